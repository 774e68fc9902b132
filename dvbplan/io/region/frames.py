"""A region from GeoDataFrames and arrays. They stand in for a file, and pass the checks of `reading`."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dvbplan.errors import InputError
from dvbplan.io.findings import Findings, listing
from dvbplan.io.region.field_arrays import with_field_arrays
from dvbplan.io.region.geopackage import GeoPackage
from dvbplan.io.region.plausibility import check_reach, warn_of_distant_sites
from dvbplan.io.region.reading import examine_layers
from dvbplan.io.region.schema import Layer
from dvbplan.model import Region
from dvbplan.model.settings import FORMAT_VERSION

_NAME = Path("unsaved region")


@dataclass(frozen=True)
class _Frames(GeoPackage):
    """Layers that are already in memory."""

    frames: Mapping[str, object]

    def read(self, layer: Layer) -> pd.DataFrame:
        frame = self.frames[layer.name]
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"this is a {type(frame).__name__}. Give a GeoDataFrame.")
        layer.limit.check(len(frame), "it has", "Keep fewer, or split the region.")
        names = pd.Index([str(name).strip().lower() for name in frame.columns])
        if names.has_duplicates:
            raise InputError(f"two columns are named {listing(names[names.duplicated()])}. Keep one.")
        index_name = str(frame.index.name).lower()
        frame = frame.reset_index(drop=index_name not in layer.names or index_name in names)
        if isinstance(frame, gpd.GeoDataFrame):
            if frame.active_geometry_name not in frame:
                return pd.DataFrame(frame)
            return frame.set_geometry(frame.geometry.force_2d())
        return frame


def make_region(
    transmitters: gpd.GeoDataFrame,
    test_points: gpd.GeoDataFrame,
    fields: ArrayLike | Mapping[str, ArrayLike],
    *,
    interference_fields: ArrayLike | Mapping[str, ArrayLike] | None = None,
    areas: gpd.GeoDataFrame | None = None,
    protected_points: gpd.GeoDataFrame | None = None,
    outside_points: gpd.GeoDataFrame | None = None,
    settings: Mapping[str, object] | None = None,
) -> Region:
    """Build a region in memory, from GeoDataFrames and arrays of field strengths.

    The frames have the columns of the layers in docs/region-format.md, and pass the same checks as a file's.
    Each may be in any CRS. The arguments are not changed, and later changes to them do not reach the region.

    Parameters
    ----------
    transmitters : GeoDataFrame
        Points, with at least `id`, `erp_max_dbw`, and `channel` or `frequency_mhz`.
    test_points : GeoDataFrame
        Points or square cells, with at least `population`.
    fields : array_like, shape (transmitters, test points), or dict
        The field for 50 % of time in dB(µV/m), at each transmitter's `grid_erp_dbw` (1 kW by default). NaN is
        no signal. The order is that of the frames' rows. With protected or outside points, give a dict
        from "test_points", "protected_points" and "outside_points" to one such array each.
    interference_fields : array_like or dict, optional
        The same for 1 % of time. Without it `fields` stands in, with a warning.
    areas : GeoDataFrame, optional
        Polygons, with at least `name`.
    protected_points : GeoDataFrame, optional
        Points, with `name` and `max_field_dbuv_m`.
    outside_points : GeoDataFrame, optional
        People near the region, with `population`.
    settings : dict, optional
        Such as ``{"system": "dvb-t2", "cell_m": 500}``.

    Returns
    -------
    Region
        For every function that takes one, except `predict`, which needs a file. What is legal but
        suspicious is in its `warnings`.

    Raises
    ------
    InputError
        With all the faults found. Rows are counted from 1.
    """
    if not isinstance(settings, Mapping | None):
        raise InputError(f"settings is a {type(settings).__name__}. Give a dict from key to value.")
    stated = {str(key).strip().lower(): value for key, value in (settings or {}).items()}
    stated.setdefault("format_version", FORMAT_VERSION)
    optional = {"areas": areas, "protected_points": protected_points, "outside_points": outside_points}
    frames = {
        "transmitters": transmitters,
        "test_points": test_points,
        "settings": pd.DataFrame(stated.items(), columns=["key", "value"], dtype=object),
        **{name: frame for name, frame in optional.items() if frame is not None},
    }
    package = _Frames(_NAME, Path(), {name: name for name in frames}, {}, frames)

    findings = Findings()
    found = examine_layers(package, None, "no-grids", findings)
    findings.raise_errors("The region")
    assert found is not None
    region, layer = found
    region = with_field_arrays(region, layer, fields, interference_fields, findings)
    findings.raise_errors("The region")
    check_reach(region, np.ones(len(region.transmitters), np.bool_), findings)
    findings.raise_errors("The region")
    warn_of_distant_sites(layer, region.points, findings)
    return replace(region, input_hashes={"region": _digest(frames, region)}, warnings=findings.warnings)


def _digest(frames: Mapping[str, pd.DataFrame], region: Region) -> str:
    """SHA-256 of what the region was made from, as a file's region has of its file."""
    digest = hashlib.sha256()
    for name, frame in frames.items():
        digest.update(repr((name, list(frame.columns), str(getattr(frame, "crs", "")))).encode())
        table = frame.to_wkb(hex=True) if isinstance(frame, gpd.GeoDataFrame) else frame
        digest.update(pd.util.hash_pandas_object(table.astype(str)).to_numpy().tobytes())
    for field in (*region.fields, *region.protected_fields, *region.outside_fields):
        for array in (field.places, field.median.raw, field.interference.raw):
            digest.update(array.tobytes())
    return digest.hexdigest()
