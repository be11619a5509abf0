"""Mending the rest of a sequence once the machine is off its plan.

Annealing gets a fixed count of moves, so a result depends neither on the machine's speed nor on the count of threads.
The annealer knows no plant rule, so it gets a relaxation, and the caller keeps the rules that this lacks.
"""

import math
from dataclasses import replace

import numpy as np

from famsched.heuristic.annealing import Annealer
from famsched.heuristic.construction import first_sequences
from famsched.heuristic.parameters import ANNEALING
from famsched.instance import Instance, Task
from famsched.instance.arrays import Ints, to_arrays
from famsched.instance.curves import ending_curve, with_fee
from famsched.instance.data import data_of, rest_of
from famsched.instance.setups import IndexedTable
from famsched.runtime.workers import Workers
from famsched.timing.compiled import TimedSequence, timed

_NEVER_SMOOTHED = replace(ANNEALING, smooth_from=2**62)


class Mender:
    """For an instance whose deadlines have a price. Threads may share it."""

    def __init__(self, instance: Instance) -> None:
        self._instance, relaxed = instance, _relaxed(instance)
        self._closing = np.arange(len(instance.tasks), len(relaxed.tasks))
        self._own_time = np.array([task.own_time for task in instance.tasks], np.float64)
        self._has_links = any(task.after for task in instance.tasks)
        offsets = (*instance.chain_offsets, *(self._closing + 1).tolist())
        # After a breakdown the clock is no whole number of ticks.
        self.data = data_of(replace(relaxed, chain_offsets=offsets, units=instance.units._replace(integral=False)))

    def any_sequence(self) -> Ints:
        best = min((timed(self.data, each) for each in first_sequences(self.data)), key=lambda plan: plan.cost).sequence
        return self._linked(best[best < len(self._instance.tasks)])

    def mended(
        self,
        rest: Ints,
        row: int,
        now: float,
        workers: Workers,
        *,
        effort: float,
        heat: float,
        reach: int | None = None,
        pace: float = 1.0,
        seed: int = 0,
    ) -> TimedSequence:
        """The tasks of `rest` in an order that is no dearer from `now` on, and is the same on a tie.

        Only the first `reach` of them move. All work is taken to last `pace` times as long.
        """
        instance, whole = self._instance, np.append(rest, self._closing)
        left = np.sort(whole)
        data, old = rest_of(self.data, left, row, now - float(instance.start), pace), left.searchsorted(whole)
        annealer = Annealer(
            data, workers, free_order=instance.free_order, seed=seed, parameters=_NEVER_SMOOTHED, reach=reach
        )
        new = annealer.cool(timed(annealer.data, old), effort, heat=heat)
        new = left.searchsorted(self._linked(left[new[new < len(rest)]]))
        new = np.append(new, old[len(rest) :])
        best = min(timed(data, old), timed(data, new), key=lambda plan: plan.cost)
        tasks = left[best.sequence[: len(rest)]]
        durations = best.durations[: len(rest)] - self._own_time[tasks]
        return TimedSequence(best.cost, tasks, best.ends[: len(rest)] + now, durations)

    def _linked(self, sequence: Ints) -> Ints:
        """The sequence with what each task is after moved ahead of it."""
        if not self._has_links:
            return sequence
        stack = sequence[::-1].tolist()
        left, order = set(stack), []
        while stack:
            if earlier := [task for task in self._instance.tasks[stack[-1]].after if task in left]:
                stack += earlier
            elif (task := stack.pop()) in left:
                left.remove(task)
                order.append(task)
        return np.array(order, np.int64)


def _relaxed(instance: Instance) -> Instance:
    """A task's own setup is part of its length. The closing is one more task, which no other may follow."""
    tasks = [
        task._replace(
            shortest=task.shortest + task.own_time,
            nominal=task.nominal + task.own_time,
            release=max(task.release - task.own_time, task.setup_release),
        )
        for task in instance.tasks
    ]
    if (closing := instance.closing) is None:
        return replace(instance, tasks=tuple(tasks))
    arrays, count = to_arrays(instance), len(instance.families)
    # The unset machine keeps its row, so one column stays unused.
    times, costs = (np.pad(table, ((0, 2), (0, 2))) for table in (arrays.setup_time, arrays.setup_cost))
    times[:count, -1], costs[:count, -1], costs[-2] = closing.time, closing.cost, np.inf
    curves = (
        ending_curve(closing.terms._replace(deadline=end), instance.calendar) for end in (closing.deadline, math.inf)
    )
    tasks.append(Task(-1, count + 1, 0, 0, 0, -math.inf, False, with_fee(next(curves), next(curves), closing.miss_fee)))
    places = np.arange(times.size).reshape(times.shape)
    setup_time, setup_cost = (IndexedTable(table.ravel().tolist(), places) for table in (times, costs))
    return replace(instance, tasks=tuple(tasks), setup_time=setup_time, setup_cost=setup_cost)
