"""The time and memory of a command, in a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(arguments: list[str], cache: Path) -> tuple[float, float]:
    """Run Python with these arguments, and return its wall seconds and peak megabytes.

    A child's peak starts at its parent's, which is why this module imports no large library.
    """
    command = [sys.executable, *arguments]
    # Python keeps its bytecode, as it does for any installed package.
    environment = os.environ | {"GIS_DELIVERY_CACHE": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryFile("w+") as log:
        started = time.perf_counter()
        process = subprocess.Popen(command, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(f"{log.read()}\nThis failed: python {' '.join(arguments)}")
    return time.perf_counter() - started, usage.ru_maxrss * 1024 / 1e6
