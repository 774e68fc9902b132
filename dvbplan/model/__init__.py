"""A region in memory: its network, places, fields and settings, and the assignment that a plan chooses."""

from dvbplan.model.assignment import Assignment
from dvbplan.model.fields import Field, FieldValues
from dvbplan.model.network import OFF_DBW, Network
from dvbplan.model.places import NO_AREA, Areas, OutsidePoints, Points, ProtectedPoints
from dvbplan.model.region import Region

__all__ = [
    "NO_AREA",
    "OFF_DBW",
    "Areas",
    "Assignment",
    "Field",
    "FieldValues",
    "Network",
    "OutsidePoints",
    "Points",
    "ProtectedPoints",
    "Region",
]
