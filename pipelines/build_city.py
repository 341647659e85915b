"""`python pipelines/build_city.py ARGS` is `gis-delivery build ARGS`."""

import sys

from gis_delivery.cli import main

if __name__ == "__main__":
    main(["build", *sys.argv[1:]])
