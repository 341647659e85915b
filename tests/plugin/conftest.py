import json
import os
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import gis_delivery

PROBE = Path(__file__).parents[1] / "support" / "qgis_plugin_probe.py"


@pytest.fixture(scope="session")
def in_qgis():
    """Write the plugin into a folder, install it in a new QGIS profile there, and play one of the probe's scenes."""
    if sys.platform != "linux" or not Path("/usr/lib/python3/dist-packages/qgis").is_dir():
        pytest.skip("needs Debian's python3-qgis")

    def in_qgis(folder, scene, **values):
        with chdir(folder):
            gis_delivery.qgis_plugin("plugin.zip")
        (folder / "scene.json").write_text(json.dumps(values))
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        environment |= dict.fromkeys(("TMPDIR", "XDG_CONFIG_HOME", "XDG_DATA_HOME"), str(folder))
        arguments = ["/usr/bin/python3", PROBE, folder, scene]
        done = subprocess.run(arguments, capture_output=True, text=True, env=environment, timeout=900)
        assert done.returncode == 0, done.stderr
        return json.loads((folder / "found.json").read_text(encoding="utf-8"))

    return in_qgis
