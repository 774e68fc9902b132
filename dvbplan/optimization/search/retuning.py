"""Channels and polarisations as variables of annealing.

Like a delay, a channel acts on the coefficients of the inequalities: it switches interference on and off. One
move scores every channel of one group on all the samples that hear it, and draws one at the temperature.
"""

from typing import NamedTuple

import numpy as np

from dvbplan.arrays import Floats, Indices, Mask, Offsets, Singles
from dvbplan.compiled import bare_kernel, inlined_kernel
from dvbplan.coverage.inequalities import Inequalities
from dvbplan.optimization.problem import PlanningProblem
from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.problem import Rows
from dvbplan.rtr.discrete.state import Events, Multipliers, State


class _Interference(NamedTuple):
    """The samples' rows and then the linear ones, with what each entry would take on the same channel."""

    row_start: Offsets
    transmitter: Indices
    harm: Singles  # two columns: with the receiver's polarisation, and with the other. 0 within its SFN.
    to_row_entry: Offsets
    to_column_entry: Offsets
    clause_start: Offsets  # of each clause's rows
    receiver: Indices  # by row: whose tuning it has. A linear row has one of its own, after the transmitters.
    least_ratio: Floats  # by row: what it needs, in minimum fields
    min_field: Floats  # by channel
    coupling: Floats  # by kind of row (a sample's, a linear one) and two channels
    group: Offsets  # by transmitter or linear row
    tuning: Indices  # likewise: 2·channel + vertical
    today: Indices


class _Work(NamedTuple):
    group_harm: Floats  # by row, for the group as it is polarised today and turned; 0 between uses
    is_listed: Mask  # by clause; False between uses
    clauses: Indices
    by_channel: Floats
    holds: Mask  # by value
    bundle_holds: Mask  # likewise, for the bundle in hand and for any before it
    shifted: Indices
    changes: Floats


class Retuner:
    """Draws channels for a chain, and keeps its coefficients in step."""

    def __init__(self, chain: Chain, system: Inequalities, problem: PlanningProblem) -> None:
        assert problem.variables.channels is not None and problem.model.channel_table is not None
        self._chain, self._by_row, self._variables = chain, system.by_row, problem.variables
        self._choices, by_row, limits = problem.variables.channels, system.by_row, problem.rows.matrix
        table, count = problem.model.channel_table, problem.variables.count
        row_count, clause_count = len(chain.rows.rhs), len(chain.state.holding)
        tuning = np.append(
            problem.variables.emission(chain.state.value_index).tuning, 2 * problem.rows.channel
        )
        self._table = _Interference(
            row_start=np.concatenate([[0], by_row.end, len(by_row.value) + limits.indptr[1:]]),
            transmitter=np.concatenate([by_row.transmitter, limits.indices], dtype=np.int32),
            harm=np.concatenate(
                [np.c_[by_row.co_polar, by_row.cross_polar], np.c_[limits.data, limits.data]],
                dtype=np.float32,
            ),
            to_row_entry=system.entry,
            to_column_entry=system.column_entry(),
            clause_start=np.searchsorted(chain.rows.clause, np.arange(clause_count + 1)),
            receiver=np.concatenate([by_row.server, count + np.arange(limits.shape[0])], dtype=np.int32),
            least_ratio=np.append(problem.samples.least_ratio[by_row.point], np.zeros(limits.shape[0])),
            min_field=table.by_channel.min_field,
            coupling=np.stack([table.by_channel.coupling, np.eye(len(table.by_channel.min_field))]),
            group=np.append(self._choices.group, np.full(limits.shape[0], -1)),
            tuning=tuning.astype(np.int32),
            today=self._choices.today,
        )
        self._work = _Work(
            group_harm=np.zeros((row_count, 2)),
            is_listed=np.zeros(clause_count, np.bool_),
            clauses=np.empty(clause_count, np.int32),
            by_channel=np.empty((len(table.by_channel.min_field), 2)),
            holds=np.empty(2 * len(table.by_channel.min_field), np.bool_),
            bundle_holds=np.empty((2, 2 * len(table.by_channel.min_field)), np.bool_),
            shifted=np.empty(row_count, np.int32),
            changes=np.empty(row_count),
        )

    def sweep(self, variables: Offsets, multipliers: Multipliers, temperature: float) -> None:
        chain, choices, first_variable = self._chain, self._choices, 2 * self._variables.count
        state, domains = chain.state, chain.domains
        power = self._variables.emission(state.value_index).power
        for variable in chain.random.permutation(variables).tolist():
            group = variable - first_variable
            low, high = domains.start[variable], domains.start[variable + 1] - 1
            sites, codes = choices.sites(group), choices.options[group]
            move = chain.rows, self._table, self._work, power, sites
            count = _find_events(*move, state, codes, low, chain.scratch.events)
            taken = domains.value[state.value_index[first_variable + choices.rivals[group]]] // 2
            chain.scratch.is_barred[low : high + 1] = (codes[:, None] // 2 == taken).any(axis=1)
            index = chain.draw(variable, low, high, count, multipliers, temperature)
            if index != state.value_index[variable]:
                count = _rewrite(*move, codes[index - low], self._by_row.value, self._by_row.harmful)
                chain.move(variable, index, self._work.shifted[:count], self._work.changes[:count])


@inlined_kernel()
def _harm(table: _Interference, row: int, entry: int) -> float:
    """What an entry takes from its row at the present tunings, for a power of 1."""
    mine, theirs = table.tuning[table.receiver[row]], table.tuning[table.transmitter[entry]]
    kind = int(table.receiver[row] >= len(table.today))
    return table.coupling[kind, mine >> 1, theirs >> 1] * table.harm[entry, (mine ^ theirs) & 1]


@inlined_kernel()
def _mark_served(
    table: _Interference, work: _Work, power: Floats, slack: float, row: int, codes: Offsets
) -> None:
    """For a row whose server is in the group: mark the values at which it holds."""
    server, by_channel = table.receiver[row], work.by_channel
    by_channel[:] = 0.0
    slack += table.min_field[table.tuning[server] >> 1] * table.least_ratio[row]
    for entry in range(table.row_start[row], table.row_start[row + 1]):
        other = table.transmitter[entry]
        is_crossed = (table.today[server] ^ table.tuning[other]) & 1
        slack += _harm(table, row, entry) * power[other]
        by_channel[table.tuning[other] >> 1, 0] += table.harm[entry, is_crossed] * power[other]
        by_channel[table.tuning[other] >> 1, 1] += table.harm[entry, 1 - is_crossed] * power[other]
    for i in range(len(codes)):
        channel, turned = codes[i] >> 1, codes[i] & 1
        left = slack - table.min_field[channel] * table.least_ratio[row]
        for other_channel in range(len(by_channel)):
            left -= table.coupling[0, channel, other_channel] * by_channel[other_channel, turned]
        work.holds[i] |= left >= 0


@inlined_kernel()
def _mark_disturbed(
    table: _Interference, work: _Work, slack: float, row: int, site: int, codes: Offsets
) -> bool:
    """For any other row: mark the values at which it holds. Returns whether that is all of them."""
    coupling = table.coupling[
        int(table.receiver[row] >= len(table.today)), table.tuning[table.receiver[row]] >> 1
    ]
    now, harm = table.tuning[site], work.group_harm[row]
    slack += coupling[now >> 1] * harm[(now ^ table.today[site]) & 1]
    if slack >= max(harm[0], harm[1]):
        return True
    for i in range(len(codes) if slack >= 0 else 0):
        work.holds[i] |= slack >= coupling[codes[i] >> 1] * harm[codes[i] & 1]
    return False


@bare_kernel()
def _mark_bundles(
    rows: Rows,
    table: _Interference,
    work: _Work,
    power: Floats,
    site: int,
    state: State,
    codes: Offsets,
    clause: int,
) -> None:
    """Mark the values at which all the rows of some bundle of a clause hold."""
    together, any_before = work.bundle_holds[0], work.bundle_holds[1]
    together[:], any_before[:] = True, False
    end = table.clause_start[clause + 1]
    for row in range(table.clause_start[clause], end):
        work.holds[: len(codes)], always = False, False
        if state.is_open[row] and table.group[table.receiver[row]] == table.group[site]:
            _mark_served(table, work, power, state.slack[row], row, codes)
        elif state.is_open[row]:
            always = _mark_disturbed(table, work, state.slack[row], row, site, codes)
        is_last = row + 1 == end or rows.bundle[row + 1] != rows.bundle[row]
        for i in range(len(codes)):
            together[i] &= always or work.holds[i]
            any_before[i] |= is_last and together[i]
            together[i] |= is_last
    for i in range(len(codes)):
        work.holds[i] = any_before[i]


@bare_kernel()
def _find_events(
    rows: Rows,
    table: _Interference,
    work: _Work,
    power: Floats,
    sites: Offsets,
    state: State,
    codes: Offsets,
    first_index: int,
    events: Events,
) -> int:
    """List the clauses won and lost as a group goes through its values; count the events."""
    listed = count = 0
    for site in sites:
        for position in range(rows.start[site], rows.start[site + 1]):
            row, entry = rows.row[position], table.to_row_entry[position]
            is_crossed = (table.today[site] ^ table.tuning[table.receiver[row]]) & 1
            work.group_harm[row, 0] += table.harm[entry, is_crossed] * power[site]
            work.group_harm[row, 1] += table.harm[entry, 1 - is_crossed] * power[site]
            if not work.is_listed[rows.clause[row]]:
                work.is_listed[rows.clause[row]], work.clauses[listed] = True, rows.clause[row]
                listed += 1
    for clause in work.clauses[:listed]:
        first, end = table.clause_start[clause], table.clause_start[clause + 1]
        is_settled = count + len(codes) > len(events.clause)
        work.holds[: len(codes)] = False
        if len(rows.bundle):
            _mark_bundles(rows, table, work, power, sites[0], state, codes, clause)
        single_end = first if len(rows.bundle) else end
        for row in range(first, single_end):
            if (
                state.is_open[row]
                and not is_settled
                and table.group[table.receiver[row]] != table.group[sites[0]]
            ):
                is_settled = _mark_disturbed(table, work, state.slack[row], row, sites[0], codes)
        for row in range(first, single_end):
            if (
                state.is_open[row]
                and not is_settled
                and table.group[table.receiver[row]] == table.group[sites[0]]
            ):
                _mark_served(table, work, power, state.slack[row], row, codes)
        work.is_listed[clause], work.group_harm[first:end] = False, 0.0
        for i in range(1, 0 if is_settled else len(codes)):
            if work.holds[i] != work.holds[i - 1]:
                events.value_index[count], events.clause[count] = first_index + i, clause
                events.sign[count] = 1 if work.holds[i] else -1
                count += 1
    return count


@bare_kernel()
def _rewrite(
    rows: Rows,
    table: _Interference,
    work: _Work,
    power: Floats,
    sites: Offsets,
    code: int,
    value: Singles,
    harmful: Singles,
) -> int:
    """Retune a group and renew the coefficients, in the rows' own copy too. Lists the changes of slack."""
    rise = table.min_field[code >> 1] - table.min_field[table.tuning[sites[0]] >> 1]
    for site in sites:
        table.tuning[site] = (code & ~1) | ((code ^ table.today[site]) & 1)
    count = 0
    for site in sites:
        for position in range(rows.start[site], rows.start[site + 1]):
            row = rows.row[position]
            first, end, change = table.to_row_entry[position], table.to_row_entry[position] + 1, 0.0
            if table.receiver[row] == site:
                first, end, change = (
                    table.row_start[row],
                    table.row_start[row + 1],
                    -rise * table.least_ratio[row],
                )
            for entry in range(first, end):
                if table.harm[entry, 0] > 0:
                    new, column_entry = np.float32(-_harm(table, row, entry)), table.to_column_entry[entry]
                    change += (np.float64(new) - rows.value[column_entry]) * power[table.transmitter[entry]]
                    rows.value[column_entry] = new
                    if entry < len(value):
                        value[entry], harmful[entry] = new, -new
            # The second column of `group_harm` is free, and gathers the changes of a row with several sites.
            if change != 0 and work.group_harm[row, 0] == 0:
                work.group_harm[row, 0], work.shifted[count] = 1.0, row
                count += 1
            work.group_harm[row, 1] += change
    for i in range(count):
        work.changes[i] = work.group_harm[work.shifted[i], 1]
        work.group_harm[work.shifted[i]] = 0.0
    return count
