"""The transmitters layer, checked and with its defaults filled in."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dvbplan.arrays import Floats, Indices, Mask
from dvbplan.errors import command, option
from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.geometry import positions
from dvbplan.io.region import schema
from dvbplan.io.region.columns import Columns
from dvbplan.io.region.frequencies import merge_offsets, read_frequencies, warn_of_mixed_services
from dvbplan.io.region.services import read_multiplexes, read_parents, warn_of_masts
from dvbplan.model import OFF_DBW, Network
from dvbplan.model.settings import Settings

_LARGEST_USUAL_ERP_DBW = 63.0  # 2 MW
_ONE_SFN = "own"  # where the layer has no sfn column


@dataclass(frozen=True)
class TransmitterLayer:
    transmitters: Network
    rows: RowLabels
    grid: list[str | None]
    interference_grid: list[str | None]


def read_transmitters(
    frame: pd.DataFrame, settings: Settings, findings: Findings, rows: RowLabels | None = None
) -> TransmitterLayer:
    columns = Columns(frame, schema.TRANSMITTERS, findings, rows)
    count = len(columns)
    ids = [text or "" for text in columns.texts("id")]
    _check_unique(ids, columns)
    lon = lat = np.full(count, np.nan)
    with findings.catching(columns.rows.layer):
        _, _, lon, lat = positions(frame, columns.rows, findings)
    role = np.array([text or "own" for text in columns.texts("role")], object)
    is_own, may_serve = ~np.isin(role, ["neighbour", "foreign"]), role != "foreign"
    if not is_own.any():
        findings.error(columns.rows.layer, "there is no own transmitter. Add one, or set role to own.")
    erp_dbw, erp_min_dbw, erp_max_dbw = _powers(columns, is_own)
    delay_us, delay_min_us, delay_max_us = _delays(columns)
    frequency_mhz = merge_offsets(read_frequencies(columns, settings, required=True), settings, findings)
    has_costs = "cost_per_site" in columns or "cost_per_kw" in columns
    names = tuple(name or ident for name, ident in zip(columns.texts("name"), ids, strict=True))
    multiplex = read_multiplexes(columns, is_own, may_serve, settings)
    sfn_names = _sfn_names(columns, frequency_mhz, may_serve, multiplex)
    transmitters = Network(
        id=tuple(ids),
        name=names,
        lon=lon,
        lat=lat,
        is_own=is_own,
        may_serve=may_serve,
        erp_dbw=erp_dbw,
        erp_min_dbw=erp_min_dbw,
        erp_max_dbw=erp_max_dbw,
        frequency_mhz=frequency_mhz,
        sfn=sfn_codes(sfn_names, frequency_mhz, multiplex),
        channels=tuple(columns.texts("channels")),
        site=tuple(columns.texts("site")),
        multiplex=multiplex,
        delay_us=delay_us,
        delay_min_us=delay_min_us,
        delay_max_us=delay_max_us,
        is_vertical=np.array([text == "V" for text in columns.texts("polarisation")], bool),
        height_m=columns.numbers("height_m"),
        ground_m=columns.numbers("ground_m"),
        pattern=tuple(columns.texts("pattern")),
        bearing_deg=columns.numbers("bearing_deg", 0.0),
        tilt_deg=columns.numbers("tilt_deg", 0.0),
        grid_erp_dbw=columns.numbers("grid_erp_dbw", 30.0),
        cost_per_site=columns.numbers("cost_per_site", 0.0) if has_costs else None,
        cost_per_kw=columns.numbers("cost_per_kw", 0.0) if has_costs else None,
        parent=read_parents(columns, ids, names, settings),
        sfn_name=sfn_names,
        default_sfn_name=None if "sfn" in columns else _ONE_SFN,
    )
    if transmitters.multiplexes:
        transmitters = transmitters.only(transmitters.multiplexes)
    _warn_of_oddities(transmitters, settings, columns)
    warn_of_masts(transmitters, settings, columns)
    warn_of_mixed_services(transmitters, settings, columns)
    return TransmitterLayer(
        transmitters, columns.rows, columns.texts("grid"), columns.texts("interference_grid")
    )


def _refuse(columns: Columns, where: Mask, message: Callable[[int], str]) -> None:
    columns.findings.at_rows(columns.rows, ((i, message(i)) for i in np.flatnonzero(where).tolist()))


def _doubt(columns: Columns, where: Mask, message: Callable[[int], str]) -> None:
    faults = ((i, message(i)) for i in np.flatnonzero(where).tolist())
    columns.findings.at_rows(columns.rows, faults, "warning")


def _check_unique(ids: list[str], columns: Columns) -> None:
    first: dict[str, int] = {}
    repeated = np.array(
        [first.setdefault(ident, i) != i and ident != "" for i, ident in enumerate(ids)], bool
    )
    _refuse(
        columns,
        repeated,
        lambda i: (
            f"duplicate id {quoted(ids[i])}, which row {columns.rows.numbers[first[ids[i]]]} has too. "
            "Give each transmitter its own."
        ),
    )


def _powers(columns: Columns, is_own: Mask) -> tuple[Floats, Floats, Floats]:
    highest = columns.numbers("erp_max_dbw")
    lowest = columns.numbers("erp_min_dbw", OFF_DBW)
    today = columns.numbers("erp_dbw", OFF_DBW) if "erp_dbw" in columns else highest.copy()
    _refuse(
        columns,
        lowest > highest,
        lambda i: f"erp_min_dbw {lowest[i]:g} is above erp_max_dbw {highest[i]:g}. Lower it, or swap them.",
    )
    _doubt(
        columns,
        is_own & (today > highest),
        lambda i: f"erp_dbw {today[i]:g} is above erp_max_dbw {highest[i]:g}, so every plan turns it down.",
    )
    _doubt(
        columns,
        is_own & (today < lowest) & (lowest <= highest),
        lambda i: f"today's power is below erp_min_dbw {lowest[i]:g}, so every plan turns it up.",
    )
    _doubt(
        columns,
        ~is_own & (today == OFF_DBW),
        lambda i: "erp_dbw is empty, so this neighbour or foreign transmitter is off, and stays so.",
    )
    _doubt(
        columns,
        highest > _LARGEST_USUAL_ERP_DBW,
        lambda i: f"erp_max_dbw {highest[i]:g} is {10 ** (highest[i] / 10 - 6):,.1f} MW. Is it in dBm or kW?",
    )
    return today, lowest, highest


def _delays(columns: Columns) -> tuple[Floats, Floats, Floats]:
    today = columns.numbers("delay_us", 0.0)
    lowest, highest = columns.numbers("delay_min_us"), columns.numbers("delay_max_us")
    _refuse(
        columns,
        lowest > highest,
        lambda i: f"delay_min_us {lowest[i]:g} is above delay_max_us {highest[i]:g}. Lower it, or swap them.",
    )
    _doubt(
        columns,
        ((today < lowest) | (today > highest)) & ~(lowest > highest),
        lambda i: f"delay_us {today[i]:g} is outside delay_min_us to delay_max_us.",
    )
    return today, lowest, highest


def _sfn_names(
    columns: Columns, frequency_mhz: Floats, may_serve: Mask, multiplex: Sequence[str | None]
) -> tuple[str | None, ...]:
    labels = columns.texts("sfn")
    if "sfn" not in columns:
        labels = [_ONE_SFN if serves else None for serves in may_serve]
        uses = Counter((frequency_mhz[j], multiplex[j]) for j in np.flatnonzero(may_serve).tolist())
        if shared_mhz := sorted({mhz for (mhz, _), count in uses.items() if count > 1}):
            shared = listing((f"{mhz:g}" for mhz in shared_mhz), 4)
            columns.findings.warn(
                columns.rows.layer,
                f"there is no sfn column, so own transmitters on one frequency ({shared} MHz) are taken as "
                "one SFN. If they are not synchronised, add an empty one "
                f"(in {command('init')}: {option('columns', {'sfn': ''})}).",
            )
    return tuple(labels)


def sfn_codes(
    labels: Sequence[str | None], frequency_mhz: Floats, multiplex: Sequence[str | None]
) -> Indices:
    """One code for all that share a label, a frequency and a multiplex, and one for each with no label."""
    keys = [key if key[0] else i for i, key in enumerate(zip(labels, frequency_mhz, multiplex, strict=True))]
    codes: dict[object, int] = {}
    return np.array([codes.setdefault(key, len(codes)) for key in keys], np.int32)


def _warn_of_oddities(transmitters: Network, settings: Settings, columns: Columns) -> None:
    _doubt(
        columns,
        (transmitters.lon == 0) & (transmitters.lat == 0),
        lambda i: "it stands at 0°, 0°, which usually means that its position is missing.",
    )
    # The Americas, Japan, Korea and Australia; New Zealand numbers its channels as Europe does.
    is_abroad = (transmitters.lon < -32) | ((transmitters.lon > 124) & (transmitters.lon < 160))
    if settings.system != "dab" and (is_abroad & columns.is_empty("frequency_mhz")).any():
        columns.findings.warn(
            columns.rows.layer,
            "channels are read on the European raster, where 21 is 474 MHz. If yours differs, give "
            f"frequency_mhz instead (in {command('init')}: {option('channel_raster')}).",
        )
