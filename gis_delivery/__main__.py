"""`python -m gis_delivery` is `gis-delivery`."""

from gis_delivery.cli import main

if __name__ == "__main__":
    main()
