"""Finite stand-ins for a problem: a pool of draws of the prediction error, and thinner samples of a pool."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy import sparse

from dvbplan.arrays import Floats, Mask, Offsets
from dvbplan.coverage.coverage import Coverage
from dvbplan.coverage.evaluator import covers
from dvbplan.coverage.parameters import Emission
from dvbplan.coverage.prediction_error import FEWER_FOR_PROBABILITY, draws_by_point
from dvbplan.coverage.rule import Verdicts
from dvbplan.coverage.samples import Samples, variance_of_means
from dvbplan.optimization.blocks import ROUNDING
from dvbplan.optimization.parameters import SampleParameters
from dvbplan.optimization.problem import PlanningProblem, Solution
from dvbplan.rtr.discrete.chain import clause_activity

_LEAST_DRAWS = 2  # at one place, so that its variance can be estimated
_GUESSED_VARIANCE = 0.3  # of p·(1 − p): most places are nearly certain, and the draws are stratified
_FULL_INFLUENCE_DB = 3.0
_LEAST_INFLUENCE = 0.01
_LEAST_MULTIPLIER = 0.1  # of its first value: a slack constraint keeps some samples, in case it tightens


def place_influence(problem: PlanningProblem, threads: int) -> Floats:
    """For each place from 0 to 1, how much a plan can move its margin. Test points count as 1.

    Most people outside a region hardly hear its transmitters, and would otherwise use up the samples.
    """
    region, domains = problem.region, problem.variables.domains
    outside = Samples.exact(len(region.points) + np.arange(len(region.outside)))
    lowest_db, now_db, highest_db = (
        problem.model.verdicts(
            problem.variables.emission(index), outside, threads, in_full=True
        ).margin_db.clip(-99, 99)
        for index in (domains.start[:-1], domains.baseline, domains.start[1:] - 1)
    )
    swing_db = np.maximum(abs(lowest_db - now_db), abs(highest_db - now_db))
    return np.append(np.ones(len(region.points)), np.clip(swing_db / _FULL_INFLUENCE_DB, _LEAST_INFLUENCE, 1))


def draw_pool(
    problem: PlanningProblem,
    baseline: Coverage,
    plan: Emission | None,
    influence: Floats,
    parameters: SampleParameters,
    random: Generator,
    threads: int,
) -> PlanningProblem:
    """The problem with its errors drawn, and its bounds made final. With no error it keeps its samples.

    A bound under error is raised by some standard errors: those at `plan`, or with no plan yet, a guess.
    """
    pool, bound = problem, problem.activities.bound.copy()
    if problem.is_uncertain.any():
        amounts, uncertain = problem.amounts[: problem.sample_count], problem.is_uncertain
        places = problem.samples.place[uncertain]
        fewer = 1 if problem.model.least_probability is None else FEWER_FOR_PROBABILITY
        counts = _share_out(amounts[uncertain], influence[places], parameters.pool_draws // fewer)
        drawn = problem.model.parameters.errors.draw_stratified(places, counts, random)
        each_draw = (sparse.diags_array(1 / counts) @ amounts[uncertain]).tocsr()
        pool = problem.with_samples(
            problem.samples.take(~uncertain).followed_by(drawn),
            sparse.vstack([amounts[~uncertain], each_draw[np.repeat(np.arange(len(counts)), counts)]]),
        )
        covered = None if plan is None else problem.model.verdicts(plan, drawn, threads).covered
        bound += parameters.safety_errors * ~problem.is_relative * _standard_errors(problem, counts, covered)
    if problem.is_relative.any():
        matters = (pool.amounts @ problem.is_relative)[: pool.sample_count] > 0
        covered = _covered_at(baseline, pool.samples, matters, threads)
        bound += problem.is_relative * clause_activity(pool.activities, covered)
    return replace(pool.with_bounds(bound), is_relative=np.zeros(len(bound), np.bool_))


def _covered_at(baseline: Coverage, samples: Samples, matters: Mask, threads: int) -> Mask:
    """The baseline's verdicts on the samples that matter. Those on the plain test points are known."""
    is_known = (samples.key == 0) & (samples.least_ratio == 1) & (samples.place < len(baseline.covered))
    covered, due = np.zeros(len(matters), np.bool_), matters & ~is_known
    covered[is_known] = baseline.covered[samples.place[is_known]]
    covered[due] = covers(baseline, samples.take(due), threads)
    return covered


def _share_out(amounts: sparse.csr_array, influence: Floats, draws: int) -> Offsets:
    """Half of the draws go by the amounts themselves, and half evenly to the activities."""
    influential = sparse.diags_array(influence) @ amounts
    total = influential.sum(axis=0)
    share = np.zeros(len(influence))
    for part in (influential.sum(axis=1), influential @ (1 / np.where(total > 0, total, 1))):
        share += part / part.sum() / 2
    return np.maximum(np.rint(draws * share).astype(np.int64), _LEAST_DRAWS)


def _standard_errors(problem: PlanningProblem, pool_counts: Offsets, covered: Mask | None) -> Floats:
    """Of the difference between the pool's and the report's estimate of each activity."""
    region, uncertain = problem.region, np.flatnonzero(problem.is_uncertain)
    amounts = problem.amounts[uncertain]
    report_counts = np.append(draws_by_point(region), np.full(len(region.outside), np.inf))
    both = 1 / pool_counts + 1 / report_counts[problem.samples.place[uncertain]]
    if covered is not None:
        return np.asarray(
            np.sqrt((variance_of_means(covered, pool_counts) * pool_counts * both) @ amounts.power(2))
        )
    total = amounts.sum(axis=0)
    share = np.clip(problem.activities.bound / np.where(total > 0, total, 1), 0, 1)
    return np.asarray(np.sqrt(_GUESSED_VARIANCE * share * (1 - share) * (both @ amounts.power(2))))


def thin_near(
    problem: PlanningProblem,
    plan: Solution,
    found: Verdicts,
    influence: Floats,
    parameters: SampleParameters,
    random: Generator,
    size: int | None,
) -> PlanningProblem:
    """A working sample for moves around a plan: mostly those samples whose verdicts, `found`, are close.

    Every clause that must hold is kept. The bounds are shifted by the sample's error at that plan, so that a
    small move has nearly the same effect on a constraint as in the whole problem.
    """
    size = size or parameters.working_size(len(problem.variables.free_powers))
    amounts = problem.amounts[: problem.sample_count]
    is_kept = amounts @ problem.is_must > 0
    if problem.sample_count <= size + is_kept.sum():
        return problem
    nearness = 1 / (1 + np.square(found.margin_db / parameters.near_db)) + parameters.far_share
    odds = _worth(problem, plan) * nearness * influence[problem.samples.place]
    kept, stands_for = _priority_sample(np.where(is_kept, np.inf, odds), size + is_kept.sum(), random)
    sample = problem.with_samples(problem.samples.take(kept), sparse.diags_array(stands_for) @ amounts[kept])
    sample = replace(sample, is_uncertain=problem.is_uncertain[kept])
    covered = found.covered
    error = clause_activity(sample.activities, covered[kept]) - clause_activity(problem.activities, covered)
    return sample.with_bounds(problem.activities.bound + error)


def thin(
    problem: PlanningProblem, plan: Solution, size: int, random: Generator, *, keeps_musts: bool = False
) -> PlanningProblem:
    """A small sample for rough work: all heavy samples, and some light ones that weigh for the rest."""
    amounts = problem.amounts[: problem.sample_count]
    is_kept = keeps_musts & (amounts @ problem.is_must > 0)
    if problem.sample_count <= size + is_kept.sum():
        return problem
    odds = np.where(is_kept, np.inf, _worth(problem, plan))
    kept, stands_for = _priority_sample(odds, size + is_kept.sum(), random)
    sample = sparse.diags_array(stands_for) @ amounts[kept]
    total, sampled = amounts.sum(axis=0), sample.sum(axis=0)
    sample = sample @ sparse.diags_array(total / np.where(sampled > 0, sampled, 1))
    bound = np.where((total > 0) & (sampled == 0), -np.inf, problem.activities.bound)
    bound[problem.is_must] *= 1 - ROUNDING
    return problem.with_samples(problem.samples.take(kept), sample).with_bounds(bound)


def _worth(problem: PlanningProblem, plan: Solution) -> Floats:
    least = _LEAST_MULTIPLIER * problem.first_dual().soft.multiplier
    multiplier = np.maximum(plan.dual.soft.multiplier, least)
    return np.asarray(problem.amounts @ multiplier)[: problem.sample_count] + 1e-300


def _priority_sample(odds: Floats, size: int, random: Generator) -> tuple[Offsets, Floats]:
    """`size` items, and how many each stands for, so that every sum is estimated without bias.

    Duffield, Lund and Thorup's priority sampling.
    """
    priority = odds / (1 - random.random(len(odds)))
    threshold = np.partition(priority, -size - 1)[-size - 1]
    kept = np.flatnonzero(priority > threshold)
    return kept, np.maximum(threshold / odds[kept], 1)
