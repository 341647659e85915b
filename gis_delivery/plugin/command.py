"""Runs the command as a child process that is kept apart from QGIS's libraries, and that Cancel ends."""

from __future__ import annotations

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path, PurePath
from typing import IO

_QGIS_VARIABLES = (
    *("PYTHON", "__PYVENV_LAUNCHER__", "QT_", "QGIS_", "LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_"),
    *("PROJ_", "GDAL_", "OGR_", "CPL_", "GEOTIFF_CSV"),
)
"""How the names begin of the variables that would point the command to QGIS's Python, libraries and data files."""
_POLL_S, _GRACE_S = 0.1, 3.0


def child_environment(inherited: Mapping[str, str]) -> dict[str, str]:
    """Return the environment without what QGIS and its launcher have put there."""
    environment = {name: value for name, value in inherited.items() if not name.startswith(_QGIS_VARIABLES)}
    if root := inherited.get("OSGEO4W_ROOT"):
        # On Windows, PATH also leads to libraries.
        folders = inherited.get("PATH", "").split(os.pathsep)
        environment["PATH"] = os.pathsep.join(item for item in folders if PurePath(root) not in PurePath(item).parents)
    return {**environment, "PYTHONIOENCODING": "utf-8", "PYTHONUNBUFFERED": "1"}


def run(
    arguments: Sequence[str],
    folder: Path,
    on_stdout: Callable[[str], None],
    on_stderr: Callable[[str], None],
    is_cancelled: Callable[[], bool],
) -> int | None:
    """Run a command, and pass on each line in the calling thread. Return the exit code, or None if cancelled."""
    process = subprocess.Popen(
        arguments,
        cwd=folder,
        env=child_environment(os.environ),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
        start_new_session=sys.platform != "win32",
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )
    lines: queue.SimpleQueue[tuple[Callable[[str], None], str]] = queue.SimpleQueue()

    def read(stream: IO[str], receiver: Callable[[str], None]) -> None:
        with stream:
            for line in stream:
                lines.put((receiver, line.rstrip()))

    streams = ((process.stdout, on_stdout), (process.stderr, on_stderr))
    readers = [threading.Thread(target=read, args=pair, daemon=True) for pair in streams]
    try:
        for reader in readers:
            reader.start()
        while process.poll() is None or any(reader.is_alive() for reader in readers) or not lines.empty():
            if is_cancelled():
                _end_tree(process, readers)
                return None
            with suppress(queue.Empty):
                receiver, line = lines.get(timeout=_POLL_S)
                receiver(line)
    except BaseException:
        _end_tree(process, readers)
        raise
    return process.returncode


def _end_tree(process: subprocess.Popen[str], readers: Sequence[threading.Thread]) -> None:
    """End the command and the workers that it has started. The readers stop once the last of these has gone."""
    if sys.platform == "win32":
        taskkill = Path(os.environ["SYSTEMROOT"], "System32", "taskkill.exe")
        subprocess.run(
            [str(taskkill), "/PID", str(process.pid), "/T", "/F"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            creationflags=subprocess.CREATE_NO_WINDOW,
        )
    else:
        # SIGTERM spares Python's resource tracker, which then frees the workers' semaphores.
        for request in (signal.SIGTERM, signal.SIGKILL):
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, request)
            readers[-1].join(_GRACE_S)
    process.kill()
    process.wait()
