"""Time each writer of a Futian plan, and the opening of its map in Chromium with no network.

Usage: python benchmarks/outputs.py FUTIAN.osm.pbf [--orders N ...] [--keep FOLDER]

Each size runs in a process of its own, so that a writer's time includes the loading of its libraries.
"""

import argparse
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

import gis_delivery
from gis_delivery._util.progress import Progress

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from tests.support.browser import chromium, open_offline

WRITERS = ("files", "web map", "qgis", "report", "field")
OPENED_MS = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now()))))"
FRAME_MS = """async () => {
  const [first, last] = data.span, started = performance.now();
  for (let frame = 0; frame < 60; frame++) {
    setMinute(first + (last - first) * frame / 60);
    await new Promise(requestAnimationFrame);
  }
  return (performance.now() - started) / 60;
}"""


class CpuClock(Progress):
    def __init__(self) -> None:
        super().__init__()
        self.cpu: dict[str, float] = {}

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.process_time()
        with super().stage(name):
            yield
        self.cpu[name] = time.process_time() - started


def measure(extract: Path, orders: int, folder: Path) -> None:
    clock = CpuClock()
    gis_delivery.build("shenzhen", osm=extract, orders=orders, iterations=2, out=folder, progress=clock)
    print(f"{orders:,} orders")
    for name in WRITERS:
        print(f"  {name:<12}{clock.seconds[name]:6.2f} s ({clock.cpu[name]:.2f} s of CPU)")
    for name in ("map.html", "report.html", "plan.gpkg"):
        print(f"  {name:<12}{(folder / name).stat().st_size / 1e6:6.2f} MB")
    with chromium() as browser:
        opened = []
        for _ in range(3):
            page = open_offline(browser, folder.absolute() / "map.html")
            opened.append(page.evaluate(OPENED_MS) / 1000)
        print(f"  map opens in{statistics.median(opened):6.2f} s (median of 3, to the first painted frame)")
        print(f"  map plays at{1000 / page.evaluate(FRAME_MS):6.0f} frames a second", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path)
    parser.add_argument("--orders", type=int, nargs="+", default=[200, 2000])
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the outputs")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for orders in arguments.orders:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                pool.submit(
                    measure, arguments.extract, orders, (arguments.keep or Path(scratch)) / str(orders)
                ).result()


if __name__ == "__main__":
    main()
