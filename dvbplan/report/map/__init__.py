"""The map: one HTML file that needs no network, and recounts coverage as its reader changes powers."""

import html
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dvbplan.coverage.coverage import Outcome

__all__ = ["render_frame", "render_map"]


def render_map(outcome: "Outcome", *, basemap: str | None = None) -> str:
    """The whole page. `basemap` names tiles to fetch from the network, as `find_basemap` reads it."""
    # Imported here so that `--basemap` can be checked without loading numba.
    from dvbplan.report.map.page import page_pieces

    return "".join(page_pieces(outcome, basemap))


def render_frame(outcome: "Outcome") -> str:
    """The page in a frame, for a notebook."""
    style = "width: 100%; height: 720px; border: 1px solid #e1e6eb; box-sizing: border-box"
    return (
        f'<iframe title="Coverage map" style="{style}" srcdoc="{html.escape(render_map(outcome))}"></iframe>'
    )
