"""The templates of the studies' pages. Users' text enters them only as values, and is escaped."""

from typing import Any

import jinja2

from dvbplan.report.headlines import percent
from dvbplan.report.study import headlines

# Blue against orange, and light against dark, can be told apart with any colour vision.
COLOURS = {"covered": "#dfe6ec", "not covered": "#aeb8c2", "gained": "#1d5c99", "lost": "#e06a10"}


def render(template: str, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "count": headlines.count,
        "signed": headlines.signed,
        "measure": headlines.measure,
        "percent_of": percent,
    }
    return pages.get_template(template).render(colours=COLOURS, **values)
