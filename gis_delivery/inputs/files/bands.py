"""What the readers of terrain and of population share: the bands of raster files, and how to describe one."""

from collections.abc import Sequence
from pathlib import Path

from pyproj import CRS

from gis_delivery._util.errors import InputError
from gis_delivery.inputs.files import gdal_reader
from gis_delivery.inputs.files.gdal_reader import Band, Region, Unreadable

NOT_GEOREFERENCED = (
    "it is not georeferenced. Put its .prj beside it, or assign its CRS and its extent with gdal_translate -a_srs and "
    "-a_ullr."
)
CRS_ASSUMED = (
    "it declares no coordinate system, so it is read as longitude and latitude in WGS84. If that is wrong, assign its "
    "CRS with gdal_edit -a_srs."
)


def read_bands(paths: Sequence[Path], region: Region | None, wanted: str) -> list[list[Band]]:
    """Return the bands of each file near a region, or an overview of the whole of each. Raise InputError.

    `wanted` is the sentence that tells the user what to give in place of a file that is no raster.
    """
    try:
        return gdal_reader.read_bands(paths, region)
    except Unreadable as error:
        raise InputError(str(error) if error.is_raster else f"{error} {wanted}") from None


def describe_band(band: Band) -> dict[str, str]:
    """Return the format and the georeferencing of a band, as labels and texts."""
    return {
        "Format": band.driver,
        "CRS": CRS(band.crs).name,
        "Bounds": "{:.8g}, {:.8g} to {:.8g}, {:.8g}".format(*band.file_bounds),
        "Cell size": f"{band.cell_m:.3g} m",
    }
