"""Puts the page together: Leaflet, our scripts and styles, and the data."""

import json
import re
from collections.abc import Iterator
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment
from xstatic.pkg import leaflet

from dvbplan.coverage.coverage import Outcome
from dvbplan.coverage.multiplexes.each import each_outcome
from dvbplan.errors import option
from dvbplan.report.backdrop.scenery import backdrop_of
from dvbplan.report.map.basemap import find_basemap
from dvbplan.report.map.content import describe_outcome, describe_service, highest_erp_dbw
from dvbplan.report.map.fields import FieldSelection, NotLiveError
from dvbplan.report.map.geometry import describe_backdrop, reading_order
from dvbplan.threads import beside

# Mail servers commonly refuse more.
MAX_PAGE_BYTES = 20_000_000
_CODE_BYTES = 500_000
_STYLES = ("base.css", "layout.css", "panel.css", "stage.css", "backdrop.css", "card.css")
_IMPORT = re.compile(r'^import \{[^}]*\} from "\./([\w-]+\.js)";\n', re.MULTILINE)
_ASSETS = files("dvbplan.report.map") / "assets"


def page_pieces(outcome: Outcome, basemap: str | None) -> Iterator[str]:
    """The page's text, in order. Joined, its megabytes would be copied several times."""
    # The backdrop's work and the fields' are both mostly free of the GIL.
    with beside(partial(backdrop_of, outcome.baseline.region), None) as backdrop:
        order = reading_order(outcome.region.points)
        content: dict[str, Any] = describe_outcome(outcome, order) | {"hasBasemap": basemap is not None}
        parts = {name: _json(describe_service(part, order)) for name, part in each_outcome(outcome).items()}
        try:
            selection = FieldSelection(outcome, order, highest_erp_dbw(outcome))
        except NotLiveError as error:
            selection, content["whyStatic"] = None, str(error)
        content["backdrop"] = describe_backdrop(backdrop(), with_relief=basemap is None)
    budget_bytes = MAX_PAGE_BYTES - _CODE_BYTES - len(_json(content))
    if sum(map(len, parts.values())) > max(budget_bytes, 0):
        parts = {}
        content["notes"].append(
            f"The page has no room for each multiplex. For a map of one, give {option('multiplex')}."
        )
    content["multiplexes"] = list(parts)
    budget_bytes -= sum(map(len, parts.values()))
    try:
        if content["mastSite"] and not parts:
            raise NotLiveError("it cannot recount several multiplexes together")
        fields = selection and selection.describe(budget_bytes)
    except NotLiveError as error:
        fields, content["whyStatic"] = None, str(error)
    leaflet_script, leaflet_style = _leaflet()
    # Users' text enters the template only as values, so nothing in it is ever evaluated.
    template = Environment(autoescape=True).from_string(_asset("page.html.jinja"))
    return template.generate(
        content=content,
        style="\n".join([leaflet_style, *map(_asset, _STYLES)]),
        body=_asset("body.html"),
        content_json=_json(content),
        multiplex_json=list(parts.values()),
        fields_json=_json(fields),
        leaflet_script=leaflet_script,
        tiles_json=None if basemap is None else _json(_tile_layer(basemap)),
        script=_bundle("main.js", set()),
    )


def _tile_layer(basemap: str) -> list[Any]:
    """The arguments of Leaflet's `tileLayer`."""
    source = find_basemap(basemap)
    options = {
        "attribution": source.attribution_html,
        "maxNativeZoom": source.max_zoom,
        "subdomains": source.subdomains,
    }
    return [source.url, options]


def _leaflet() -> tuple[str, str]:
    """Leaflet's script, licence notice included, and its styles, less every reference to another file."""
    folder = Path(leaflet.BASE_DIR)
    script = (folder / "leaflet.js").read_text(encoding="utf-8")
    style = (folder / "leaflet.css").read_text(encoding="utf-8")
    return re.sub(r"//# sourceMappingURL=.*", "", script), re.sub(r"[\w-]+: url\([^)]*\);", "", style)


def _bundle(name: str, included: set[str]) -> str:
    """A module after all that it imports, as one scope: a page on disk may not load modules."""
    if name in included:
        return ""
    included.add(name)
    source = _asset(name)
    imported = [_bundle(other, included) for other in _IMPORT.findall(source)]
    return "".join([*imported, re.sub(r"^export ", "", _IMPORT.sub("", source), flags=re.MULTILINE)])


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _json(value: object) -> str:
    """JSON that cannot end the script element that holds it."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
