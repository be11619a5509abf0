"""Where a policy is too large: plan again whenever the machine is off its plan.

The plans come from the search's annealing, with a fixed count of moves and no time limit, so that they do not depend
on the machine's speed or load, or on the count of threads.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from famsched.heuristic.annealing import Annealer
from famsched.heuristic.construction import first_sequences
from famsched.heuristic.mending import Mender
from famsched.instance import Instance
from famsched.instance.data import data_of
from famsched.instance.deadlines import with_priced_deadlines
from famsched.runtime.workers import Workers
from famsched.simulation.execution import Choice, FloatInstance, Situation
from famsched.simulation.precomputed import Schedule
from famsched.timing.compiled import timed

_FIRST_EFFORT_PER_JOB, _MOST_FIRST_EFFORT = 0.02, 3.0  # nominal seconds
_EFFORT_PER_JOB, _GENTLE_HEAT = 1.5e-4, 0.3
_RUNS_BETWEEN_REPORTS = 16


def first_schedule(instance: Instance, threads: int) -> Schedule | None:
    """The result of one long cooling; None if it breaks a deadline or uses a forbidden setup."""
    data = data_of(instance)
    effort = min(_FIRST_EFFORT_PER_JOB * len(instance.tasks), _MOST_FIRST_EFFORT)
    with _workers(threads) as workers:
        annealer = Annealer(data, workers, free_order=instance.free_order)
        start = min((timed(annealer.data, each) for each in first_sequences(data)), key=lambda plan: plan.cost)
        best = timed(data, annealer.cool(start, effort))
    return Schedule(best.sequence, best.ends + float(instance.start), best.durations) if best.cost < math.inf else None


@contextmanager
def _workers(threads: int) -> Iterator[Workers]:
    workers = Workers(threads, math.inf)
    try:
        yield workers
    finally:
        workers.stop()
        workers.close()


class Replanner:
    """For one batch of runs. `on_step` is told the share of the batch that is done."""

    def __init__(
        self, machine: FloatInstance, first: Schedule, runs: int, threads: int, on_step: Callable[[float], object]
    ) -> None:
        self._machine, self._threads, self._on_step = machine, threads, on_step
        self._mender = Mender(with_priced_deadlines(machine.instance))
        self._tasks = np.tile(first.tasks, (runs, 1))
        self._ends, self._durations = np.tile(first.ends, (runs, 1)), np.tile(first.durations, (runs, 1))
        self._expected = np.full(runs, float(machine.instance.start))

    def __call__(self, situation: Situation) -> Choice:
        step = situation.step
        off_plan = np.flatnonzero(np.abs(situation.now - self._expected) > 16 * self._machine.slack(situation.now))
        with _workers(self._threads) as workers:
            at_once = max(_RUNS_BETWEEN_REPORTS, 2 * self._threads)
            for done in range(0, len(off_plan), at_once):
                self._on_step((step + done / len(off_plan)) / self._machine.size)
                workers.map(partial(self._replan, situation, workers), off_plan[done : done + at_once].tolist())
        self._expected, duration = self._ends[:, step].copy(), self._durations[:, step]
        return Choice(self._tasks[:, step], duration, self._expected - duration)

    def _replan(self, situation: Situation, workers: Workers, run: int) -> None:
        rest, row, now = (run, slice(situation.step, None)), int(situation.row[run]), float(situation.now[run])
        effort = _EFFORT_PER_JOB * len(self._tasks[rest])
        best = self._mender.mended(self._tasks[rest], row, now, workers, effort=effort, heat=_GENTLE_HEAT)
        self._tasks[rest], self._ends[rest], self._durations[rest] = best.sequence, best.ends, best.durations
