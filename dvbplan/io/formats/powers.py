"""A table of powers, such as the powers.csv that a run writes."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from dvbplan.arrays import Mask
from dvbplan.errors import InputError
from dvbplan.io.findings import Findings, RowLabels, listing, quoted
from dvbplan.io.formats import saved_changes
from dvbplan.io.formats.design_columns import read_design_changes
from dvbplan.io.formats.tabular.tables import Table, read_table
from dvbplan.io.local_files import AnyPath
from dvbplan.io.region import schema
from dvbplan.io.region.columns import read_numbers, within_span
from dvbplan.model import OFF_DBW, Assignment, Region

_OFF = ("off", "-inf")


def sites_to_list(region: Region, powers: Assignment) -> Mask:
    """The rows that a table needs to read back as these powers: own sites, and any others that differ."""
    return region.transmitters.is_own | powers.differ_from(Assignment.today(region))


def read_powers(
    path: AnyPath,
    region: Region,
    *,
    encoding: str | None = None,
    warn: Callable[[str], None] = warnings.warn,
    design_changes: dict[int, dict[str, Any]] | None = None,
) -> Assignment:
    """Today's powers, changed to those in a file. See `powers_in_table`."""
    table = read_table(path, expected=("id", "erp_dbw", "delay_us"), encoding=encoding)
    return powers_in_table(table, region, warn, design_changes)


def powers_in_table(
    table: Table,
    region: Region,
    warn: Callable[[str], None],
    design_changes: dict[int, dict[str, Any]] | None = None,
) -> Assignment:
    """Today's powers, changed to those in a table with `id`, `erp_dbw` and perhaps `delay_us`.

    An empty `erp_dbw` is off, and an empty `delay_us` is today's. `warn` is told of anything doubtful.
    Other channels, polarisations or patterns than the region's go into `design_changes`, or are refused.
    """
    ids = table.texts(table.require("id"))
    cells = table.column(table.require("erp_dbw"))
    if not len(table):
        raise InputError(f"{table.path} has no rows below its header.")
    findings = Findings()
    rows = RowLabels("powers", table.row_numbers, ids)
    index = _transmitter_of_rows(ids, region, rows, findings)

    cells = [None if str(cell).lower() in _OFF else cell for cell in cells]
    given_dbw, is_off = read_numbers(cells, "erp_dbw", rows, findings, "either")
    given_dbw = within_span(given_dbw, schema.TRANSMITTERS["erp_dbw"], rows, findings)
    given_us = np.full(len(table), np.nan)
    if (delay_column := table.find("delay_us")) is not None:
        given_us = table.numbers(delay_column, rows, findings)[0]
        given_us = within_span(given_us, schema.TRANSMITTERS["delay_us"], rows, findings)
    findings.raise_errors(table.path)
    if (change_column := table.find(saved_changes.COLUMN)) is not None:
        changes = saved_changes.read_change_cells(table.texts(change_column), index, str(table.path))
        saved_changes.check_network(region, changes, str(table.path), warn)
    saved_changes.accept_design(
        region, read_design_changes(table, index, region, warn), str(table.path), design_changes
    )

    transmitters = region.transmitters
    erp_dbw, delay_us = transmitters.erp_dbw.copy(), transmitters.delay_us.copy()
    erp_dbw[index] = np.where(is_off, OFF_DBW, given_dbw)
    delay_us[index] = np.where(np.isnan(given_us), delay_us[index], given_us)
    listed = np.isin(np.arange(len(transmitters)), index)
    outside = (erp_dbw > transmitters.erp_max_dbw) | (erp_dbw < transmitters.erp_min_dbw)
    outside |= (delay_us > transmitters.delay_max_us) | (delay_us < transmitters.delay_min_us)
    for message in (*table.warnings, *findings.warnings):
        warn(message)
    for where, remark in (
        (~listed & transmitters.is_own, "these are not listed, and keep today's power"),
        (listed & transmitters.is_own & outside, "these are outside their limits of power or delay"),
        (
            listed & ~transmitters.is_own & (erp_dbw != transmitters.erp_dbw),
            "these neighbour or foreign powers are changed",
        ),
    ):
        if where.any():
            warn(
                f"{table.path.name}: {remark}: {listing(transmitters.id[i] for i in np.flatnonzero(where))}."
            )
    return Assignment(erp_dbw, delay_us)


def _transmitter_of_rows(
    ids: list[str | None], region: Region, rows: RowLabels, findings: Findings
) -> list[int]:
    known = {ident: index for index, ident in enumerate(region.transmitters.id)}
    unpadded = {ident.lstrip("0"): ident for ident in known}
    seen: dict[str, int] = {}
    faults = []
    for row, ident in enumerate(ids):
        if ident is None:
            faults.append((row, "id is empty. Name the transmitter, or delete the row."))
        elif ident not in known:
            remedy = "Correct it, or delete the row."
            if padded := unpadded.get(ident.lstrip("0")):
                remedy = f"If it is {quoted(padded)}, keep the column as text, so that its zeros stay."
            faults.append((row, f"the region has no transmitter with id {quoted(ident)}. {remedy}"))
        elif seen.setdefault(ident, row) != row:
            faults.append(
                (row, f"duplicate id {quoted(ident)}, also in row {rows.numbers[seen[ident]]}. Keep one.")
            )
    findings.at_rows(rows, faults)
    return [known[ident] for ident in seen]
