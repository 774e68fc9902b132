"""Every tuning constant of the search. One set serves all regions; an ablation passes another."""

from dataclasses import dataclass
from typing import Literal

from dvbplan.coverage.row_kernels import Detail
from dvbplan.rtr.relaxation.stream import StreamParameters

MethodName = Literal["rtr", "annealing"]


@dataclass(frozen=True)
class SampleParameters:
    """How many samples stand in for the whole problem.

    Attributes
    ----------
    pool_draws
        Draws of the prediction error on which plans are compared and demands are checked.
    safety_errors
        A demand under error is held this many standard errors above its bound, so that it also holds on the
        draws of the report, which the search never sees.
    working_samples, working_samples_per_variable
        Annealing works on the larger of these numbers of samples.
    near_db, far_share
        Those are drawn by importance: the odds halve at this margin, and fall no lower than this share.
    relaxing_near_db
        The same margin for RTR, which needs such a sample only if the region's fields stay on disk.
    """

    pool_draws: int = 1 << 19
    safety_errors: float = 3.2
    working_samples: int = 60_000
    working_samples_per_variable: int = 60
    near_db: float = 2.0
    relaxing_near_db: float = 8.0
    far_share: float = 0.03

    def working_size(self, variable_count: int) -> int:
        return max(self.working_samples, self.working_samples_per_variable * variable_count)


@dataclass(frozen=True)
class Workload:
    """How much one round of annealing does.

    Attributes
    ----------
    restarts, restart_samples, restart_sweeps
        Chains that start hot, the samples that each works on, and its sweeps over all variables between two
        writings of the inequalities.
    sweeps
        The same for crossover and refining.
    refining_rounds
        Writings of the inequalities in refining.
    crossing_warmth
        The first temperature of crossover, over `AnnealingParameters.warm`.
    crossing_samples, crossing_samples_per_variable
        Crossover works on the larger of these numbers of samples; with None, on all.
    """

    restarts: int = 8
    restart_samples: int = 4000
    restart_sweeps: int = 30
    sweeps: int = 30
    refining_rounds: int = 2
    crossing_warmth: float = 1.0
    crossing_samples: int | None = None
    crossing_samples_per_variable: int = 20


@dataclass(frozen=True)
class AnnealingParameters:
    """How simulated annealing runs. Temperatures are in units of the mean worth of a test point.

    Attributes
    ----------
    thorough, brief, brief_with_sfn
        The work of the stages. Brief is for a large, bare MaxFS in the powers: one multiplex, no error and no
        constraint. In an SFN signals both help and harm, which makes more local optima.
    restart_variables
        The restarts together move at most so many variables, unless that leaves fewer than two. With more
        variables their small samples say little.
    hot_shares
        Their first temperature, in shares of the total worth that fall to one variable.
    warm, cool, cold
        The first temperature of crossover and of refining, and the last of every chain. Above `warm`, noise
        violates constraints at any price, so the multipliers stand still.
    single, loose_share
        With several multiplexes, the hottest at which one power moves without the rest of its mast; and the
        share of the restarts with no such limit, which find plans whose multiplexes differ widely.
    rough, fine
        How faithful the inequalities are before refining, and in it.
    exact_up_to_links
        A problem this small keeps every term.
    hard_share
        The share of a chain's last round in which constraints are hard.
    sweeps_per_delay_sweep
        A sweep over the delays costs many times one over the powers.
    small_links, most_repeats
        Below this many links a search is so cheap that it is repeated, up to this often.
    """

    thorough: Workload = Workload()
    brief: Workload = Workload(
        restarts=2,
        restart_samples=2500,
        restart_sweeps=15,
        sweeps=18,
        refining_rounds=1,
        crossing_warmth=2.0,
        crossing_samples=5000,
    )
    brief_with_sfn: Workload = Workload(
        restarts=4,
        restart_samples=3000,
        restart_sweeps=20,
        refining_rounds=1,
        crossing_warmth=2.0,
        crossing_samples=8000,
    )
    restart_variables: int = 2000
    hot_shares: float = 5.0
    warm: float = 5.0
    cool: float = 1.0
    cold: float = 0.05
    single: float = 0.2
    loose_share: float = 0.3
    rough: Detail = Detail(negligible=0.02, entries=16, least_rows=2)
    fine: Detail = Detail(negligible=0.003, entries=30, least_rows=3)
    exact_up_to_links: int = 20_000
    hard_share: float = 0.3
    sweeps_per_delay_sweep: int = 4
    small_links: int = 200_000
    most_repeats: int = 4


@dataclass(frozen=True)
class AscentParameters:
    """How the gradient ascent runs.

    Attributes
    ----------
    stages
        The width τ in dB of the smoothed count, and the penalty ρ, in turn.
    iterations
        Of L-BFGS-B, in each stage and each repair.
    most_repairs, penalty_growth
        The last stage is repeated this often at most, with each violated row's penalty this much higher.
    negligible
        Terms below this share of their row are held where they are.
    runs
        Each gives the samples their best servers again.
    soft_samples
        The size of the sample that stands for the coverage, beside the clauses that must hold.
    """

    stages: tuple[tuple[float, float], ...] = ((2.0, 3.0), (1.0, 30.0), (0.5, 300.0))
    iterations: int = 60
    most_repairs: int = 12
    penalty_growth: float = 4.0
    negligible: float = 0.001
    runs: int = 2
    soft_samples: int = 10_000


@dataclass(frozen=True)
class ChannelParameters:
    """How channels are chosen.

    Attributes
    ----------
    turns
        Of annealing, and then RTR on the powers. The first annealing moves channels alone, and starts hot.
    sweeps, warmth
        Sweeps in one round, and a later annealing's first temperature over `AnnealingParameters.warm`.
    samples, samples_per_variable
        It works on the larger of these numbers of samples. Their rows are long, as any signal may interfere.
    detail
        How faithful those rows are.
    """

    turns: int = 2
    sweeps: int = 20
    warmth: float = 4.0
    samples: int = 20_000
    samples_per_variable: int = 30
    detail: Detail = Detail(negligible=0.05, entries=100, least_rows=2)


@dataclass(frozen=True)
class SearchParameters:
    """The whole search.

    Attributes
    ----------
    method
        One method alone, or None for RTR and then annealing.
    effort
        Multiplies the work, where no time limit sets it.
    relaxation
        For RTR from the baseline and from full power. Its `block_rows` is the least.
    rows_per_variable, steps_per_variable
        For each free power, a block has this many rows; and a cycle, where there are few, this many steps.
    relaxation_detail
        How faithful its rows are.
    lone_length
        With no annealing to follow, RTR runs this many times as long.
    plain_length
        The same where annealing follows on a bare MaxFS in the powers, which suits it best.
    shaping_length
        RTR runs this many times as long on antenna patterns as on powers.
    cool_shaping
        With no prediction error, every second run on patterns has this share of the step and temperature.
    least_polishing_s
        With a time limit, polishing on samples may take as long again, or this long.
    sampling, annealing, ascent, channels
        See their classes.
    """

    method: MethodName | None = None
    effort: float = 1.0
    relaxation: StreamParameters = StreamParameters(block_rows=128)
    rows_per_variable: int = 5
    steps_per_variable: int = 2
    relaxation_detail: Detail = Detail(negligible=0.01, entries=0, least_rows=1)
    lone_length: float = 3.0
    plain_length: float = 0.2
    shaping_length: float = 4.0
    cool_shaping: float = 0.25
    least_polishing_s: float = 30.0
    sampling: SampleParameters = SampleParameters()
    annealing: AnnealingParameters = AnnealingParameters()
    ascent: AscentParameters = AscentParameters()
    channels: ChannelParameters = ChannelParameters()
