"""Layers and raster tables, added to a GeoPackage."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import rasterio
import rasterio.shutil
from rasterio.io import MemoryFile

from dvbplan.io.geometry import writable
from dvbplan.io.importing.sites.grid_files import Grid
from dvbplan.outputs.storage import IncompleteFileError

_NODATA = -9999.0


def write_layer(path: Path, name: str, frame: pd.DataFrame) -> None:
    # Version 1.2 opens without a warning in the older GDAL of many a desktop GIS.
    options = {} if path.exists() else {"VERSION": "1.2"}
    pyogrio.write_dataframe(writable(frame), path, layer=name, driver="GPKG", dataset_options=options)


def write_settings(path: Path, settings: Mapping[str, str]) -> None:
    write_layer(path, "settings", pd.DataFrame({"key": list(settings), "value": list(settings.values())}))


def write_grid(path: Path, table: str, grid: Grid) -> None:
    """Add a raster table. It goes by way of a copy, since writing it directly would lose its nodata."""
    height, width = grid.values.shape
    profile = {"width": width, "height": height, "count": 1, "dtype": "float32", "nodata": _NODATA}
    values = np.where(np.isnan(grid.values), _NODATA, grid.values).astype(np.float32)
    with MemoryFile() as memory:
        with memory.open(
            driver="GTiff", crs=grid.crs.to_wkt(), transform=grid.transform, **profile
        ) as raster:
            raster.write(values, 1)
        with memory.open() as raster:
            rasterio.shutil.copy(raster, path, driver="GPKG", RASTER_TABLE=table, APPEND_SUBDATASET="YES")
    # On a full disk GDAL drops the tiles without an error, and the table then reads as having no signal.
    # The copy has put the table's name in capitals.
    with rasterio.open(path, driver="GPKG", TABLE=table.upper()) as raster:
        if not np.array_equal(raster.read(1), values):
            raise IncompleteFileError(f"the grid {table} does not read back", missing_bytes=values.nbytes)
