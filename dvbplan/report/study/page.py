"""A study's report: one HTML file with no script, which loads nothing."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.coverage.baselines import baseline_coverage
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.prediction_error import under_error
from dvbplan.io.gazetteer import TOWNS_CREDIT
from dvbplan.model import Assignment
from dvbplan.report.headlines import percent
from dvbplan.report.provenance import prediction_sentence
from dvbplan.report.study import headlines
from dvbplan.report.study.gaps import hole_table
from dvbplan.report.study.maps import CLOSE_UP_PERCENT, MapFrame
from dvbplan.report.study.templates import render
from dvbplan.report.summary import amount, amount_under_error
from dvbplan.report.titles import region_title
from dvbplan.studies.budgets import channels_in_use_mhz
from dvbplan.studies.gaps.holes import hole_radius_m
from dvbplan.studies.studies import Comparison, differences

_BARS = 15
_OUTAGE_MAPS = 6
_MOST_MAPS = 24
_MOST_AREAS = 500
_LARGEST_CIRCLE_PX = 42
_LABEL_PX = 22  # the least distance between two numbers on a map
_SUBJECTS = {"population": "people", "territory_km2": "territory", "weight": "weight"}


def render_report(
    comparison: Comparison, cases: pd.DataFrame, areas: pd.DataFrame, summary: Mapping[str, Any]
) -> str:
    frame = MapFrame(comparison.region)
    content = {
        "outages": _outages,
        "tradeoff": _curve,
        "channels": _curve,
        "scenarios": _scenarios,
        "gaps": _gaps,
    }[comparison.kind]
    return render(
        f"{comparison.kind}.html",
        summary=summary,
        region_title=region_title(comparison.region),
        prediction=prediction_sentence(comparison.region),
        credit=" ".join(
            filter(None, [comparison.region.settings.credit, TOWNS_CREDIT * (comparison.kind == "gaps")])
        ),
        baseline_name=comparison.baseline_name,
        baseline_sentence=headlines.baseline_sentence(comparison),
        explanations=headlines.explanations(comparison),
        has_error=comparison.region.settings.prediction_error_db > 0,
        has_outside=len(comparison.region.outside) > 0,
        everybody=summary["total"]["population"],
        rows=list(cases.itertuples()),
        table=headlines.text_table(comparison, cases),
        frame=frame,
        **content(comparison, cases, areas, frame),
    )


def _difference_maps(
    comparison: Comparison, cases: pd.DataFrame, titles: list[str], whole: MapFrame, most: int
) -> list[dict[str, Any]]:
    """An outage is local, and is shown close up. The other cases share a frame, so that they compare."""
    region, maps = comparison.region, []
    for case, row, title in zip(comparison.cases[:most], cases.itertuples(), titles, strict=False):
        frame, site = whole, None
        lost = case.lost_if_held if comparison.is_ranked_held and case.lost_if_held is not None else case.lost
        if case.site is not None:
            lon, lat = region.transmitters.lon[case.site], region.transmitters.lat[case.site]
            changed = np.concatenate([case.gained, lost])
            frame = whole.close_up(lon, lat, changed, region.points.population[changed])
            site = frame.place(lon, lat)
        picture = frame.picture(comparison.baseline.covered, case.gained, lost)
        maps.append({"title": title, "row": row, "frame": frame, "picture": picture, "site": site})
    return maps


def _outages(comparison: Comparison, cases: pd.DataFrame, _: pd.DataFrame, frame: MapFrame) -> dict[str, Any]:
    ranked_by = headlines.HELD_LOSS if comparison.is_ranked_held else "lost_population"
    sites, lost = comparison.region.transmitters, cases[ranked_by]
    labels = [headlines.site_label(row) for row in cases.itertuples()]
    circles = [
        {
            "place": frame.place(float(sites.lon[case.site]), float(sites.lat[case.site])),
            "radius": round(max(_LARGEST_CIRCLE_PX * math.sqrt(people / (lost.max() or 1)), 2), 1),
            "lost": people,
            "label": label,
        }
        for case, people, label in zip(comparison.cases, lost, labels, strict=True)
    ]
    harmful = int((lost > 0).sum())
    return {
        "labels": labels,
        "has_held": headlines.HELD_LOSS in cases,
        "is_ranked_held": comparison.is_ranked_held,
        "bars": min(_BARS, max(harmful, 1)),
        "harmless": len(cases) - harmful,
        "helpful": int((cases["net_population"] > 0).sum()),
        "circles": circles,
        "close_up_percent": CLOSE_UP_PERCENT,
        "backdrop": frame.picture(comparison.baseline.covered),
        "maps": _difference_maps(comparison, cases, labels, frame, min(_OUTAGE_MAPS, harmful)),
    }


def _curve(
    comparison: Comparison, cases: pd.DataFrame, areas: pd.DataFrame, frame: MapFrame
) -> dict[str, Any]:
    from dvbplan.report.study.curve import Spot, draw_curve  # only this report needs matplotlib

    region, column = comparison.region, headlines.curve_column(comparison)
    whole = amount(region, np.ones(len(region.points), bool))[column]

    column_under_error, is_of_channels = f"{column}_under_error", comparison.kind == "channels"
    across, most = ("channel_count",) * 2 if is_of_channels else ("erp_kw", "budget_kw")

    def figures(coverage: Coverage) -> dict[str, Any]:
        means = amount_under_error(region, under_error(coverage))
        used = len(channels_in_use_mhz(region, coverage.powers))
        return {"erp_kw": coverage.erp_kw, "channel_count": used, **amount(region, coverage.covered), **means}

    def spot(row: Mapping[Any, Any]) -> Spot:
        exact, mean = (100 * row[key] / (whole or 1) for key in (column, column_under_error))
        return Spot(row[across], exact, mean if region.settings.prediction_error_db else None)

    today = baseline_coverage(region, Assignment.today(region))
    named = {"Today": today, comparison.baseline_name: comparison.baseline}
    marks = {name: spot(figures(coverage)) for name, coverage in named.items()}
    curve = [spot(row) for row in cases.to_dict("records")]
    as_good = headlines.matching_row(comparison, cases)
    as_cheap = cases[cases["erp_kw"] <= comparison.baseline.erp_kw * (1 + 1e-9)]
    titles = headlines.case_titles(comparison)
    return {
        "subject": _SUBJECTS[column],
        "column": column,
        "drawings": [
            draw_curve(
                curve,
                cases[most].max(),
                marks,
                _SUBJECTS[column],
                is_narrow=narrow,
                is_of_channels=is_of_channels,
            )
            for narrow in (False, True)
        ],
        "as_good": as_good,
        "matching_claim": as_good and headlines.matching_claim(comparison, as_good),
        "as_cheap": next(as_cheap[::-1].itertuples(), None),
        "maps": _difference_maps(comparison, cases, titles, frame, _MOST_MAPS),
        "by_area": _by_area(comparison, areas, titles),
    }


def _scenarios(
    comparison: Comparison, cases: pd.DataFrame, areas: pd.DataFrame, frame: MapFrame
) -> dict[str, Any]:
    titles = list(cases["scenario"])
    return {
        "most_lost": cases["lost_population"].max(),
        "most_gained": cases["gained_population"].max(),
        "maps": _difference_maps(comparison, cases, titles, frame, _MOST_MAPS),
        "by_area": _by_area(comparison, areas, titles),
    }


def _gaps(comparison: Comparison, cases: pd.DataFrame, _: pd.DataFrame, frame: MapFrame) -> dict[str, Any]:
    region, holes = comparison.region, hole_table(comparison).head(_BARS)
    people, covered, maps = region.points.population, comparison.baseline.covered, []
    for case, row in zip(comparison.cases[:_MOST_MAPS], list[Any](cases.itertuples()), strict=False):
        gained, lost = differences(covered, case.covered(comparison.baseline))
        changed = np.concatenate([gained, lost])
        view = frame.close_up(row.lon, row.lat, changed, people[changed])
        figures = {
            f"{change}_{key}": value
            for change, points in (("gained", gained), ("lost", lost))
            for key, value in amount(region, np.isin(np.arange(len(people)), points)).items()
        }
        picture, site = view.picture(covered, gained, lost), view.place(row.lon, row.lat)
        maps.append(
            {
                "title": headlines.near(row.id, row.near),
                "row": figures,
                "frame": view,
                "picture": picture,
                "site": site,
            }
        )
        covered = case.covered(comparison.baseline)
    largest = holes["population"].max() or 1
    labels: dict[int, tuple[float, float]] = {}
    for rank, lon, lat in holes[["rank", "lon", "lat"]].to_numpy(float):
        place = frame.place(lon, lat)
        if all(math.dist(place, other) >= _LABEL_PX for other in labels.values()):
            labels[int(rank)] = place
    return {
        "labels": labels,
        "holes": headlines.hole_text_table(holes),
        "hole_radius_km": hole_radius_m(region) / 1000,
        "caveat": headlines.GAPS_CAVEAT,
        "circles": [
            {
                "place": frame.place(lon, lat),
                "radius": round(3 + _LARGEST_CIRCLE_PX / 3 * math.sqrt(size / largest), 1),
            }
            for lon, lat, size in holes[["lon", "lat", "population"]].to_numpy(float)
        ],
        "new_sites": [frame.place(lon, lat) for lon, lat in cases[["lon", "lat"]].to_numpy(float)],
        "backdrop": frame.picture(
            comparison.baseline.covered, *differences(comparison.baseline.covered, covered)
        ),
        "close_up_percent": CLOSE_UP_PERCENT,
        "maps": maps,
    }


def _by_area(comparison: Comparison, areas: pd.DataFrame, titles: list[str]) -> dict[str, Any] | None:
    """The share of each area's people that each case covers; the areas that change most come first."""
    if not len(comparison.region.areas):
        return None
    first = areas.head(len(areas) // len(titles))
    people, before = first["population"].to_numpy(), first["baseline_population"].to_numpy()
    after = areas["plan_population"].to_numpy().reshape(len(titles), -1).T
    before_means = first["baseline_population_under_error"].to_numpy()
    after_means = areas["plan_population_under_error"].to_numpy().reshape(len(titles), -1).T
    change = 100 * (after - before[:, None]) / np.where(people > 0, people, 1)[:, None]
    order = np.argsort(-np.abs(change).max(axis=1), kind="stable")
    rows = [
        {
            "name": first["area"].iloc[area],
            "before": percent(before[area], people[area]),
            "before_under_error": percent(before_means[area], people[area]),
            "cells": [
                {
                    "share": percent(covered, people[area]),
                    "under_error": percent(mean, people[area]),
                    "points": points,
                }
                for covered, mean, points in zip(after[area], after_means[area], change[area], strict=True)
            ],
        }
        for area in order[:_MOST_AREAS]
    ]
    return {"titles": titles, "rows": rows, "left_out": max(len(order) - _MOST_AREAS, 0)}
