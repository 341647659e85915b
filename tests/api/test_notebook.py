"""The notebook, in a real Jupyter kernel that may not use the network."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
NO_NETWORK = """
import sys

attempts = []

def refuse_network(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo", "socket.gethostbyname", "socket.sendto"):
        attempts.append(arguments)
        raise OSError("The notebook must not use the network.")

sys.addaudithook(refuse_network)
"""


@pytest.mark.slow
def test_the_notebook_runs_with_no_network_and_shows_summaries_a_map_and_plots(monkeypatch):
    import nbformat
    from nbclient import NotebookClient

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("IPYTHONDIR", str(Path.cwd()))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "notebooks" / "demo.ipynb", as_version=4)
    first, last = map(nbformat.v4.new_code_cell, (NO_NETWORK, "assert not attempts, attempts"))
    notebook.cells = [first, *notebook.cells, last]
    NotebookClient(notebook, timeout=600).execute()
    nbformat.write(notebook, "executed.ipynb")
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    pages = "".join(output.data.get("text/html", "") for output in outputs)
    assert all(part in pages for part in ("30 generated orders", "<iframe", "95% interval"))
    assert sum("image/png" in output.data for output in outputs) == 2
