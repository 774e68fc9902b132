"""The map: one HTML file that needs no network, and recounts coverage as its reader changes powers."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dvbplan.planning.coverage import Outcome

__all__ = ["render_map"]


def render_map(outcome: "Outcome", *, basemap: str | None = None) -> str:
    """The whole page. `basemap` names tiles to fetch from the network, as `find_basemap` reads it."""
    # Imported here so that `--basemap` can be checked without loading folium or numba.
    from dvbplan.report.map.page import render_page

    return render_page(outcome, basemap)
