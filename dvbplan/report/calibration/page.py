"""A calibration's report: one HTML file with no script, which loads nothing."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2

from dvbplan.io.local_files import first_bytes
from dvbplan.model import Region
from dvbplan.propagation.calibration.outcome import FittedCalibration
from dvbplan.report.calibration import wording
from dvbplan.report.titles import region_title

_MARK = b'<meta name="generator" content="dvbplan calibrate">'


def is_report(path: Path) -> bool:
    return _MARK in first_bytes(path, 1000)


def render_report(fitted: FittedCalibration, summary: Mapping[str, Any], region: Region) -> str:
    from dvbplan.report.calibration import (
        plots,  # so that bad input is refused without the wait for matplotlib
    )

    packages = (__package__, "dvbplan.report.study")  # the studies' reports lend their styles
    pages = jinja2.Environment(
        loader=jinja2.ChoiceLoader([jinja2.PackageLoader(package, "assets") for package in packages]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters["signed"] = wording.signed
    cells = fitted.cells
    return pages.get_template("calibration.html").render(
        summary=summary,
        held_out=summary["held_out"],
        region_title=region_title(region),
        credit=region.settings.credit,
        wording=wording,
        fields_plot=plots.fields_against_distance(cells),
        errors_plot=plots.errors_against_distance(cells),
        maps={when: plots.error_map(cells, when, fitted.sites) for when in ("before", "after")},
    )
