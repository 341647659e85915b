"""Time and memory of `gis-delivery build shenzhen`, as a user runs it, beside osmnx reading the same streets.

Usage: python benchmarks/end_to_end.py FUTIAN.osm.pbf

The kernels are compiled first. Each row is a process of its own. The peer only builds the street graph.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from operator import itemgetter
from pathlib import Path

import osmium
from processes import measure

from gis_delivery._util.files import read_json


def write_streets(extract: str, scratch: Path) -> None:
    with osmium.BackReferenceWriter(scratch / "streets.osm", extract) as writer:
        for way in osmium.FileProcessor(extract, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway")):
            writer.add(way)


def main(extract: str, scratch: Path) -> None:
    # In a process of its own, since a child's peak memory starts at its parent's.
    with ProcessPoolExecutor(1) as process:
        process.submit(write_streets, extract, scratch).result()
    peer, _ = measure(["-c", f"import osmnx; osmnx.graph_from_xml({str(scratch / 'streets.osm')!r})"], scratch)
    print(f"osmnx graph_from_xml: {peer:.1f} s")
    build = ["-m", "gis_delivery", "build", "shenzhen", "--osm", extract, "--out", str(scratch / "out")]
    measure([*build, "--iterations", "1"], scratch / "compiling")
    for name, (repeats, flags) in {
        "default, city not cached": (1, []),
        "default, city cached": (1, []),
        "--no-extras, 10 iterations": (5, ["--no-extras", "--iterations", "10"]),
        "the same, 2,000 orders": (1, ["--no-extras", "--iterations", "10", "--orders", "2000"]),
    }.items():
        runs = []
        for _ in range(repeats):
            seconds, megabytes = measure([*build, *flags], scratch / "cache")
            summary = read_json(scratch / "out" / "summary.json")
            runs.append((seconds - summary["seconds"]["solve"], seconds, megabytes, summary["seconds"]))
        runs.sort(key=itemgetter(0))
        (outside, seconds, megabytes, stages), results = runs[repeats // 2], summary["results"]
        print(f"{name}: {seconds:.1f} s, {megabytes:.0f} MB; {outside:.1f} s not solving, {outside / peer:.2f} x osmnx")
        print(f"  median of {repeats}, from {runs[0][0]:.1f} to {runs[-1][0]:.1f} s not solving\n  {stages}")
        print(f"  cost {results['total']:,.1f}, {results['on_time_share']:.1%} on time", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(sys.argv[1], Path(folder))
