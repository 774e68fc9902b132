"""Vector layers as frames, with GDAL's errors put plainly."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj.exceptions import CRSError

from dvbplan.errors import InputError, raise_if_out_of_memory
from dvbplan.io.findings import listing, quoted
from dvbplan.io.limits import Limit

_ZIPPED = (".shp", ".gpkg", ".geojson", ".json", ".kml", ".gml", ".tab", ".fgb")
_READ_ERRORS = (
    zipfile.BadZipFile,
    DataSourceError,
    DataLayerError,
    CRSError,
    shapely.errors.ShapelyError,
    ValueError,
    IndexError,
)


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL's remarks on a file's form; our own checks follow
            yield
    except InputError:
        raise
    except _READ_ERRORS as error:
        raise_if_out_of_memory(error)
        reason = str(error).replace(str(path), path.name).partition(";")[0].strip()[:200]
        raise InputError(
            f"{path.name} cannot be read: it is damaged, cut short or in an unknown format ({reason}). "
            "Get a new copy, or save it again as a GeoPackage."
        ) from None


def _source(path: Path) -> str | bytes:
    if path.suffix.lower() == ".zip" and zipfile.is_zipfile(path):  # GDAL looks only at its top level
        with zipfile.ZipFile(path) as archive:
            members = [PurePosixPath(name) for name in archive.namelist() if not name.startswith("__MACOSX")]
        found = {
            m.parent if m.suffix.lower() == ".shp" else m for m in members if m.suffix.lower() in _ZIPPED
        }
        if len(found) == 1 and (member := found.pop()).name:
            return f"/vsizip/{{{path}}}/{member}"
    # pyogrio takes what follows "!" as a member of an archive, and drops what follows ";".
    return path.read_bytes() if "!" in str(path) or ";" in path.name else str(path)


def layer_names(path: Path) -> list[str]:
    """The layers of a vector file. Those of KML are its folders."""
    with _plain_errors(path):
        return [str(name) for name, _ in pyogrio.list_layers(_source(path)) if name != "layer_styles"]


def choose_layer(path: Path, wanted: str | None, usual: Sequence[str], option: str | None) -> str:
    """The layer asked for, else the only one, else the one with a `usual` name.

    `option` is how the user can choose another, or None if there is no way.
    """
    names = layer_names(path)
    if wanted is None and len(names) == 1:
        return names[0]
    for name in names:
        if name.lower() in ([wanted.lower()] if wanted else usual):
            return name
    problem = f"has no layer {quoted(wanted)}" if wanted else f"has {len(names)} layers"
    remedy = f"Choose with {option} from" if option else "Save the one meant as a file of its own"
    raise InputError(f"{path.name} {problem}. {remedy}: {listing(names, 30)}.")


def read_layer(
    path: Path, layer: str, limit: Limit, *, key_column: str | None = None, encoding: str | None = None
) -> pd.DataFrame:
    """A layer, as a GeoDataFrame if it has geometry. A primary key named `key_column` becomes a column."""
    with _plain_errors(path):
        source = _source(path)
        info = pyogrio.read_info(source, layer=layer, force_feature_count=True)
        limit.check(info["features"], f"{path.name} has", "Keep fewer, or split the region.")
        frame = pyogrio.read_dataframe(
            source, layer=layer, force_2d=True, fid_as_index=True, on_invalid="fix", encoding=encoding
        )
    if len(frame) < info["features"]:
        raise InputError(
            f"{path.name} is damaged: {len(frame):,} of {info['features']:,} rows could be read. "
            "Get a new copy, or save it again."
        )
    if key_column and str(info.get("fid_column")).lower() == key_column and key_column not in frame:
        frame[key_column] = frame.index
    return frame.reset_index(drop=True)
