"""GeoTIFFs that share a CRS, opened quickly: looking one up takes GDAL longer than reading a small grid."""

import struct
import threading
from functools import lru_cache
from pathlib import Path

from rasterio.crs import CRS
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.io import DatasetReader

_CRS_TAGS = {34735: 2, 34736: 8, 34737: 1}  # the GeoTIFF tags that define a CRS, and the bytes in one value
_NO_LISTING = "GDAL_DISABLE_READDIR_ON_OPEN"
_MOST_TAG_BYTES = 1 << 16
_MOST_REMEMBERED = 256
_wkt_of: dict[bytes, str] = {}


def open_geotiff(path: Path) -> DatasetReader | None:
    """None if it is not a classic GeoTIFF with its own CRS, or if a file beside it may overrule that."""
    tags = None if Path(f"{path}.aux.xml").exists() else _crs_tags(path)
    return _GeoTiff(path, tags) if tags else None


class _GeoTiff(DatasetReader):
    def __init__(self, path: Path, crs_tags: bytes) -> None:
        self._crs_tags = crs_tags
        # GDAL then asks for companion files by name, where it would list a folder of hundreds for each.
        before = get_gdal_config(_NO_LISTING, normalize=False)
        set_gdal_config(_NO_LISTING, "TRUE")
        try:
            super().__init__(str(path), driver=["GTiff"])
        finally:
            set_gdal_config(_NO_LISTING, before or "FALSE")

    def read_crs(self) -> CRS | None:
        if self._crs_tags in _wkt_of:
            return _parsed(_wkt_of[self._crs_tags], threading.get_ident())
        crs = super().read_crs()
        if crs and len(_wkt_of) < _MOST_REMEMBERED:
            _wkt_of[self._crs_tags] = crs.wkt
        return crs


@lru_cache(maxsize=_MOST_REMEMBERED)
def _parsed(wkt: str, thread: int) -> CRS:
    """Threads cannot share one of GDAL's CRSs."""
    return CRS.from_wkt(wkt)


def _crs_tags(path: Path) -> bytes | None:
    with path.open("rb") as file:
        order = {b"II*\0": "<", b"MM\0*": ">"}.get(file.read(4))
        if order is None:
            return None
        try:
            file.seek(*struct.unpack(f"{order}I", file.read(4)))
            (count,) = struct.unpack(f"{order}H", file.read(2))
            entries = list(struct.iter_unpack(f"{order}HHII", file.read(12 * count)))
        except struct.error:
            return None
        found = b""
        for tag, _, length, offset in entries:
            if size := _CRS_TAGS.get(tag, 0) * length:
                if not 4 < size <= _MOST_TAG_BYTES:  # so short a value is in the entry itself
                    return None
                file.seek(offset)
                found += f"{order}{tag}:{size}:".encode() + file.read(size)
        return found
