"""A move of two variables at once: one rises, and the one that stands in its way is drawn anew.

Where two transmitters harm each other's viewers, either may prevail. No single move leads from one outcome
to the other, and a cooling chain settles on one of them by chance.
"""

import numpy as np

from dvbplan.arrays import Floats, Indices, Offsets
from dvbplan.compiled import bare_kernel
from dvbplan.rtr.discrete.chain import Chain
from dvbplan.rtr.discrete.problem import Activities, Domains, Rows
from dvbplan.rtr.discrete.state import Multipliers, State


def give_way(chain: Chain, variables: Offsets, multipliers: Multipliers) -> None:
    """Try each promising pair of these variables, and keep the moves that gain."""
    rows, domains, state = chain.rows, chain.domains, chain.state
    rival, stake = np.full(len(state.value_index), -1), np.zeros(len(state.value_index))
    by_row = np.full(len(rows.rhs), -1, np.int32), np.zeros(len(rows.rhs))
    problem = rows, domains, chain.activities, multipliers.multiplier
    _find_rivals(*problem, state, variables, *by_row, np.zeros(len(stake)), rival, stake)
    for variable in np.argsort(-stake, kind="stable")[: np.count_nonzero(stake)]:
        pair = np.array([rival[variable], variable])
        before, score = state.value_index[pair], chain.score(multipliers)
        chain.set(variable, domains.start[variable + 1] - 1)
        chain.descend(pair, multipliers)
        if chain.score(multipliers) <= score:
            for member, index in zip(pair, before, strict=True):
                chain.set(member, index)


@bare_kernel()
def _find_rivals(
    rows: Rows,
    domains: Domains,
    activities: Activities,
    multiplier: Floats,
    state: State,
    variables: Offsets,
    worst: Indices,
    harm: Floats,
    blocked: Floats,
    rival: Offsets,
    stake: Floats,
) -> None:
    """For each variable that can rise, the other that blocks most of what it would gain; and that worth."""
    for variable in variables:
        x = domains.value[state.value_index[variable]]
        for entry in range(rows.start[variable], rows.start[variable + 1]):
            if -rows.value[entry] * x > harm[rows.row[entry]]:
                worst[rows.row[entry]], harm[rows.row[entry]] = variable, -rows.value[entry] * x
    for variable in variables:
        rise = domains.value[domains.start[variable + 1] - 1] - domains.value[state.value_index[variable]]
        blocked[:] = 0.0
        for entry in range(rows.start[variable], rows.start[variable + 1] if rise > 0 else 0):
            row = rows.row[entry]
            clause, slack = rows.clause[row], state.slack[row] + rows.value[entry] * rise
            if rows.value[entry] > 0 and state.holding[clause] == 0 and slack < 0 <= slack + harm[row]:
                for k in range(activities.clause_start[clause], activities.clause_start[clause + 1]):
                    blocked[worst[row]] += (
                        multiplier[activities.clause_activity[k]] * activities.clause_amount[k]
                    )
                if blocked[worst[row]] > stake[variable]:
                    rival[variable], stake[variable] = worst[row], blocked[worst[row]]
