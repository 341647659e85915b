"""Reads the bands of any local file that GDAL knows, in a process of its own that has no way to the network.

Many formats can name further files, and those can name servers: a VRT, a service description, even the mask beside a
GeoTIFF. No list of them would be complete, so the ways out are shut instead. GDAL's drivers and the proxy of libcurl
belong to a whole process, which is why this is not the caller's. The module runs there as a script, and imports nothing
of the package so that it starts quickly.
"""

import math
import os
import pickle
import re
import subprocess
import sys
import tarfile
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
from numpy.typing import NDArray
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp
from rasterio.errors import CRSError, RasterioError
from rasterio.warp import transform_bounds
from rasterio.windows import Window

MAX_CELLS = 150_000_000
OVERVIEW_CELLS = 500
"""A whole file is read with at most this many cells along a side."""
_NO_PROXY = "offline://offline"
"""libcurl knows no such scheme, so it fails before it looks up a name or opens a connection."""
_OFFLINE = {
    "GDAL_SKIP": "HTTP WMS WMTS WCS OGCAPI DAAS EEDA EEDAI NGW PLMOSAIC PLSCENES PostGISRaster PostgreSQL GeoRaster",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_HTTP_PROXY": _NO_PROXY,
    "GDAL_HTTPS_PROXY": _NO_PROXY,
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "PROJ_NETWORK": "OFF",
    # The netCDF library calls libcurl itself.
    "all_proxy": _NO_PROXY,
}
_GDAL_ERRORS = (RasterioError, CPLE_BaseError, CRSError, OSError, ValueError)
_SURELY_A_RASTER = re.compile(r"\.(tiff?|hgt|asc|img|nc|vrt|bil|flt|dem|dt[012]|xyz|grd|jp2|zip|gz)$", re.I)
_SIDECAR = re.compile(r"\.(ovr|msk|aux|rrd|xml|prj|hdr)$|(^|/)(\.[^/]|__MACOSX)", re.I)
_SERVER = re.compile(r"\b(?:https?|ftp|dap4|dods)(?:://|%3a)|/vsi(?:curl|s3|gs|az|adls|oss|swift|(?:web)?hdfs)", re.I)


class Region(NamedTuple):
    """The box that values are wanted for: its west, south, east and north in a CRS in metres, given as WKT."""

    bounds: tuple[float, float, float, float]
    crs: str


class Band(NamedTuple):
    """One band of a file, and what the file says about it."""

    name: str
    """The path, and the member of an archive, the variable or the band if there are several."""
    driver: str
    crs: str
    """As WKT, and empty if the band does not say where it lies."""
    crs_is_assumed: bool
    units: tuple[str, ...]
    """Every statement of its unit, other than that of its CRS."""
    is_picture: bool
    is_bytes: bool
    file_bounds: tuple[float, ...]
    values: NDArray[np.float32] | None = None
    """The cells near the region, with scale and offset applied and NaN for nodata. None if there are no such cells."""
    transform: tuple[float, ...] = ()
    cell_m: float = math.nan
    is_blank_here: bool = False
    """Whether the cells near the region all have one value, though others differ."""


class Unreadable(Exception):
    """A file cannot be read. The message names it, and gives the remedy unless the file is no raster at all."""

    def __init__(self, text: str, is_raster: bool = True) -> None:
        super().__init__(text)
        self.is_raster = is_raster


def read_bands(paths: Sequence[Path], region: Region | None) -> list[list[Band]]:
    """Return the bands of each file near a region, or an overview of the whole of each. Raise Unreadable."""
    environment = {name: value for name, value in os.environ.items() if not name.lower().endswith("_proxy")}
    environment |= _OFFLINE | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    request = pickle.dumps(([str(path) for path in paths], region and tuple(region)))
    reader = subprocess.run([sys.executable, "-P", __file__], input=request, capture_output=True, env=environment)
    if reader.returncode:
        last_line = reader.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise Unreadable(
            f"{', '.join(map(str, paths))}: GDAL stopped while reading ({last_line or f'exit {reader.returncode}'}). "
            "The file may be damaged: copy it again, or convert it to GeoTIFF."
        )
    reply = pickle.loads(reader.stdout)
    if isinstance(reply, tuple):
        raise Unreadable(*reply)
    return [[Band(*fields) for fields in bands] for bands in reply]


def _serve() -> None:
    """Answer one request of `read_bands`, in plain tuples."""
    paths, region = pickle.load(sys.stdin.buffer)
    # Some of GDAL's libraries print to the standard output.
    with os.fdopen(os.dup(1), "wb") as answer, rasterio.Env(**_OFFLINE):
        os.dup2(2, 1)
        reply: object
        try:
            reply = [list(map(tuple, file_bands(Path(path), region and Region(*region)))) for path in paths]
        except Unreadable as error:
            reply = str(error), error.is_raster
        pickle.dump(reply, answer, pickle.HIGHEST_PROTOCOL)


def file_bands(path: Path, region: Region | None) -> list[Band]:
    """Return the bands of a file, or of every raster in an archive. Only `read_bands` keeps this off the network."""
    with warnings.catch_warnings(action="ignore"):
        members = _archive_members(path)
        if members is None:
            address = path.absolute().as_posix()
            is_gzipped = path.suffix.lower() == ".gz" and not path.name.lower().endswith(".hgt.gz")
            return list(_dataset_bands(str(path), f"/vsigzip/{address}" if is_gzipped else address, region))
        bands: list[Band] = []
        for member, address in members.items():
            if not _SIDECAR.search(member) and (_SURELY_A_RASTER.search(member) or _opens(address)):
                bands += _dataset_bands(f"{path}, {member}", address, region)
    if not bands:
        raise Unreadable(f"{path}: the archive holds no raster.", is_raster=False)
    return bands


def _archive_members(path: Path) -> dict[str, str] | None:
    """Return GDAL's address of each file in a zip or tar archive, or None if `path` is no archive."""
    try:
        if path.is_dir():
            return None
        with path.open("rb") as file:
            is_zip = file.read(2) == b"PK"
    except OSError as error:
        raise Unreadable(f"{path}: the file cannot be read ({error.strerror}). Check the path.") from None
    try:
        if is_zip:
            with zipfile.ZipFile(path) as archive:
                system, names = "vsizip", [name for name in archive.namelist() if not name.endswith("/")]
        elif path.name.lower().endswith((".tar", ".tar.gz", ".tgz")):
            with tarfile.open(path) as tape:
                system, names = "vsitar", [member.name.removeprefix("./") for member in tape if member.isfile()]
        else:
            return None
    except (zipfile.BadZipFile, tarfile.TarError, EOFError, OSError, NotImplementedError, ValueError):
        raise Unreadable(f"{path}: the archive is cut short or damaged. Copy or download it again.") from None
    return {name: f"/{system}/{{{path.absolute().as_posix()}}}/{name}" for name in sorted(names)}


def _opens(address: str) -> bool:
    try:
        rasterio.open(address).close()
    except _GDAL_ERRORS:
        return False
    return True


def _dataset_bands(name: str, address: str, region: Region | None) -> Iterator[Band]:
    try:
        file = rasterio.open(address)
    except _GDAL_ERRORS as error:
        raise _open_error(name, address, error) from None
    with file:
        if any(map(_SERVER.search, file.files)):
            raise _server_error(name)
        try:
            if not file.count:
                for key, part in file.tags(ns="SUBDATASETS").items():
                    if key.endswith("_NAME"):
                        yield from _dataset_bands(f"{name}, {part.rpartition(':')[2]}", part, region)
            for index in file.indexes:
                if file.colorinterp[index - 1] != ColorInterp.alpha:
                    yield _band(f"{name}, band {index}" if file.count > 1 else name, file, index, region)
        except _GDAL_ERRORS as error:
            cause = str(error.__cause__ or error).rstrip(". ")
            if _SERVER.search(cause) or _NO_PROXY in cause:
                raise _server_error(name) from None
            raise Unreadable(
                f"{name}: the raster is cut short or damaged, or needs a file that is not on this computer ({cause}). "
                "Copy or download it again."
            ) from None


def _open_error(name: str, address: str, error: Exception) -> Unreadable:
    if re.search(r"\.hgt(\.gz)?$", address, re.I):
        return Unreadable(
            f"{name}: this is not a complete SRTM tile. Download it again, and keep its name, such as N43E007.hgt, "
            "which says where it lies."
        )
    if os.path.isfile(address):
        with open(address, "rb") as file:
            start = file.read(4096).decode("latin-1")
        if start.startswith(("\xef\xbb\xbf", "\xff\xfe", "\xfe\xff")):
            return Unreadable(f"{name}: it starts with a byte-order mark, which GDAL does not read. Save it as ASCII.")
        if start.lstrip().startswith(("<", "{")) and _SERVER.search(re.sub(r'xmlns\S*="[^"]*"', "", start)):
            return _server_error(name)
    return Unreadable(f"{name}: GDAL cannot read this as a raster ({str(error).rstrip('. ')}).", is_raster=False)


def _server_error(name: str) -> Unreadable:
    return Unreadable(f"{name}: it refers to a server, and only local files are read. Download the raster itself.")


def _band(name: str, file: Any, index: int, region: Region | None) -> Band:
    projection = _projection_file(file)
    crs, is_assumed = _crs(file, projection)
    tags = file.tags(index)
    units = [file.units[index - 1], *(text for key, text in tags.items() if key.lower() in ("unit", "units"))]
    units += re.findall(r"(?im)^zunits\s+(?!no\b)(\w+)", projection)
    units += ["depth"] if tags.get("positive") == "down" else []
    colours = {ColorInterp.red, ColorInterp.palette} & set(file.colorinterp)
    is_bytes = file.dtypes[index - 1] == "uint8"
    band = Band(
        name=name,
        driver=file.driver,
        crs=crs.to_wkt(version="WKT2_2019") if crs else "",
        crs_is_assumed=is_assumed,
        units=tuple(dict.fromkeys(unit for unit in units if unit and unit.strip())),
        is_picture=bool(colours) or (file.count > 2 and is_bytes),
        is_bytes=is_bytes and file.scales[index - 1] == 1,
        file_bounds=tuple(file.bounds),
    )
    if not crs or band.is_picture:
        return band
    if re.search(r'(PARAMETERFILE\["[^"]*",\s*"|grids=)[^"]*://', band.crs):
        raise _server_error(name)
    return _near(band, file, index, crs, region) if region else _whole(band, file, index, crs)


def _projection_file(file: Any) -> str:
    """Return the text of the .prj beside a file. GDAL reads it for some formats only, and never for its heights."""
    beside = (Path(file.name).with_suffix(suffix) for suffix in (".prj", ".PRJ"))
    return next((path.read_text("utf-8-sig", "replace") for path in beside if os.path.isfile(path)), "")


def _crs(file: Any, projection: str) -> tuple[Any, bool]:
    """Return a file's CRS or None, and whether it is assumed because the coordinates can be degrees."""
    if file.transform.is_identity or file.transform.is_degenerate:
        return None, False
    if file.crs:
        return file.crs, False
    if projection.strip():
        try:
            return rasterio.CRS.from_wkt(projection.strip()), False
        except CRSError:
            return None, False
    west, south, east, north = file.bounds
    if max(abs(west), abs(east)) <= 361 and max(abs(south), abs(north)) <= 91:
        return rasterio.CRS.from_epsg(4326), True
    return None, False


def _near(band: Band, file: Any, index: int, crs: Any, region: Region) -> Band:
    try:
        west, south, east, north = transform_bounds(region.crs, crs, *region.bounds)
    except _GDAL_ERRORS:
        raise Unreadable(
            f"{band.name}: its CRS cannot be related to that of the study area. Assign the right one with gdal_edit."
        ) from None
    if not np.isfinite([west, south, east, north]).all():
        return band
    # Some global rasters count longitude from 0 to 360.
    turn = -360 if crs.is_geographic and east < 0 and file.bounds.right > 181 else 0
    matrix = np.reshape(file.transform, (3, 3)).astype(float)
    matrix[0, 2] += turn
    corners = np.array([(x, y, 1.0) for x in (west, east) for y in (south, north)])
    columns, rows, _ = np.linalg.solve(matrix, corners.T)
    top, bottom = max(0, math.floor(rows.min()) - 2), min(file.height, math.ceil(rows.max()) + 2)
    left, right = max(0, math.floor(columns.min()) - 2), min(file.width, math.ceil(columns.max()) + 2)
    if top >= bottom or left >= right:
        return band
    if (bottom - top) * (right - left) > MAX_CELLS:
        raise Unreadable(
            f"{band.name}: it has more than {MAX_CELLS:,} cells in the area. Resample it to larger cells with "
            "gdalwarp -tr, adding -r max for heights or -r sum for numbers of people."
        )
    values = _values(file, index, window=Window(left, top, right - left, bottom - top))
    west, south, east, north = region.bounds
    matrix[:, 2] = matrix @ (left, top, 1)
    return band._replace(
        values=values,
        transform=tuple(matrix.flat[:6]),
        cell_m=math.sqrt((east - west) * (north - south) / (np.ptp(rows) * np.ptp(columns))),
        is_blank_here=_spread(values) == 0 and _spread(_overview(file, index)) > 0,
    )


def _whole(band: Band, file: Any, index: int, crs: Any) -> Band:
    width, height = file.res
    if crs.is_geographic:
        latitude = math.radians((file.bounds.top + file.bounds.bottom) / 2)
        cell_m = 111_200 * math.sqrt(width * height * abs(math.cos(latitude)))
    else:
        cell_m = math.sqrt(width * height) * crs.units_factor[1]
    return band._replace(values=_overview(file, index), cell_m=cell_m)


def _overview(file: Any, index: int) -> NDArray[np.float32]:
    return _values(file, index, out_shape=tuple(min(count, OVERVIEW_CELLS) for count in file.shape))


def _values(file: Any, index: int, **part: Any) -> NDArray[np.float32]:
    with np.errstate(over="ignore", invalid="ignore"):
        stored = file.read(index, masked=True, out_dtype="float32", **part).filled(np.nan)
        return (stored * file.scales[index - 1] + file.offsets[index - 1]).astype(np.float32)


def _spread(values: NDArray) -> float:
    return float(np.fmax.reduce(values, axis=None)) - float(np.fmin.reduce(values, axis=None))


if __name__ == "__main__":
    _serve()
