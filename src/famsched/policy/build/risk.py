"""What an expected-cost policy is built for, in the instance's units, and the grids on which it is built."""

import math
from fractions import Fraction

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, to_arrays
from famsched.instance.deadlines import with_miss_fee
from famsched.model.disturbances import Disturbances
from famsched.policy.engines.delays import Hazards
from famsched.policy.engines.expected import ExpectedEngine
from famsched.policy.engines.grid import SPEEDS, Grid
from famsched.policy.engines.staged import StagedEngine
from famsched.policy.table.keyed import Expectation


def default_miss_cost(instance: Instance) -> Fraction:
    """What a bad day costs: every job is late by a mean job's duration, at full speed, and has a mean changeover."""
    arrays, terms = to_arrays(instance), instance.terms
    prices = arrays.setup_cost[:-1][np.isfinite(arrays.setup_cost[:-1])]
    late = sum(each.tardiness_cost for each in terms) * arrays.nominal.mean() + sum(each.late_fee for each in terms)
    cost = (
        late
        + arrays.speedup_cost @ (arrays.nominal - arrays.shortest)
        + len(terms) * prices.sum() / max(prices.size, 1)
    )
    return Fraction(f"{max(float(cost * instance.units.cost), 1.0):.2g}")


class Risk:
    def __init__(self, instance: Instance, disturbances: Disturbances, miss_cost: Fraction | None = None) -> None:
        self.instance, self._disturbances = instance, disturbances
        bad_day = default_miss_cost(instance)
        self._miss_cost = bad_day if miss_cost is None else miss_cost
        self.small_cost = 0.01 * float(bad_day / instance.units.cost) / len(instance.tasks)  # beside which errors count
        self.priced = with_miss_fee(instance, float(self._miss_cost / instance.units.cost))
        self._tasks, self._chain = StagedEngine.of(self.priced)
        mtbf, mttr, tick = disturbances.mtbf, disturbances.mttr, instance.units.tick
        self.rate, self.repair = (float(tick / mtbf), float(mttr / tick)) if mtbf and mttr else (0.0, 0.0)
        self.chance = float(disturbances.slowdown_chance) * bool(disturbances.slowdown)
        self.slowdown = float(disturbances.slowdown) * bool(self.chance)
        self.stretch = (1 + self.rate * self.repair) * (1 + self.slowdown * self.chance)  # of work, on average
        arrays = self._tasks.arrays
        self._setups = setups = np.where(np.isfinite(arrays.setup_cost), arrays.setup_time, 0.0)
        self._longest = float((setups.max(axis=0)[arrays.family] + arrays.own_time + arrays.nominal).max())
        self.length = float((arrays.nominal + arrays.own_time).mean()) or instance.typical_length

    def expectation(self, step: float, accuracy: float) -> Expectation:
        given = self._disturbances
        mtbf, mttr = (float(given.mtbf), float(given.mttr)) if given.mtbf and given.mttr else (None, None)
        step *= float(self.instance.units.tick)
        return Expectation(mtbf, mttr, self.slowdown, self.chance, float(self._miss_cost), step, accuracy)

    def whole_spans(self) -> Floats:
        """For each stage, the first and the last time after the start for which a full policy is worked out.

        Once every date has passed, a delay costs all plans the same, so the last rule holds from there on.
        """
        instance, arrays = self.instance, self._tasks.arrays
        count, start = len(instance.tasks), float(instance.start)
        # `instance.work` has the longest setup before every task, which one huge setup would inflate.
        work = min(float(instance.work), 3 * count * (self.length + float(np.median(self._setups.max(axis=0)))))
        margin = max(work / 8, 4 * self.length)
        lower = np.cumsum([-margin, *np.sort(arrays.shortest[:count])])
        dates = np.concatenate([arrays.curves[:, 0], arrays.release, arrays.setup_release, [start]])
        dues = [instance.calendar.working(terms.due) for terms in instance.terms if terms.earliness_cost]
        awaited = max(start, arrays.release.max(), *(float(due) for due in dues if due < math.inf))
        upper = min(dates[np.isfinite(dates)].max(), awaited + 1.5 * self.stretch * work + 8 * self.repair) - start
        return np.array([lower, np.maximum(upper, lower) + margin])

    def spans_round(self, soonest: Floats, ends: Floats) -> Floats:
        """Like `whole_spans`, for a corridor. Its stages were seen to end `soonest`, and at `ends` if all went well."""
        work = np.arange(len(ends)) * self.length
        spread = np.sqrt(2 * work * (self.rate * self.repair**2 + self.chance * self.slowdown**2 * self.length))
        late = ends * self.stretch + 12 * self.length + 5 * self.stretch * spread + 6 * self.repair
        lower, upper = self.whole_spans()
        lower = np.maximum(lower, soonest - 8 * self.length)
        return np.array([lower, np.maximum(np.minimum(upper, late), lower + 8 * self.length)])

    def step_near(self, share: float) -> float:
        """The power of two nearest to this share of a task's length, so that whole ticks lie on the finer grids."""
        return float(2.0 ** round(math.log2(self.length * share)))

    def speeds(self, step: float) -> float:
        """How many durations are tried for a task, on average."""
        arrays = self._tasks.arrays
        return float(np.minimum(1 + np.ceil((arrays.nominal - arrays.shortest) / step), SPEEDS).mean())

    def engine(self, spans: Floats, step: float, *, knots: bool = True) -> ExpectedEngine:
        first = np.floor(spans[0] / step).astype(np.int64)
        count = np.ceil(spans[1] / step).astype(np.int64) - first + 1
        sharp = self.instance.integral and step <= 1
        grid = Grid(float(self.instance.start), step, first, count, math.ceil(self._longest / step) + 1, sharp)
        longest = min(self._longest, float(spans[1].max())) / step
        hazards = Hazards.of(self.rate * step, self.repair / step or 1.0, self.slowdown, self.chance, longest)
        return ExpectedEngine(self._tasks, self._chain, grid, hazards, self.small_cost if knots else math.inf)
