"""The strategies that follow something worked out beforehand: a policy, or a fixed plan."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats, Ints
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.vectorised import actions
from famsched.simulation.execution import Choice, FloatInstance, Situation
from famsched.timing.vectorised import timings


class Schedule(NamedTuple):
    """A plan in the instance's working time."""

    tasks: Ints
    ends: Floats
    durations: Floats


def shifted_right(plan: Schedule, situation: Situation) -> Choice:
    """The same jobs in the same order at the same speeds, each as soon as it can start but no sooner than planned."""
    task, end, duration = (np.full(len(situation.now), column[situation.step]) for column in plan)
    return Choice(task, duration, end - duration)


class ByPolicy:
    """Look up the decision. Where no plan meets every deadline, turn to a policy that misses the fewest."""

    def __init__(self, machine: FloatInstance, policy: TabularPolicy, rescue: Callable[[], TabularPolicy]) -> None:
        self._machine, self._policy = machine, policy
        self._rescue = cache(rescue)

    def __call__(self, situation: Situation) -> Choice:
        arrays, counts, row = self._machine.arrays, situation.counts, situation.row
        time = situation.now - 2 * self._machine.slack(situation.now)
        chain, target, waits = actions(self._policy, counts.T, row, time)
        if (lost := chain < 0).any():
            chain[lost], target[lost], waits[lost] = actions(self._rescue(), counts[lost].T, row[lost], time[lost])
        task = arrays.chain_offsets[chain] + counts[np.arange(len(chain)), chain]
        _, duration = timings(arrays, task, row, situation.now, target)
        return Choice(task, duration, np.where(waits, target - duration, -np.inf))
