"""Annealing by exact searches along single variables and along groups of coupled powers."""

import numpy as np
from numpy.random import Generator

from dvbplan.arrays import Floats, Offsets
from dvbplan.compiled import REORDER, inlined_kernel, kernel
from dvbplan.rtr.layout import Layout
from dvbplan.rtr.lines import move_along, move_variable, refresh_slack, satisfied_weight
from dvbplan.rtr.steps import Scratch


@inlined_kernel()
def _root(parent: Offsets, j: int) -> int:
    while parent[j] != j:
        parent[j] = parent[parent[j]]
        j = parent[j]
    return j


@kernel(fastmath=REORDER)
def _couple(layout: Layout, work: Scratch, x: Floats, margin: float, rng: Generator) -> Offsets:
    """Label groups of variables tied by rows that hold by less than `margin` of their useful sum.

    Such a row ties one of its useful terms to one of its harmful terms, each drawn by its share.
    """
    parent = np.arange(len(x))
    values, columns = layout.row_values, layout.row_columns
    for i in range(len(work.slack)):
        useful = harmful = 0.0
        for k in range(layout.row_start[i], layout.row_start[i + 1]):
            term = values[k] * x[columns[k]]
            useful += max(term, 0.0)
            harmful += max(-term, 0.0)
        slack = work.slack[i] = useful - harmful - layout.rhs[i]
        if not 0 <= slack < margin * useful * layout.weights[i]:
            continue
        useful *= rng.random()
        harmful = (harmful + max(layout.rhs[i], 0.0)) * rng.random()
        helper = rival = -1
        for k in range(layout.row_start[i], layout.row_start[i + 1]):
            term = values[k] * x[columns[k]]
            if term > 0 and useful >= 0:
                useful -= term
                helper = columns[k]
            elif term < 0 and harmful >= 0:
                harmful += term
                rival = columns[k]
        if harmful < 0 and helper >= 0 and rival >= 0:
            parent[_root(parent, helper)] = _root(parent, rival)
    for j in range(len(x)):
        parent[j] = _root(parent, j)
    return parent


@kernel()
def _scale_groups(layout: Layout, work: Scratch, x: Floats, temperature: float, rng: Generator) -> None:
    """Scale each group of coupled powers as one, which keeps the ratios that their rows depend on."""
    margin = 0.005 * 40.0 ** rng.random()
    group_of = _couple(layout, work, x, margin, rng)
    size = len(x)
    head, following = np.full(size, -1), np.empty(size, np.int64)
    for j in range(size):
        following[j], head[group_of[j]] = head[group_of[j]], j
    members = np.empty(size, np.int64)
    for group in range(size):
        count, j = 0, head[group]
        while j >= 0:
            members[count], j = j, following[j]
            count += 1
        if count > 1:
            move_along(
                layout, work, x, members[:count], x, -0.999, 1000.0, temperature, layout.in_decibels, rng
            )


@kernel()
def anneal(
    layout: Layout,
    work: Scratch,
    x: Floats,
    best_x: Floats,
    best: float,
    temperatures: Floats,
    group_share: float,
    rng: Generator,
) -> float:
    """Sweep the variables at each temperature. Keeps the best point in `best_x`, and returns its weight."""
    refresh_slack(layout, work, x)
    for temperature in temperatures:
        if rng.random() < group_share:
            _scale_groups(layout, work, x, temperature, rng)
        for j in range(len(x)):
            move_variable(layout, work, x, j, temperature, rng)
        weight = satisfied_weight(layout, work)
        if weight >= best:
            best = weight
            for j in range(len(x)):
                best_x[j] = x[j]
    return best
