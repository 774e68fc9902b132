"""Reception at one address: its figures, its sentences and its files."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dvbplan.coverage.coverage import NO_TRANSMITTER, Reason
from dvbplan.coverage.multiplexes.each import each_multiplex
from dvbplan.coverage.probability import location_probability
from dvbplan.radio.channels import channel_at
from dvbplan.report.headlines import Headlines, TextTable
from dvbplan.report.provenance import prediction_sentence, prediction_summary
from dvbplan.report.study.profile import draw_profile
from dvbplan.report.study.templates import render
from dvbplan.report.summary import FORMAT_VERSION, plain
from dvbplan.report.tables import write_csv
from dvbplan.report.titles import region_title
from dvbplan.studies.network_changes import channel_text
from dvbplan.studies.point import PathProfile, SpotCoverage
from dvbplan.studies.sites import label
from dvbplan.version import __version__

_SIGNALS_SHOWN = 10
_CLEAR_SHARE = 0.6  # of the first Fresnel zone: with that much free, the terrain costs next to nothing


def signal_table(spot: SpotCoverage) -> pd.DataFrame:
    """Every transmitter that is on and in range, the strongest first."""
    sites = spot.coverage.region.transmitters
    table = pd.DataFrame(
        {
            "id": sites.id,
            "name": sites.name,
            "role": sites.role,
            "channel": np.array([channel_at(mhz) for mhz in sites.frequency_mhz], object),
            "frequency_mhz": sites.frequency_mhz,
            "polarisation": np.where(sites.is_vertical, "V", "H"),
            "field_dbuv_m": spot.median_dbuv_m,
            "interference_field_dbuv_m": spot.interference_dbuv_m,
            "distance_km": spot.distance_km,
            "bearing_deg": spot.bearing_deg,
            "echo_delay_us": spot.echo_delay_us,
            "useful_share": spot.useful_share,
            "margin_db": spot.margin_db,
        }
    )
    heard = table[np.isfinite(spot.median_dbuv_m)]
    return heard.sort_values("field_dbuv_m", ascending=False, kind="stable").reset_index(drop=True)


def summarise_spot(spot: SpotCoverage) -> dict[str, Any]:
    """The content of `point.json`."""
    coverage, region, other = spot.coverage, spot.coverage.region, spot.other_server
    ids = (*region.transmitters.id, None)  # NO_TRANSMITTER is the last
    best_other = {"id": ids[other], "margin_db": spot.margin_db[other], "covered": spot.margin_db[other] >= 0}
    summary = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "command": "point",
        "region": region.path.name,
        "place": spot.place.name,
        "lat": spot.place.lat,
        "lon": spot.place.lon,
        "ground_m": spot.ground_m,
        "receiver_height_m": spot.receiver_height_m,
        "covered": coverage.covered[0],
        "margin_db": coverage.margin_db[0],
        "server": ids[coverage.server[0]],
        "reason": None if coverage.covered[0] else Reason(coverage.reason[0]).label,
        "worst_interferer": ids[coverage.worst_interferer[0]],
        "explanation": " ".join(_explanation(spot)),
        "multiplexes": {
            name: {"covered": each.covered[0], "margin_db": each.margin_db[0], "server": ids[each.server[0]]}
            for name, each in each_multiplex(coverage).items()
        },
        "probability": location_probability(coverage)[0],
        "covered_under_error": spot.share_under_error,
        "best_other_server": None if other == NO_TRANSMITTER else best_other,
        "signals": signal_table(spot).to_dict("records"),
        "settings": region.settings.model_dump(exclude_none=True),
        "prediction": prediction_summary(region),
        "input_hashes": region.input_hashes,
        "warnings": list(dict.fromkeys([*region.warnings, *spot.warnings])),
    }
    return {key: plain(value) for key, value in summary.items()}


def spot_headlines(spot: SpotCoverage) -> Headlines:
    notes = [f"{spot.place.name}: {_verdict(spot)}.", *_explanation(spot), *_outlook(spot)]
    return Headlines([_signals_shown(spot)], notes, [])


def write_spot(spot: SpotCoverage, credits: list[str], folder: Path) -> None:
    summary, region = summarise_spot(spot), spot.coverage.region
    write_csv(signal_table(spot), folder / "signals.csv")
    page = render(
        "point.html",
        summary=summary,
        region_title=region_title(region),
        credit=" ".join(filter(None, [region.settings.credit, *credits])),
        prediction=prediction_sentence(region),
        verdict=_verdict(spot),
        explanation=_explanation(spot),
        outlook=_outlook(spot),
        table=_signals_shown(spot),
        profiles=[_profile(spot, profile) for profile in spot.profiles],
    )
    texts = {
        "point.json": json.dumps(summary, indent=2, ensure_ascii=False, allow_nan=False) + "\n",
        "report.html": page,
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8", errors="replace")


def _rounded_down(margin_db: float) -> float:
    """To a tenth, so that no margin looks better than it is."""
    return float(np.floor(10 * margin_db) / 10)


def _verdict(spot: SpotCoverage) -> str:
    margin_db = _rounded_down(spot.coverage.margin_db[0])
    if spot.coverage.covered[0]:
        return f"covered, with {margin_db:.1f} dB to spare"
    return "not covered" + (f", by {-margin_db:.1f} dB" if np.isfinite(margin_db) else "")


def _explanation(spot: SpotCoverage) -> list[str]:
    coverage, sites = spot.coverage, spot.coverage.region.transmitters
    server, worst, reason = int(coverage.server[0]), int(coverage.worst_interferer[0]), coverage.reason[0]
    if reason == Reason.NO_COMMON_MAST:
        return ["No mast is among the strongest for every multiplex.", *_each_multiplex(spot)]
    if server == NO_TRANSMITTER:
        return ["No transmitter that may serve is on the air and in range."]
    least_dbuv_m = coverage.region.settings.link_budget(float(sites.frequency_mhz[server])).min_field_dbuv_m
    sentences = [
        f"The {'weakest multiplex from the best mast' if len(sites.multiplexes) > 1 else 'best server'} is "
        f"{_aim(spot, server)}.",
        f"Its field is {spot.median_dbuv_m[server]:.1f} dB(µV/m), where {least_dbuv_m:.1f} is needed with no "
        "interference.",
    ]
    if reason == Reason.TOO_WEAK:
        sentences.append("The signal is too weak.")
    elif reason == Reason.OWN_ECHOES:
        delay_us = spot.echo_delay_us[worst]
        sentences.append(
            f"Echoes from its own SFN spoil it. The worst interferer is {label(sites, worst)}, which arrives "
            f"{abs(delay_us):.0f} µs {'later' if delay_us > 0 else 'earlier'}."
        )
    elif reason == Reason.ANOTHER_NETWORK:
        sentences.append(f"Other transmitters on that channel spoil it. The worst is {label(sites, worst)}.")
    return [*sentences, _path_sentence(spot.profiles[0]), *_each_multiplex(spot)]


def _each_multiplex(spot: SpotCoverage) -> list[str]:
    margins = [
        f"{name} {'no signal' if np.isnan(db := each.margin_db[0]) else f'{_rounded_down(db):+.1f} dB'}"
        for name, each in each_multiplex(spot.coverage).items()
    ]
    return [f"Margins with an aerial for each multiplex: {', '.join(margins)}."] if margins else []


def _outlook(spot: SpotCoverage) -> list[str]:
    other, error_db = spot.other_server, spot.coverage.region.settings.prediction_error_db
    sentences = ["No other server is heard."]
    if other != NO_TRANSMITTER:
        other_db = _rounded_down(spot.margin_db[other])
        sentences = [f"The best other server is {_aim(spot, other)}, with a margin of {other_db:+.1f} dB."]
    if error_db:
        sentences.append(
            f"If predicted fields are off at random by about {error_db:g} dB, it is covered in "
            f"{np.floor(100 * spot.share_under_error):.0f} % of the cases."
        )
    return sentences


def _aim(spot: SpotCoverage, site: int) -> str:
    sites = spot.coverage.region.transmitters
    mhz = sites.frequency_mhz[site]
    channel = f"channel {name}" if (name := channel_at(mhz)) else f"{mhz:g} MHz"
    return (
        f"{label(sites, site)}: {channel}, {'vertical' if sites.is_vertical[site] else 'horizontal'}, "
        f"{spot.distance_km[site]:.1f} km away at {spot.bearing_deg[site]:.0f}°"
    )


def _path_sentence(profile: PathProfile) -> str:
    at = profile.tightest
    clearance_m = profile.sight_m[at] - profile.ground_m[at]
    where = f"{profile.distance_km[-1] - profile.distance_km[at]:.1f} km from the receiver"
    if clearance_m < 0:
        return f"The ground rises {-clearance_m:.0f} m above the line of sight, {where}."
    if clearance_m < _CLEAR_SHARE * profile.fresnel_m[at]:
        return f"The mast is in sight over bare ground, which enters the Fresnel zone {where}."
    return "The mast is in clear sight over bare ground."


def _profile(spot: SpotCoverage, profile: PathProfile) -> Mapping[str, Any]:
    return {
        "name": label(spot.coverage.region.transmitters, profile.site),
        "sentence": _path_sentence(profile),
        "drawings": {"wide": draw_profile(profile, 1000, 300), "narrow": draw_profile(profile, 380, 240)},
    }


def _signals_shown(spot: SpotCoverage) -> TextTable:
    """The strongest, and the worst interferer however weak it is."""

    def number(value: float, form: str) -> str:
        return "" if np.isnan(value) else f"{value:{form}}"

    table, worst = signal_table(spot), spot.coverage.worst_interferer[0]
    worst_id = None if worst == NO_TRANSMITTER else spot.coverage.region.transmitters.id[worst]
    rows: list[tuple[str, ...]] = [
        (
            (row.id if row.name == row.id else f"{row.name} ({row.id})")
            + ", foreign" * (row.role == "foreign"),
            f"{channel_text(row.frequency_mhz)} {row.polarisation}",
            f"{row.field_dbuv_m:.1f}",
            f"{row.distance_km:.1f}",
            f"{row.bearing_deg:.0f}°",
            number(row.echo_delay_us, "+.1f"),
            number(_rounded_down(row.margin_db), "+.1f"),
        )
        for row in list[Any](table[(table.index < _SIGNALS_SHOWN) | (table["id"] == worst_id)].itertuples())
    ]
    return TextTable(("Signal", "Channel", "dB(µV/m)", "km", "Bearing", "Echo, µs", "Margin, dB"), rows)
