"""Where a policy is too large: plan again whenever the machine is off its plan.

The plans come from the search's annealing, with a fixed count of moves and no time limit, so that they are the same
on every machine and under any load.
"""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import accumulate

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Ints
from famsched.search.first import first_sequences
from famsched.search.local import anneal, landscape
from famsched.search.shop import Shop, mean_length, shop_of
from famsched.search.timing import Timed, timed
from famsched.simulation.following import Schedule, with_priced_deadlines
from famsched.simulation.machine import Choice, Line, Situation

_FIRST_MOVES_PER_JOB, _MOST_FIRST_MOVES = 3000, 600_000
_MOVES_PER_JOB = 60
_HEATS = (1.0, 0.5, 0.25, 0.5)


def first_schedule(instance: Instance, threads: int) -> Schedule | None:
    """The best of a few long searches; None if each breaks a deadline or uses a forbidden setup."""
    shop = shop_of(instance)
    land = landscape(shop, instance.problem.order == "free")
    starts = sorted(first_sequences(shop), key=lambda sequence: timed(land.shop, sequence).cost)
    moves = min(_FIRST_MOVES_PER_JOB * len(instance.tasks), _MOST_FIRST_MOVES)

    def attempt(number: int) -> Timed:
        sequence = starts[number]
        for heat in (_HEATS[number], 0.15):
            sequence = anneal(land, sequence, moves, heat * _typical_cost(shop), number + 1, lambda: False).sequence
        return timed(shop, sequence)

    with ThreadPoolExecutor(threads) as pool:
        best = min(pool.map(attempt, range(len(_HEATS))), key=lambda plan: plan.cost)
    return Schedule(best.sequence, best.ends + float(instance.start), best.durations) if best.cost < math.inf else None


def _typical_cost(shop: Shop) -> float:
    """About what one job out of place costs."""
    setups = shop.setup_cost[np.isfinite(shop.setup_cost)]
    steepest = np.maximum.reduceat(np.abs(shop.curves.rows[:, 2]), shop.curves.offsets[:-1])
    return float(setups.mean() + 0.25 * steepest.mean() * mean_length(shop))


class Replanner:
    """For one batch of runs. `on_step` is told the share of the batch that is done."""

    def __init__(
        self, line: Line, first: Schedule, runs: int, threads: int, on_step: Callable[[float], object]
    ) -> None:
        self._line, self._threads, self._on_step = line, threads, on_step
        priced = with_priced_deadlines(line.instance)
        # After a breakdown the clock is no whole number of ticks.
        self._instance = replace(priced, units=priced.units._replace(integral=False))
        self._plans = Schedule(*(np.tile(column, (runs, 1)) for column in first))
        self._expected = np.full(runs, float(line.instance.start))

    def __call__(self, situation: Situation) -> Choice:
        step = situation.step
        off_plan = np.flatnonzero(np.abs(situation.now - self._expected) > 16 * self._line.slack(situation.now))
        pool = ThreadPoolExecutor(self._threads)
        try:
            for count, _ in enumerate(pool.map(lambda run: self._replan(situation, run), off_plan.tolist())):
                self._on_step((step + count / len(off_plan)) / self._line.size)
        finally:
            pool.shutdown(cancel_futures=True)  # or Ctrl-C would wait for every run
        task, self._expected, duration = (column[:, step].copy() for column in self._plans)
        return Choice(task, duration, self._expected - duration)

    def _replan(self, situation: Situation, run: int) -> None:
        left, now = np.flatnonzero(situation.waiting[run]), float(situation.now[run])
        shop = self._shop(left, int(situation.row[run]), now)
        sequence = np.searchsorted(left, self._plans.tasks[run, situation.step :])
        land = landscape(shop, self._instance.problem.order == "free")
        found = anneal(land, sequence, _MOVES_PER_JOB * len(left), 0.15 * _typical_cost(shop), 1, lambda: False)
        # The old order comes first, so it stays on a tie, and whenever the new one uses a forbidden setup.
        best = min(timed(shop, sequence), timed(shop, found.sequence), key=lambda plan: plan.cost)
        for column, values in zip(self._plans, (left[best.sequence], best.ends + now, best.durations), strict=True):
            column[run, situation.step :] = values

    def _shop(self, left: Ints, row: int, now: float) -> Shop:
        lengths = np.bincount(self._line.chain[left])
        offsets = tuple(accumulate(lengths[lengths > 0].tolist(), initial=0))
        tasks = tuple(self._instance.tasks[task] for task in left.tolist())
        return shop_of(replace(self._instance, tasks=tasks, chain_offsets=offsets, start=now, last=row))
