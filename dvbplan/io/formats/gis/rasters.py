"""The one way to open a raster. Whatever the file says, only local files are read.

GDAL can be sent to the network by a name, by a format that describes a service, by a VRT's sources, and by
the overview and mask files that it looks for beside a raster. So formats come from a short list, companion
files are inspected, and a VRT is written anew from its plain parts.
"""

import os
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from pathlib import Path
from xml.etree import ElementTree

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.env import getenv, hasenv
from rasterio.errors import CRSError, NotGeoreferencedWarning, RasterioError
from rasterio.io import DatasetReader

from dvbplan.errors import InputError, raise_if_out_of_memory
from dvbplan.io import limits
from dvbplan.io.findings import listing, quoted
from dvbplan.io.formats.gis.geotiff import open_geotiff
from dvbplan.io.local_files import (
    ARCHIVE_ERRORS,
    AnyPath,
    check_unpacked_size,
    existing_file,
    first_bytes,
    named_path,
)

RASTER_SUFFIXES = frozenset(
    {".tif", ".tiff", ".vrt", ".asc", ".bil", ".bip", ".bsq", ".flt", ".hgt", ".xyz", ".img", ".dem"}
    | {".dt0", ".dt1", ".dt2", ".grd", ".sdat", ".rst", ".bt", ".png", ".jpg", ".jpeg"}
)
_DRIVERS = (
    *("GTiff", "GPKG", "AAIGrid", "GRASSASCIIGrid", "SRTMHGT", "DTED", "USGSDEM", "EHdr", "ENVI", "HFA"),
    *("GSAG", "GSBG", "GS7BG", "NWT_GRD", "SAGA", "RST", "BT", "XYZ", "PNG", "JPEG"),
)
_GDAL_OPTIONS = {
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # a second lock: no remote file has this name
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_GZIP_WRITE_PROPERTIES": "NO",  # or GDAL leaves a file beside the input
}
_COMPANIONS = (".ovr", ".msk", ".aux")  # GDAL opens these in any format that it knows
_COMPANION_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"EHFA_HEADER_TAG\0")
_GDAL_ERRORS = (RasterioError, CPLE_BaseError, CRSError, UnicodeDecodeError)

_VRT_SOURCES = {"SimpleSource", "ComplexSource", "AveragedSource"}
_VRT_KEPT = _VRT_SOURCES | {
    *("VRTDataset", "SRS", "GeoTransform", "VRTRasterBand", "NoDataValue", "Offset", "Scale", "UnitType"),
    *("ColorInterp", "ColorTable", "Entry", "SourceFilename", "SourceBand", "SourceProperties", "SrcRect"),
    *("DstRect", "NODATA", "ScaleOffset", "ScaleRatio", "LUT", "UseMaskBand", "MaskBand", "HideNoDataValue"),
}
_VRT_DROPPED = {"Metadata", "Description", "Histograms", "Overview", "OverviewList", "CategoryNames"}
_VRT_ATTRIBUTES = {
    *("rasterxsize", "rasterysize", "datatype", "band", "blockxsize", "blockysize", "xoff", "yoff"),
    *("xsize", "ysize", "resampling", "dataaxistosrsaxismapping", "c1", "c2", "c3", "c4"),
}
_VRT_START_BYTES = 1024
_MOST_VRT_DEPTH = 5
_MOST_VRT_SOURCES = 100_000

# Callers say what is missing in their own words. A filter, since catch_warnings is not thread-safe.
warnings.filterwarnings("ignore", category=NotGeoreferencedWarning, module="dvbplan")


def gdal_options() -> AbstractContextManager[object]:
    """The options under which rasters are read. Setting them once for many small rasters saves time."""
    are_set = hasenv() and _GDAL_OPTIONS.items() <= getenv().items()
    return nullcontext() if are_set else rasterio.Env(**_GDAL_OPTIONS)


@contextmanager
def open_raster(
    path: AnyPath, *, member: str | None = None, table: str | None = None, files: list[Path] | None = None
) -> Iterator[DatasetReader]:
    """Open a local raster, which may be gzipped, a `member` of a zip file or a `table` of a GeoPackage.

    A zip file that holds one raster needs no `member`. The files read, a VRT's sources among them, are added
    to `files`. GDAL's errors inside the `with` block become InputError too.
    """
    source = existing_file(path)
    label = f"{path}" + (f" ({member or table})" if member or table else "")
    try:
        with gdal_options(), _open(source, member, table, [] if files is None else files) as raster:
            if raster.count == 0:
                raise InputError(f"{label} holds no raster, or several. Save the one meant as a GeoTIFF.")
            rows, columns = raster.block_shapes[0]
            limits.BLOCK_CELLS.check(rows * columns, f"{label} has", "Save it as a tiled GeoTIFF.")
            yield raster
    except _GDAL_ERRORS as error:
        raise_if_out_of_memory(error)
        reason = str(error.__cause__ or error).replace(str(source), source.name).strip().rstrip(".")
        raise InputError(
            f"{label} cannot be read as a raster: it is damaged, cut short, or in a format that dvbplan "
            f"does not open ({reason[:200]}). Get a new copy, or save it as a GeoTIFF."
        ) from None


def zipped_rasters(path: AnyPath) -> list[str]:
    """The names of the rasters in a zip file."""
    return [name for name in zipped_names(path) if Path(name).suffix.lower() in RASTER_SUFFIXES - {".vrt"}]


def zipped_names(path: AnyPath) -> list[str]:
    source = existing_file(path)
    check_unpacked_size(source, limits.UNPACKED_BYTES)
    try:
        with zipfile.ZipFile(source) as archive:
            names = [name for name in archive.namelist() if not name.startswith("__MACOSX")]
            for name in names:
                if name.lower().endswith(_COMPANIONS):
                    with archive.open(name) as companion:
                        _check_companion(f"{name} in {path}", companion.read(16))
    except ARCHIVE_ERRORS as error:
        raise InputError(f"{path} is a damaged archive ({error}). Get a new copy.") from None
    return names


def _open(path: Path, member: str | None, table: str | None, files: list[Path]) -> DatasetReader:
    start = first_bytes(path, _VRT_START_BYTES)
    if _is_vrt(start):
        return DatasetReader(_plain_vrt(path, files, depth=0), driver=["VRT"])
    files.append(path)
    _check_companions(path, files)
    name = str(path)
    if start[:4] == b"PK\x03\x04":
        members = zipped_rasters(path)
        if member is None and len(members) == 1:
            member = members[0]
        if member not in members:
            raise InputError(f"{path} should hold one raster, but has: {listing(members)}. Unpack it.")
        name = f"/vsizip/{{{path}}}/{member}"
    elif start[:2] == b"\x1f\x8b":
        check_unpacked_size(path, limits.UNPACKED_BYTES)
        name = f"/vsigzip/{path}"
    raster = open_geotiff(path) or DatasetReader(
        name, driver=list(_DRIVERS), **({"TABLE": table} if table else {})
    )
    if any(key.upper() == "OVERVIEW_FILE" for key in raster.tags(ns="OVERVIEWS")):
        raster.close()
        raise InputError(f"{path} names another file as its overview. Save it as a plain GeoTIFF.")
    return raster


def _is_vrt(start: bytes) -> bool:
    return b"<VRTDataset" in start.partition(b"\0")[0]


@lru_cache(maxsize=16)
def _companions_in(folder: Path, changed_ns: int) -> tuple[str, ...]:
    with os.scandir(folder) as entries:
        return tuple(entry.name for entry in entries if entry.name.lower().endswith(_COMPANIONS))


def _check_companions(path: Path, files: list[Path]) -> None:
    for name in _companions_in(path.parent, path.parent.stat().st_mtime_ns):
        if name.lower().startswith(f"{path.stem.lower()}."):
            companion = existing_file(path.parent / name)
            _check_companion(str(companion), first_bytes(companion, 16))
            files.append(companion)


def _check_companion(name: str, start: bytes) -> None:
    if not start.startswith(_COMPANION_STARTS):
        raise InputError(f"{name} is not a plain overview or mask, and could name a remote file. Remove it.")


def _plain_vrt(path: Path, files: list[Path], depth: int) -> str:
    """The VRT as XML of our own writing, whose sources are checked and tied to their formats."""
    if depth > _MOST_VRT_DEPTH or len(files) > _MOST_VRT_SOURCES:
        raise InputError(f"{path} is a VRT that names itself, or too many others. Save it as a GeoTIFF.")
    files.append(path)
    check_unpacked_size(path, limits.TABLE_BYTES)
    try:
        root = _plain_element(ElementTree.parse(path).getroot(), path, files, depth)
    except (ElementTree.ParseError, RecursionError, LookupError) as error:
        raise InputError(f"{path} is a damaged VRT ({error}). Build it again.") from None
    return ElementTree.tostring(root, encoding="unicode")


def _plain_element(
    element: ElementTree.Element, vrt: Path, files: list[Path], depth: int
) -> ElementTree.Element:
    given = {key.lower(): value for key, value in element.attrib.items()}
    kind = given.get("subclass", "VRTSourcedRasterBand")
    if element.tag not in _VRT_KEPT or kind != "VRTSourcedRasterBand":
        raise InputError(
            f"{vrt} uses {quoted(given.get('subclass', element.tag))}, but only VRTs that are plain mosaics "
            "of local files are read. Save it as a GeoTIFF."
        )
    kept = {key: value for key, value in element.attrib.items() if key.lower() in _VRT_ATTRIBUTES}
    plain = ElementTree.Element(element.tag, kept)
    text = (element.text or "").strip()
    if element.tag == "SourceFilename":
        folder = vrt.parent if given.get("relativetovrt", "0") != "0" else Path.cwd()
        try:
            plain.text = _plain_source(text, folder, files, depth)
        except InputError as error:
            raise error if depth else InputError(f"{vrt} is a VRT whose source is refused: {error}") from None
        return plain
    if element.tag == "SRS" and text.lower().startswith(("http", "ftp", "/")):
        raise InputError(f"{vrt} gives its CRS as the address {quoted(text)}. Write the CRS itself.")
    plain.text = text
    for part in element:  # not `extend`, which turns a generator's exception into a TypeError
        if part.tag not in _VRT_DROPPED:
            plain.append(_plain_element(part, vrt, files, depth))
    return plain


def _plain_source(name: str, folder: Path, files: list[Path], depth: int) -> str:
    member = None
    if name.startswith("/vsizip/") and ".zip/" in name:
        archive, _, member = name.removeprefix("/vsizip/").partition(".zip/")
        name = f"{archive}.zip"
    source = existing_file(named_path(name, folder))
    if _is_vrt(first_bytes(source, _VRT_START_BYTES)):
        return _plain_vrt(source, files, depth + 1)
    with _open(source, member, None, files) as raster:
        if "?" in raster.name:
            raise InputError(f"{source} has a question mark in its path. Rename it.")
        return f"vrt://{raster.name}?if={raster.driver}"
