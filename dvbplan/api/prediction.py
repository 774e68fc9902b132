"""Fields from terrain, and one transmitter's field as a GeoTIFF."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from dvbplan.errors import InputError, option
from dvbplan.io.findings import listing, quoted
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region.geopackage import is_as_written
from dvbplan.io.region.reading import as_region, read_without_grids
from dvbplan.model import Region
from dvbplan.model.settings import FORMAT_VERSION
from dvbplan.outputs import check_file, staged_file
from dvbplan.progress import Progress, ProgressCallback, ignore_progress
from dvbplan.propagation.calibration.correction import read_calibration
from dvbplan.propagation.calibration.extrapolation import calibration_warnings
from dvbplan.propagation.inputs import find_inputs
from dvbplan.propagation.limits import LOWEST_ANTENNA_M, checked_patterns
from dvbplan.propagation.terrain.clutter import ClutterKind
from dvbplan.propagation.terrain.voids import Treatment
from dvbplan.radio.link_budget import ROOFTOP_M
from dvbplan.report.rasters import Band, write_rasters
from dvbplan.threads import thread_count
from dvbplan.version import __version__


@dataclass(frozen=True)
class Prediction:
    """What `predict` did. It can be given wherever the path of a region is wanted.

    Attributes
    ----------
    path : Path
        The region that was written.
    predicted, reused : tuple of str
        The ids of the transmitters worked out in this run, and of those taken unchanged from an earlier one.
    step_m : float
        Spacing of the profiles' points, in metres.
    receiver_height_m : float
        Height above the ground for which the fields hold, in metres.
    warnings : tuple of str
        What is legal but suspicious.
    """

    path: Path
    predicted: tuple[str, ...]
    reused: tuple[str, ...]
    step_m: float
    receiver_height_m: float
    warnings: tuple[str, ...]

    def __fspath__(self) -> str:
        return str(self.path)


def predict(
    region: Region | AnyPath,
    terrain: AnyPath,
    output: AnyPath,
    *,
    clutter: AnyPath | None = None,
    clutter_kind: ClutterKind = "auto",
    clutter_table: AnyPath | Mapping[int, float] | None = None,
    sea: AnyPath | None = None,
    terrain_crs: str | None = None,
    step_m: float | None = None,
    voids: Treatment = "auto",
    keep_weak: bool = False,
    full_paths: bool = False,
    calibration: AnyPath | None = None,
    settings: Mapping[str, object] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: ProgressCallback | None = None,
) -> Prediction:
    """Write a copy of a region file with every transmitter's fields inside, by ITU-R P.1812.

    Fields that are found unchanged in the region, in `output` or in an interrupted run are reused.

    Parameters
    ----------
    region : Region or path
        A region file, or a region that was read from one. It need not have fields.
    terrain : path
        Ground heights in metres: a raster, or a folder of tiles.
    output : path
        The file to write. Its name ends in ``.gpkg``.
    clutter : path, optional
        Buildings and trees: a raster or a folder of tiles. By default all land is open.
    clutter_kind : {"auto", "heights", "surface", "worldcover", "corine"}, default "auto"
        What the clutter holds: metres above the ground, metres above the sea, or land-cover classes. "auto"
        goes by its values, and warns unless they are plainly heights.
    clutter_table : path or dict, optional
        The height in metres of each land-cover class: a table with the columns `class` and `height_m`.
    sea : path, optional
        The sea, as polygons or as a raster that is not 0 there. By default it is found from the terrain.
    terrain_crs : str, optional
        Of rasters that name no CRS.
    step_m : float, optional
        Spacing of the profiles' points, in metres. By default the terrain's own.
    voids : {"auto", "sea", "fill"}, default "auto"
        Whether gaps in the terrain are sea, or land to fill.
    keep_weak : bool, default False
        Also store fields too weak to matter. It implies `full_paths`.
    full_paths : bool, default False
        Work out every path from its whole profile, which takes several times as long. By default weak,
        distant fields are estimated from radials that the paths share.
    calibration : Calibration or path, optional
        The result of `calibrate`, or its file. It corrects the fields, and sets `prediction_error_db`.
    settings : dict, optional
        Values that override the region's. They are written into the copy.
    threads : int, optional
        All cores by default.
    scheduler : str, optional
        The address of a Dask scheduler, to share the work with its cluster.
    progress : callable, optional
        Is called with a `Progress` now and then.

    Returns
    -------
    Prediction
        It can be given wherever the path of a region is wanted.

    Raises
    ------
    InputError
        If the region or the terrain has a fault, a site cannot be predicted, or the output cannot be written.
    """
    progress = progress or ignore_progress
    thread_count(threads)
    fit = None if calibration is None else read_calibration(calibration)
    if fit is not None:
        settings = {"prediction_error_db": fit.prediction_error_db, **(settings or {})}
    if isinstance(region, Region):  # its own overrides hold unless these replace them
        if region.path not in region.input_files:
            raise InputError(
                "This region was built in memory, and prediction needs a file. Save each frame as a layer, "
                'as in transmitters.to_file("region.gpkg", layer="transmitters"), and give that path.'
            )
        kept = region.settings.as_text().items()
        settings = {key: value for key, value in kept if key != "grid_height_m"} | dict(settings or {})
        region = region.path
    if not str(output).lower().endswith(".gpkg"):
        raise InputError(f"The output {output} is a GeoPackage. Give a name that ends in .gpkg.")
    progress(Progress("Reading the terrain", 0.0))
    source = read_without_grids(region, settings=settings)
    patterns = checked_patterns(source)
    ground = find_inputs(
        terrain,
        clutter,
        terrain_crs,
        step_m,
        voids,
        clutter_kind=clutter_kind,
        clutter_table=clutter_table,
        sea=sea,
    )
    inputs = [*source.input_files, *ground.files]
    check_file(output, inputs=inputs, is_ours=is_as_written)
    changes, height_m = _output_settings(source, settings or {})
    source = replace(source, settings=source.settings.model_copy(update={"grid_height_m": height_m}))
    surface, mapped, warnings = ground.load(source)

    # Only now, so that bad input is refused without the wait for numba.
    from dvbplan.propagation.predict import run_prediction
    from dvbplan.propagation.scene import Scene
    from dvbplan.propagation.tasks import buried_antenna_warnings

    warnings += buried_antenna_warnings(source.transmitters, surface)
    warnings += calibration_warnings(fit, source, height_m, has_clutter=clutter is not None)
    applied = None
    if calibration is not None and fit is not None and fit.applied:
        applied = {"name": Path(calibration).name, **fit.model_dump(mode="json")}
    if height_m < ROOFTOP_M and clutter is None and applied is None:
        warnings.append(
            f"Receivers are at {height_m:g} m with no clutter, so every street counts as open land. Give "
            f"{option('clutter')}, or {option('settings', {'grid_height_m': ROOFTOP_M})} to use the planning "
            "height loss instead."
        )
    record = ground.record(surface, keep_weak, full_paths or keep_weak, height_m, applied, warnings)
    scene = Scene.of_region(source, surface, height_m, mapped, record.calibration)
    predicted = run_prediction(
        source, scene, patterns, record, changes, Path(output), inputs, threads, scheduler, progress
    )
    is_new = set(predicted)
    reused = tuple(ident for ident in source.transmitters.id if ident not in is_new)
    return Prediction(Path(output), predicted, reused, record.step_m, height_m, (*source.warnings, *warnings))


def export_grid(
    region: Region | AnyPath, transmitter: str, output: AnyPath, *, time_percent: Literal[50, 1] = 50
) -> Path:
    """Write a transmitter's field at the test points as a GeoTIFF, in dB(µV/m) for its `grid_erp_dbw`.

    Parameters
    ----------
    region : Region or path
        The network, its fields and its people.
    transmitter : str
        Its id.
    output : path
        The file to write.
    time_percent : {50, 1}, default 50
        The share of time for which the field is exceeded.

    Returns
    -------
    Path
        The GeoTIFF.

    Raises
    ------
    InputError
        If the region has a fault or no such transmitter, or the file cannot be written.
    """
    if time_percent not in (50, 1):
        raise InputError(f"time_percent is {time_percent!r}; give 50 or 1.")
    region = as_region(region)
    sites = region.transmitters
    if str(transmitter) not in sites.id:
        raise InputError(
            f"{region.path} has no transmitter {quoted(transmitter)}. It has: {listing(sites.id)}."
        )
    index = sites.id.index(str(transmitter))
    field = region.fields[index]
    values = np.full(len(region.points), np.nan)
    values[field.places] = (field.median if time_percent == 50 else field.interference).dbuv_m()
    tags = {
        "TIFFTAG_SOFTWARE": f"dvbplan {__version__}",
        "transmitter": sites.id[index],
        "erp_dbw": f"{sites.grid_erp_dbw[index]:g}",
        "time_percent": f"{time_percent:g}",
        "receiver_height_m": f"{region.settings.grid_height_m:g}",
    }
    with staged_file(output, inputs=region.input_files) as path:
        band = Band(path, values, f"Field exceeded for {time_percent:g} % of time", "dB(uV/m)")
        write_rasters(region.points, region.settings.cell_m, [band], tags)
    return Path(output)


def _output_settings(region: Region, overrides: Mapping[str, object]) -> tuple[dict[str, str], float]:
    """The settings to write into the copy, and the receivers' height, which they record."""
    changes = {key.strip().lower(): "" if value is None else str(value) for key, value in overrides.items()}
    # In the file, grid_height_m describes the grids that are being replaced; only an override asks for one.
    settings = region.settings
    height_m = float(settings.grid_height_m if changes.get("grid_height_m") else settings.receiver_height_m)
    if height_m < LOWEST_ANTENNA_M:
        raise InputError(f"grid_height_m is {height_m:g}; prediction needs {LOWEST_ANTENNA_M:g} m or more.")
    if settings.ignored_layers:
        changes["ignored_layers"] = settings.ignored_layers
    return changes | {"grid_height_m": f"{height_m:.15g}", "format_version": str(FORMAT_VERSION)}, height_m
