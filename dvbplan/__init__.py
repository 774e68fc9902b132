"""Plan the transmitter powers of a digital terrestrial TV network.

The names in ``__all__``, and those of ``dvbplan.rtr``, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from dvbplan.errors import InputError
from dvbplan.progress import Progress
from dvbplan.version import __version__

if TYPE_CHECKING:
    from dvbplan.api.calibration import Calibration, calibrate
    from dvbplan.api.example import copy_example
    from dvbplan.api.gaps import GapStudy, study_gaps
    from dvbplan.api.inputs import check_region, init_region
    from dvbplan.api.plan import Plan
    from dvbplan.api.planning import evaluate, export_inequalities, optimize
    from dvbplan.api.point import PointReception, point
    from dvbplan.api.prediction import Prediction, export_grid, predict
    from dvbplan.api.spectrum import study_channels
    from dvbplan.api.studies import study_outages, study_scenarios, study_tradeoff
    from dvbplan.api.study import Study
    from dvbplan.api.whatif import whatif
    from dvbplan.io.region.frames import make_region
    from dvbplan.io.region.reading import read_region
    from dvbplan.model import Region

__all__ = [
    "Calibration",
    "GapStudy",
    "InputError",
    "Plan",
    "PointReception",
    "Prediction",
    "Progress",
    "Region",
    "Study",
    "__version__",
    "calibrate",
    "check_region",
    "copy_example",
    "evaluate",
    "export_grid",
    "export_inequalities",
    "init_region",
    "make_region",
    "optimize",
    "point",
    "predict",
    "read_region",
    "study_channels",
    "study_gaps",
    "study_outages",
    "study_scenarios",
    "study_tradeoff",
    "whatif",
]

# Imported on first use, so that `dvbplan --help` loads neither numba nor GDAL.
_MODULE_OF = {
    "Calibration": "api.calibration",
    "GapStudy": "api.gaps",
    "Plan": "api.plan",
    "PointReception": "api.point",
    "Prediction": "api.prediction",
    "Region": "model.region",
    "Study": "api.study",
    "calibrate": "api.calibration",
    "check_region": "api.inputs",
    "copy_example": "api.example",
    "evaluate": "api.planning",
    "export_grid": "api.prediction",
    "export_inequalities": "api.planning",
    "init_region": "api.inputs",
    "make_region": "io.region.frames",
    "optimize": "api.planning",
    "point": "api.point",
    "predict": "api.prediction",
    "read_region": "io.region.reading",
    "study_channels": "api.spectrum",
    "study_gaps": "api.gaps",
    "study_outages": "api.studies",
    "study_scenarios": "api.studies",
    "study_tradeoff": "api.studies",
    "whatif": "api.whatif",
}


def __getattr__(name: str) -> Any:
    if name == "rtr":
        return import_module("dvbplan.rtr")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'dvbplan' has no attribute {name!r}")
    return getattr(import_module(f"dvbplan.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
