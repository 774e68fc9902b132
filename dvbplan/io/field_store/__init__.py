"""Predicted fields inside a region file. docs/region-format.md describes the tables.

What the terrain fixes is stored: for each mast and frequency a *path set*, which holds the fields of an
omnidirectional antenna of 1 kW, cut into tiles of nearby places. The antenna pattern is applied on reading.
"""

from dvbplan.io.field_store.floors import needed_floor_dbuv_m
from dvbplan.io.field_store.layout import REFERENCE_ERP_DBW, STEP_DB
from dvbplan.io.field_store.reading import has_stored_places, read_stored_fields, stored_ids

__all__ = [
    "REFERENCE_ERP_DBW",
    "STEP_DB",
    "has_stored_places",
    "needed_floor_dbuv_m",
    "read_stored_fields",
    "stored_ids",
]
