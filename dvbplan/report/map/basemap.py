"""What `basemap` accepts: a tile provider's name, or a tile URL and its credit."""

import html
import re
from dataclasses import dataclass
from difflib import get_close_matches
from typing import TYPE_CHECKING

from dvbplan.errors import InputError

if TYPE_CHECKING:
    from xyzservices import TileProvider

_REMEDY = (
    "Give osm, the name of a provider that needs no key (such as OpenTopoMap), "
    'or a tile URL and its credit, such as "https://tiles.example/{z}/{x}/{y}.png © My agency".'
)
_PLACEHOLDERS = {"s", "r", "x", "y", "-y", "z"}
# What xyzservices does not record, or not in every release, by family of providers.
_UNFIT_FAMILIES = {
    "CartoDB": "needs a key",
    "Stadia": "needs a key, or a page on a registered web site",
    "Gaode": "is drawn in shifted coordinates (GCJ-02), so it would not line up",
}


@dataclass(frozen=True)
class Basemap:
    url: str
    attribution_html: str
    max_zoom: int = 18
    subdomains: str = "abc"


def find_basemap(text: str) -> Basemap:
    text = text.strip()
    return _from_url(text) if "://" in text else _from_name(text)


def _from_url(text: str) -> Basemap:
    url, _, credit = text.partition(" ")
    parts = re.fullmatch(r"https?://(?:[^/@]*@)?([^/]+)/.*", url)
    placeholders = set(re.findall(r"\{([^{}]*)\}", url))
    is_complete = {"x", "z"} <= placeholders <= _PLACEHOLDERS and placeholders & {"y", "-y"}
    if parts is None or not is_complete or re.search(r"[<>]|\{[{%#]", url):
        raise InputError(f"basemap {url!r} is not an http(s) URL with {{z}}, {{x}} and {{y}}. {_REMEDY}")
    return Basemap(url, html.escape(credit.strip() or f"Tiles: {parts[1]}"))


def _from_name(name: str) -> Basemap:
    from xyzservices import providers as known  # only here, since it parses its whole list

    try:
        provider = known.query_name(
            "OpenStreetMap.Mapnik" if name.lower() in ("osm", "openstreetmap") else name
        )
    except ValueError:
        usable = [key for key, provider in known.flatten().items() if _fault_of(provider) is None]
        near = get_close_matches(name, usable, n=1)
        hint = f" Did you mean {near[0]!r}?" if near else ""
        raise InputError(f"basemap {name!r} is not a known tile provider.{hint} {_REMEDY}") from None
    if fault := _fault_of(provider):
        raise InputError(f"basemap {name!r} {fault}. {_REMEDY}")
    url = provider.build_url(fill_subdomain=False)
    return Basemap(
        url.replace("{y}", "{-y}") if provider.get("tms") else url,  # TMS counts rows from the south
        provider.html_attribution,
        provider.get("max_zoom", 18),
        "".join(provider.get("subdomains", "abc")),
    )


def _fault_of(provider: "TileProvider") -> str | None:
    """Why the provider's tiles cannot show under a Web Mercator map that is opened from a disk."""
    if provider.requires_token():
        return "needs a key"
    if provider.get("status") == "broken":
        return "is listed as broken"
    # France's service names its Web Mercator tile sets PM, for Pseudo-Mercator.
    is_mercator_set = provider.get("TileMatrixSet", "PM").startswith("PM")
    if provider.get("crs", "EPSG:3857") != "EPSG:3857" or not is_mercator_set:
        return "is not in the map's projection, Web Mercator"
    return _UNFIT_FAMILIES.get(provider.name.partition(".")[0])
