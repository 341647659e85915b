"""`python pipelines/reproduce_paper.py ARGS` is `gis-delivery reproduce ARGS`."""

import sys

from gis_delivery.cli import main

if __name__ == "__main__":
    main(["reproduce", *sys.argv[1:]])
