"""Everything that the page shows, as data for JSON. The figures in it are the evaluator's own."""

from typing import Any

import numpy as np

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.coverage.coverage import Coverage, Outcome
from dvbplan.coverage.prediction_error import under_error
from dvbplan.coverage.probability import location_probability
from dvbplan.coverage.rule import SERVERS_TRIED
from dvbplan.errors import InputError
from dvbplan.io.formats.design_columns import horizontal_patterns_db
from dvbplan.io.formats.powers import sites_to_list
from dvbplan.io.region.schema import ERP_DBW
from dvbplan.model import NO_AREA, Network, Region
from dvbplan.model.fields import field_at
from dvbplan.radio.channel_lists import channel_name
from dvbplan.radio.units import LIGHT_M_PER_US
from dvbplan.report.backdrop.mercator import unwrapped
from dvbplan.report.map.geometry import describe_cells
from dvbplan.report.map.packing import finite_list, pack, pack_floats
from dvbplan.report.multiplexes import counted_sentence, multiplex_warnings
from dvbplan.report.outside import describe_belt, outside_changes
from dvbplan.report.provenance import prediction_sentence
from dvbplan.report.sentences import extra_power_sentence, under_error_meaning
from dvbplan.report.sites import other_changes
from dvbplan.report.study.changes import network_changes
from dvbplan.report.summary import extra_power
from dvbplan.report.tables import OUTSIDE_ANY_AREA
from dvbplan.report.titles import RUN_TITLES, region_title, starts_from_today, view_labels
from dvbplan.version import __version__

# How far above its limit a slider goes, to answer what more power would buy.
HEADROOM_DB = 6.0
NO_VALUE = -(2**15)  # in a packed column of margins or fields
_PATTERN_BEARINGS_DEG = np.arange(0.0, 360, 5)


def describe_outcome(outcome: Outcome, order: Offsets) -> dict[str, Any]:
    region = outcome.region
    points, error_db = region.points, region.settings.prediction_error_db
    patterns, pattern_rows = _patterns(outcome)
    return {
        "title": region_title(region),
        "kind": outcome.kind,
        "subtitle": f"{RUN_TITLES[outcome.kind]} · {_mode(region)}",
        "objective": outcome.objective,
        "isRecountable": not outcome.network_changes and outcome.result.aimed_at is None,
        "alerts": _alerts(outcome),
        "notes": _notes(outcome),
        "version": __version__,
        "cellM": region.settings.cell_m,
        "population": float(points.population.sum()),
        "isAllInhabited": bool(points.population.all()),
        "points": {
            **describe_cells(region, order),
            "population": pack_floats(points.population[order]),
            "area": pack(_area_rows(region)[order], delta=True),
        },
        "areas": _areas(region),
        "sites": _sites(outcome),
        "protectedPoints": _protected_points(region),
        "rule": _rule(outcome),
        "noValue": NO_VALUE,
        "errorMeaning": under_error_meaning(error_db) if error_db else None,
        "patterns": patterns,
        "patternByView": pattern_rows,
        **describe_service(outcome, order),
    }


def describe_service(outcome: Outcome, order: Offsets) -> dict[str, Any]:
    """The part that differs between the multiplexes of a region."""
    region, sites = outcome.region, outcome.region.transmitters
    mast, is_joint = sites.masts(), len(sites.multiplexes) > 1
    is_other = np.array([name is not None and name not in sites.multiplexes for name in sites.multiplex])
    return {
        "counted": counted_sentence(region),
        "roles": sites.role.tolist(),
        # Their markers would lie under those of the multiplex on view.
        "hiddenSites": np.flatnonzero(is_other & np.isin(mast, mast[sites.may_serve])).tolist(),
        "mastSite": _mast_sites(sites, mast) if is_joint else None,
        "views": [
            _view(label, coverage, order)
            for label, coverage in zip(view_labels(outcome), (outcome.baseline, outcome.result), strict=False)
        ],
        "change": _change(outcome),
        "outside": _outside(outcome),
        "extraPower": _extra_power(outcome),
    }


def highest_erp_dbw(outcome: Outcome) -> Floats:
    """The most that each transmitter can radiate in the page."""
    transmitters = outcome.region.transmitters
    shown = np.maximum(outcome.baseline.powers.erp_dbw, outcome.result.powers.erp_dbw)
    highest = np.minimum(transmitters.erp_max_dbw + HEADROOM_DB, ERP_DBW[1])
    return np.where(transmitters.is_own, np.maximum(shown, highest), shown)


def _mast_sites(sites: Network, mast: Indices) -> list[int]:
    """For each transmitter, the one that stands for its mast: the first there of its role."""
    first: dict[tuple[int, str], int] = {}
    return [first.setdefault(key, j) for j, key in enumerate(zip(mast.tolist(), sites.role, strict=True))]


def _patterns(outcome: Outcome) -> tuple[list[list[int]], list[list[int]]]:
    """The distinct horizontal patterns in tenths of a decibel; and for each view, each transmitter's.

    An empty one is directional, but unknown.
    """
    known: dict[tuple[int, ...], int] = {}
    by_view = []
    for region in (outcome.baseline.region, outcome.region):
        try:
            deci_db = np.rint(10 * horizontal_patterns_db(region, _PATTERN_BEARINGS_DEG)).astype(int).tolist()
        except InputError:  # grids hold their pattern already, so a region with grids may have lost the files
            deci_db = [[] if pattern else [0] for pattern in region.transmitters.pattern]
        by_view.append([known.setdefault(tuple(row), len(known)) for row in deci_db])
    return [list(row) for row in known], by_view


def _view(label: str, coverage: Coverage, order: Offsets) -> dict[str, Any]:
    region, covered = coverage.region, coverage.covered
    probability = np.nan_to_num(location_probability(coverage))
    # Rounded down, so that no margin changes sign and no probability is overstated.
    margin = np.clip(np.floor(coverage.margin_db * 100), NO_VALUE + 1, -NO_VALUE)
    field = np.round(_server_field_dbuv_m(coverage) * 10)
    return {
        "label": label,
        "erpDbw": finite_list(coverage.powers.erp_dbw),
        "delayUs": coverage.powers.delay_us.tolist(),
        "frequencyMhz": region.transmitters.frequency_mhz.tolist(),
        "sitesToDownload": np.flatnonzero(sites_to_list(region, coverage.powers)).tolist(),
        "population": coverage.population,
        "cells": int(covered.sum()),
        "expectedPopulation": float((probability * region.points.population).sum()),
        "areaPopulation": _by_area(region, region.points.population * covered),
        "areaCells": _by_area(region, covered.astype(np.float64)),
        "underError": _under_error(coverage),
        "marginCentiDb": pack(np.nan_to_num(margin, nan=NO_VALUE)[order], delta=True),
        "fieldDeciDb": pack(np.nan_to_num(field, nan=NO_VALUE)[order], delta=True),
        "reason": pack(coverage.reason[order]),
        "server": pack(coverage.server[order], delta=True),
        "interferer": pack(coverage.worst_interferer[order], delta=True),
        "probabilityPercent": pack(np.floor(probability[order] * 100)),
    }


def _server_field_dbuv_m(coverage: Coverage) -> Floats:
    """The median field of each test point's best server; NaN where it has none."""
    region = coverage.region
    gain_db = coverage.powers.erp_dbw - region.transmitters.grid_erp_dbw
    field_dbuv_m = np.full(len(region.points), np.nan)
    by_server = np.argsort(coverage.server, kind="stable").astype(np.int32)
    servers, firsts = np.unique(coverage.server[by_server], return_index=True)
    for site, served in zip(servers.tolist(), np.split(by_server, firsts[1:]), strict=True):
        if site >= 0:
            field = field_at(region.fields, site, served)
            field_dbuv_m[field.places] = field.median.dbuv_m() + gain_db[site]
    return field_dbuv_m


def _under_error(coverage: Coverage) -> dict[str, Any] | None:
    """A view's totals again, as means under prediction error."""
    region = coverage.region
    if not region.settings.prediction_error_db:
        return None
    found, people = under_error(coverage), region.points.population
    return {
        "population": found.total(people).mean,
        "cells": found.total(np.ones(len(people))).mean,
        "areaPopulation": _by_area(region, people * found.probability),
        "areaCells": _by_area(region, found.probability),
    }


def _outside(outcome: Outcome) -> dict[str, Any] | None:
    """Only the outside points that change are drawn."""
    region, outside = outcome.region, outcome.region.outside
    if not len(outside):
        return None
    described = {"isEstimate": describe_belt(region)["is_estimate"]}
    for name, points in zip(("gained", "lost"), outside_changes(outcome), strict=True):
        described[name] = {
            "population": float(outside.population[points].sum()),
            "lonMicrodeg": pack(np.round(unwrapped(outside.lon[points], region) * 1e6), delta=True),
            "latMicrodeg": pack(np.round(outside.lat[points] * 1e6), delta=True),
        }
    return described


def _extra_power(outcome: Outcome) -> str | None:
    if (extra := extra_power(outcome)) is None:
        return None
    baseline_name = "today" if starts_from_today(outcome) else "the baseline"
    return extra_power_sentence(extra, baseline_name, outcome.region.settings.prediction_error_db > 0)


def _change(outcome: Outcome) -> dict[str, Any]:
    population = outcome.region.points.population
    before, after = outcome.baseline.covered, outcome.result.covered
    return {
        "gained": float(population[after & ~before].sum()),
        "lost": float(population[before & ~after].sum()),
    }


def _area_rows(region: Region) -> Offsets:
    """Each test point's row in the table of areas, whose last row holds those outside any."""
    return np.where(region.points.area == NO_AREA, len(region.areas), region.points.area).astype(np.int64)


def _by_area(region: Region, values: Floats) -> list[float]:
    return np.bincount(_area_rows(region), values, len(region.areas) + 1).tolist()


def _areas(region: Region) -> dict[str, Any]:
    return {
        "name": [*region.areas.name, OUTSIDE_ANY_AREA],
        "floorPercent": [*finite_list(region.areas.min_coverage_percent), None],
        "population": _by_area(region, region.points.population),
        "cells": _by_area(region, np.ones(len(region.points))),
    }


def _sites(outcome: Outcome) -> dict[str, Any]:
    transmitters = outcome.region.transmitters
    return {
        "id": transmitters.id,
        "name": transmitters.name,
        "lon": unwrapped(transmitters.lon, outcome.region).tolist(),
        "lat": transmitters.lat.tolist(),
        "floorDbw": ERP_DBW[0],
        "multiplex": transmitters.multiplex,
        "minDbw": finite_list(transmitters.erp_min_dbw),
        "maxDbw": finite_list(transmitters.erp_max_dbw),
        "ceilingDbw": finite_list(highest_erp_dbw(outcome)),
        "gridErpDbw": transmitters.grid_erp_dbw.tolist(),
        "frequencyMhz": transmitters.frequency_mhz.tolist(),
        "sfn": transmitters.sfn.tolist(),
        "isVertical": transmitters.is_vertical.tolist(),
        "heightM": finite_list(transmitters.height_m),
        "groundM": finite_list(transmitters.ground_m),
        "otherChanges": other_changes(outcome),
    }


def _protected_points(region: Region) -> dict[str, Any]:
    protected = region.protected
    return {
        "name": protected.name,
        "lon": unwrapped(protected.lon, region).tolist(),
        "lat": protected.lat.tolist(),
        "maxFieldDbuvM": finite_list(protected.max_field_dbuv_m),
    }


def _rule(outcome: Outcome) -> dict[str, Any]:
    """The constants of the coverage rule, by frequency where they depend on it."""
    settings = outcome.region.settings
    in_use_mhz = [side.region.transmitters.frequency_mhz for side in (outcome.baseline, outcome.result)]
    window = settings.echo_window()
    channels = []
    for frequency_mhz in np.unique(in_use_mhz).tolist():
        budget, antenna = settings.link_budget(frequency_mhz), settings.antenna(frequency_mhz)
        channels.append(
            {
                "frequencyMhz": frequency_mhz,
                "name": channel_name(frequency_mhz),
                "minFieldDbuvM": budget.min_field_dbuv_m,
                "ratioDb": budget.protection_ratio_db + budget.location_margin_db,
                "flatDeg": antenna.flat_deg,
                "backDeg": antenna.back_deg,
                "backDb": antenna.back_db,
                "crossPolarDb": antenna.cross_polar_db,
            }
        )
    return {
        "serversTried": SERVERS_TRIED,
        "lightMPerUs": LIGHT_M_PER_US,
        "usefulUs": window.useful_us,
        "guardUs": window.guard_us,
        "earliestUs": window.earliest_us,
        "latestUs": window.latest_us,
        "channels": channels,
    }


def _mode(region: Region) -> str:
    settings = region.settings
    mode = f"{settings.system.upper()} · {settings.reception.replace('-', ' ')} reception"
    return mode + "".join(
        f" · {key}={getattr(settings, key)}".removesuffix(".0") for key in region.overridden_settings
    )


def _alerts(outcome: Outcome) -> list[dict[str, Any]]:
    alerts = []
    if outcome.shortfalls:
        lines = [shortfall.message for shortfall in outcome.shortfalls]
        nearest = " This is the nearest plan found." if outcome.is_nearest else ""
        alerts.append({"title": f"The demands are not met.{nearest}", "lines": lines})
    if outcome.interrupted:
        alerts.append({"title": "The search was interrupted. This is the best plan until then.", "lines": []})
    return alerts


def _notes(outcome: Outcome) -> list[str]:
    region = outcome.region
    notes = [f"{site['name']}: {site['description']}." for site in network_changes(outcome)]
    if outcome.result.aimed_at is not None:
        notes.append("Aerials are held: each stays on the baseline's best server.")
    notes += [*region.warnings, *outcome.warnings, *multiplex_warnings(outcome)]
    if outcome.kind == "optimize" and outcome.objective == "population" and region.points.weight is not None:
        notes.append("The plan was chosen by the test points' weights. The figures here count people.")
    return list(dict.fromkeys(filter(None, [*notes, prediction_sentence(region), region.settings.credit])))
