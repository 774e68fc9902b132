"""`plan.kmz`: coverage as a picture on the ground, with sites and borders, for Google Earth."""

import html
import io
import math
import re
import zipfile
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import pandas as pd
import shapely
from PIL import Image, ImageDraw, ImageFont

from dvbplan.coverage.coverage import Outcome
from dvbplan.report.backdrop.mercator import from_mercator
from dvbplan.report.backdrop.scenery import Borders, backdrop_of
from dvbplan.report.handover.pictures import CellClass, CellPicture
from dvbplan.report.headlines import percent
from dvbplan.report.provenance import prediction_sentence
from dvbplan.report.titles import region_title
from dvbplan.threads import beside

_MOST_PIXELS = 3000
_XML_DECLARATION = b"<?xml version='1.0' encoding='utf-8'?>\n"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# KML writes a colour as opacity, blue, green, red.
_ICON_COLOURS = {"own": "ffffffff", "off": "ff808080", "neighbour": "ffa0d030", "foreign": "ffb08080"}
_SITE_FIELDS = {
    "id": "Id",
    "role": "Role",
    "channel": "Channel",
    "polarisation": "Polarisation",
    "height_m": "Mast, m",
    "erp_kw": "ERP, kW",
    "erp_dbw": "ERP, dBW",
    "baseline_erp_kw": "Baseline ERP, kW",
    "delay_us": "Delay, µs",
    "other_changes": "Other changes",
    "population_served": "People served",
}


def write_kmz(outcome: Outcome, transmitters: pd.DataFrame, path: Path) -> None:
    """Write the file, with all its pictures inside it. `transmitters` is the workbook's sheet."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=region_title(outcome.region), description=_description(outcome))
    for name, colour in _ICON_COLOURS.items():
        style = SubElement(document, "Style", id=name)
        _add(_add(style, "IconStyle", color=colour, scale=0.7), "Icon", href="site.png")
        _add(style, "LabelStyle", scale=0.8)
        _add(style, "BalloonStyle", text="$[description]")  # the default would read the name as markup
    style = SubElement(document, "Style", id="border")
    _add(style, "LineStyle", color="ffffffff", width=1.5)
    _add(style, "BalloonStyle", text="$[description]")

    # Google Earth stretches an overlay evenly in longitude and latitude.
    picture, classes = (
        CellPicture(outcome.region, lambda lon, lat: (lon, lat), _MOST_PIXELS),
        _classes(outcome),
    )
    with beside(partial(picture.png, classes), None) as coverage_png:
        # GDAL finds an overlay only in a file with one Folder. A Document groups things just as well.
        _add_sites(_add(document, "Document", name="Transmitters"), transmitters)
        _add_coverage(_add(document, "Folder", name="Coverage"), picture)
        if len(outcome.region.areas):
            _add_borders(_add(document, "Document", name="Areas"), backdrop_of(outcome.baseline.region).areas)
        members = {
            "doc.kml": _XML_DECLARATION + tostring(root, "unicode").encode(),
            "coverage.png": coverage_png(),
            "legend.png": _legend(classes),
            "site.png": _icon(),
        }
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = SubElement(parent, tag)
    for name, value in children.items():
        SubElement(element, name).text = _NOT_IN_XML.sub("\ufffd", str(value))
    return element


def _as_html(text: object) -> str:
    """A description is HTML, in which Google Earth also replaces $[...]."""
    return html.escape(str(text)).replace("$", "&#36;")


def _description(outcome: Outcome) -> str:
    region, people = outcome.region, outcome.result.population
    lines = [
        *(f"Demand not met: {shortfall.message}" for shortfall in outcome.shortfalls),
        *(["The search was interrupted."] if outcome.interrupted else []),
        f"{people:,.0f} people covered ({percent(people, region.points.population.sum())}).",
        prediction_sentence(region),
        region.settings.credit,
    ]
    return "".join(f"<p>{_as_html(line)}</p>" for line in lines if line)


def _classes(outcome: Outcome) -> list[CellClass]:
    before, after = outcome.baseline.covered, outcome.result.covered
    changes = [
        CellClass("Gained", "#123f75d0", after & ~before),
        CellClass("Lost", "#a82800d0", before & ~after),
    ]
    return [
        CellClass("Covered", "#5b9fcf90", after & before),
        CellClass("Not covered", "#f9a040b0", ~after & ~before),
        *(changes if (before != after).any() else []),
    ]


def _add_coverage(folder: Element, picture: CellPicture) -> None:
    overlay = _add(folder, "GroundOverlay", name="Coverage")
    _add(overlay, "Icon", href="coverage.png")
    _add(overlay, "LatLonBox", north=picture.north, south=picture.south, east=picture.east, west=picture.west)
    legend = _add(folder, "ScreenOverlay", name="Legend")
    _add(legend, "Icon", href="legend.png")
    for tag, x, y in (("overlayXY", "0", "0"), ("screenXY", "12", "90")):
        SubElement(legend, tag, x=x, y=y, xunits="pixels", yunits="pixels")


def _add_sites(folder: Element, transmitters: pd.DataFrame) -> None:
    for site in transmitters.to_dict("records"):
        values = {key: _plain(site[key]) for key in _SITE_FIELDS if not pd.isna(site[key])}
        rows = "".join(
            f"<tr><td>{_SITE_FIELDS[key]}</td><td>{_as_html(text)}</td></tr>" for key, text in values.items()
        )
        placemark = _add(
            folder,
            "Placemark",
            name=site["name"],
            description=f"<h3>{_as_html(site['name'])}</h3><table>{rows}</table>",
            styleUrl=f"#{'off' if math.isnan(site['erp_dbw']) else site['role']}",
        )
        placemark.insert(1, Element("Snippet", maxLines="0"))
        data = SubElement(placemark, "ExtendedData")
        for key, text in values.items():
            _add(data, "Data", value=text).set(
                "name", "site_id" if key == "id" else key
            )  # KML has its own id
        _add(placemark, "Point", coordinates=f"{site['lon']},{site['lat']}")


def _plain(value: Any) -> str:
    return value if isinstance(value, str) else f"{round(value, 6):.10g}"


def _add_borders(folder: Element, borders: Borders) -> None:
    outlines = {}
    for ring, area in zip(*borders.rings, strict=True):
        if area not in outlines:
            name = borders.name[area]
            placemark = _add(folder, "Placemark", name=name, description=_as_html(name), styleUrl="#border")
            outlines[area] = SubElement(placemark, "MultiGeometry")
        lon, lat = from_mercator(*shapely.get_coordinates(ring).T)
        places = " ".join(map("{:.5f},{:.5f}".format, lon.tolist(), lat.tolist()))
        _add(outlines[area], "LineString", tessellate=1, coordinates=places)


def _legend(classes: list[CellClass]) -> bytes:
    image = Image.new("RGB", (130, 12 + 22 * len(classes)), "white")
    pen, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    for row, each in enumerate(classes):
        pen.rectangle((10, 10 + 22 * row, 24, 24 + 22 * row), each.colour[:7])
        pen.text((32, 8 + 22 * row), each.label, "black", font)
    return _png(image)


def _icon() -> bytes:
    image = Image.new("RGBA", (96, 96))
    ImageDraw.Draw(image).polygon([(48, 4), (92, 84), (4, 84)], "white", "black", width=9)
    return _png(image.reduce(2))


def _png(image: Image.Image) -> bytes:
    file = io.BytesIO()
    image.save(file, "PNG")
    return file.getvalue()
