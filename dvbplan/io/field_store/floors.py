"""The field below which a transmitter cannot matter, and is not stored."""

from dvbplan.io.field_store.layout import REFERENCE_ERP_DBW
from dvbplan.model import Region
from dvbplan.model.settings import Settings

# A signal is left out if, at full power and raised by the protection ratio, it stays this far below the
# minimum field: it would then move a margin by 0.011 dB at most.
NEGLIGIBLE_DB = 26.0
# Of that, this much may be used up by higher powers or stricter settings before a warning is due.
HEADROOM_DB = 6.0
# The smallest relays are those that a what-if raises most, so none counts as weaker than this.
LEAST_ERP_DBW = 10.0


def floor_dbuv_m(settings: Settings, frequency_mhz: float, erp_dbw: float) -> float:
    """The field for 1 kW below which a transmitter of this ERP cannot matter."""
    budget = settings.link_budget(frequency_mhz)
    ratio_db = max(budget.protection_ratio_db + budget.location_margin_db, 0.0)
    gain_db = max(erp_dbw, LEAST_ERP_DBW) - REFERENCE_ERP_DBW
    return budget.min_field_dbuv_m - ratio_db - NEGLIGIBLE_DB - gain_db


def needed_floor_dbuv_m(region: Region, index: int) -> float:
    """The floor of one transmitter, at the higher of its limit and today's power."""
    sites = region.transmitters
    erp_dbw = float(max(sites.erp_max_dbw[index], sites.erp_dbw[index]))
    return floor_dbuv_m(region.settings, float(sites.frequency_mhz[index]), erp_dbw)
