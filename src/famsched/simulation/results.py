"""What a simulation answers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from statistics import NormalDist
from typing import Any

import numpy as np

from famsched.instance.arrays import Floats
from famsched.model.disturbances import Disturbances
from famsched.model.plan import to_json
from famsched.model.problem import Problem
from famsched.simulation.scoring import Score

SIMULATION_VERSION = 1
STRATEGIES = ("policy", "fixed_plan", "earliest_due", "atcs")


@dataclass(frozen=True)
class Outcome:
    """One strategy over all runs. `low` and `high` are the ends of a 95 % confidence interval for the mean.

    `late_jobs` and `missed_deadlines` are means for a run. `saving` is what the policy saves against this strategy,
    compared run by run. `costs` holds each run's cost.
    """

    mean: float
    low: float
    high: float
    p95: float
    late_jobs: float
    missed_deadlines: float
    saving: float
    saving_low: float
    saving_high: float
    costs: Floats = field(repr=False, compare=False)

    def to_dict(self) -> dict[str, Any]:
        return {each.name: to_json(getattr(self, each.name)) for each in fields(self) if each.name != "costs"}


@dataclass(frozen=True)
class Simulation:
    """`strategies` has the keys policy, fixed_plan, earliest_due and atcs.

    `planned_cost` is that of the first plan if nothing goes wrong. If `replanned`, there was no policy: a search made
    the first plan and each later one, and none of them is proved optimal.

    With several lines these are the plant's totals, and `lines` has the simulation of each line that runs a job.
    """

    problem: Problem
    runs: int
    seed: int
    planned_cost: float
    replanned: bool
    strategies: Mapping[str, Outcome]
    disturbances: Disturbances = field(repr=False)
    proved: bool = False  # whether `planned_cost` is the problem's optimum
    lines: Mapping[str, "Simulation"] = field(default_factory=dict)
    corridor: bool = False  # whether the policy held only the states round the good plans
    hedged: bool = False  # whether it expected disturbances

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": SIMULATION_VERSION,
            "runs": self.runs,
            "seed": self.seed,
            "planned_cost": self.planned_cost,
            "proved": self.proved,
            "replanned": self.replanned,
            "corridor": self.corridor,
            "hedged": self.hedged,
            "strategies": {name: outcome.to_dict() for name, outcome in self.strategies.items()},
        } | ({"lines": {name: line.to_dict() for name, line in self.lines.items()}} if self.lines else {})


def outcome_of(score: Score, policy: Score, *, random: bool) -> Outcome:
    mean, margin = _mean_and_margin(score.cost, random)
    saving, saving_margin = _mean_and_margin(score.cost - policy.cost, random)
    return Outcome(
        mean=mean,
        low=mean - margin,
        high=mean + margin,
        p95=float(np.quantile(score.cost, 0.95)),
        late_jobs=float(score.late_jobs.mean()),
        missed_deadlines=float(score.missed_deadlines.mean()),
        saving=saving,
        saving_low=saving - saving_margin,
        saving_high=saving + saving_margin,
        costs=score.cost,
    )


def _mean_and_margin(sample: Floats, random: bool) -> tuple[float, float]:
    if len(sample) == 1:
        return float(sample[0]), math.inf if random else 0.0
    spread = sample - sample[0]  # so that equal runs give their cost to the last digit, and no margin
    margin = student_quantile(len(sample) - 1) * spread.std(ddof=1) / math.sqrt(len(sample))
    return float(sample[0] + spread.mean()), float(margin)


def student_quantile(freedom: int) -> float:
    """The 97.5 % point of Student's t: exact for one and two degrees of freedom, then Fisher's series, within 0.2 %."""
    if freedom <= 2:
        return math.tan(0.475 * math.pi) if freedom == 1 else 0.95 / math.sqrt(2 * 0.975 * 0.025)
    z = NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
        (79 * z**9 + 776 * z**7 + 1482 * z**5 - 1920 * z**3 - 945 * z) / 92160,
    )
    return float(sum(term / freedom**power for power, term in enumerate(terms)))
