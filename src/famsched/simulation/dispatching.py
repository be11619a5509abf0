"""The rules of thumb: earliest due date, and ATCS (apparent tardiness cost with setups; Lee, Bhaskaran and Pinedo).

Both obey the order rule, `after`, release dates and forbidden setups, treat a deadline as a due date, keep the way to
the next pin clear, and share one rule for speed and one for waiting, so that neither loses merely for ignoring part of
the problem.
"""

import itertools
from collections.abc import Callable, Sequence
from functools import partial
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats, Ints, Mask
from famsched.instance.curves import NO_MAKESPAN
from famsched.model.disturbances import Disturbances
from famsched.simulation.events import Events
from famsched.simulation.execution import Choice, Controller, FloatInstance, Situation, play
from famsched.simulation.reachability import Reachability
from famsched.simulation.scoring import score

Setting = Floats | float  # a number, or a column with one for each run

_FORESIGHTS = (0, 3, 6, 12, 30)  # in jobs of mean length
_SLACK_SCALES = (0.5, 1, 2, 4, 8, 16)
_SETUP_SCALES = (0.1, 0.25, 0.5, 1, 2)
_REHEARSALS = 24
_REHEARSAL_EFFORT = 200_000_000  # a run looks at every job in every step


class _Candidates(NamedTuple):
    """As [run, candidate]."""

    task: Ints
    allowed: Mask
    setup: Floats
    idle: Floats  # the wait for the release, before or after the setup
    latest: Floats | None = None  # the end by which the next pin is still met


class Dispatcher:
    def __init__(self, machine: FloatInstance, reachability: Reachability) -> None:
        self._machine, self._reachability = machine, reachability
        instance, arrays = machine.instance, machine.arrays
        self._free = instance.free_order
        self._due, self._deadline = (
            np.array([float(instance.calendar.working(date)) for date in dates.tolist()])
            for dates in (machine.due, machine.deadline)
        )
        urgent = np.minimum(self._due, self._deadline)
        never = urgent[urgent < np.inf].max(initial=float(instance.start)) + 2 * float(instance.work) + 1
        self._urgent = np.minimum(urgent, never)
        if not self._free:  # a job is as urgent as any that has to wait for it
            for chain in np.split(self._urgent, arrays.chain_offsets[1:-1]):
                chain[:] = np.minimum.accumulate(chain[::-1])[::-1]
        for task in reversed(
            [*TopologicalSorter({at: instance.tasks[at].after for at, _ in machine.links}).static_order()]
        ):
            for earlier in instance.tasks[task].after:
                self._urgent[earlier] = min(self._urgent[earlier], self._urgent[task] - arrays.nominal[task])
        self._pins = np.flatnonzero(machine.pinned)[np.argsort(arrays.release[machine.pinned])]
        self._holds_setups = arrays.setup_release.max() > -np.inf
        self._releases = self._holds_setups or arrays.release.max() > -np.inf
        closing = instance.closing
        self._makespan = closing.makespan if closing else NO_MAKESPAN
        own_deadline = machine.deadline < (float(closing.deadline) if closing else np.inf)
        weight = machine.tardiness_cost + machine.late_fee / machine.mean_length
        heaviest = weight.max() or 1.0
        weight = np.where(own_deadline, heaviest, np.maximum(weight, 1e-6 * heaviest))
        self._log_ratio = np.log(weight / np.maximum(arrays.nominal, 1e-3 * machine.mean_length))
        setups = arrays.setup_time[np.isfinite(arrays.setup_cost) & (arrays.setup_time > 0)]
        self._mean_setup = float(setups.mean()) if len(setups) else machine.mean_length

    def tuned_rules(
        self, disturbances: Disturbances, seed: list[int], most_runs: int = 10_000
    ) -> dict[str, Controller]:
        """Each rule at the settings that do best in rehearsals, which have events of their own and no given stops."""
        machine = self._machine
        most_runs = min(most_runs, _REHEARSAL_EFFORT // machine.size**2) if disturbances.random else 1

        def tuned(rule: Callable[..., Choice], *choices: Sequence[float]) -> Controller:
            grid = np.array(list(itertools.product(*choices)))
            rehearsals = min(max(most_runs // len(grid), 1), _REHEARSALS)
            events = Events(machine.instance, disturbances._replace(stops=()), rehearsals, seed, copies=len(grid))
            result = score(
                machine, play(machine, partial(rule, *np.repeat(grid, rehearsals, axis=0).T[:, :, None]), events)
            )
            cost, missed = (each.reshape(len(grid), -1).mean(axis=1) for each in (result.cost, result.missed_deadlines))
            return partial(rule, *grid[np.lexsort([cost, missed.round(1)])[0]])

        hurries = _FORESIGHTS if (machine.arrays.shortest < machine.arrays.nominal).any() else (0,)
        return {
            "earliest_due": tuned(self.earliest_due, hurries),
            "atcs": tuned(self.atcs, hurries, _SLACK_SCALES, _SETUP_SCALES),
        }

    def earliest_due(self, foresight: Setting, situation: Situation) -> Choice:
        """Of the jobs that could start at once, the one due first; if there is none, the one released first."""
        candidates = self._candidates(situation)
        if self._releases:
            idle = np.where(candidates.allowed, candidates.idle, np.inf)
            candidates = candidates._replace(allowed=idle == idle.min(axis=1, keepdims=True))
        return self._choice(situation, candidates, self._of(-self._urgent, candidates.task), foresight)

    def atcs(self, foresight: Setting, slack_scale: Setting, setup_scale: Setting, situation: Situation) -> Choice:
        """The job with the highest index, here as its logarithm."""
        machine, candidates = self._machine, self._candidates(situation)
        # These arrays are large, so the work is done in place.
        slack = self._of(self._urgent - machine.arrays.nominal, candidates.task) - situation.now[:, None]
        np.maximum(slack, 0, out=slack)
        slack /= slack_scale * machine.mean_length
        priority = np.subtract(self._of(self._log_ratio, candidates.task), slack, out=slack)
        lost = candidates.setup + candidates.idle if self._releases else candidates.setup
        priority -= lost / (setup_scale * self._mean_setup)
        return self._choice(situation, candidates, priority, foresight)

    def _of(self, values: Floats, task: Ints) -> Floats:
        """Under a free order every run has the same candidates, so one row serves them all."""
        return values[task[:1] if self._free else task]

    def _candidates(self, situation: Situation) -> _Candidates:
        arrays = self._machine.arrays
        if self._free:
            task, allowed = np.broadcast_to(np.arange(self._machine.size), situation.waiting.shape), situation.waiting
        else:
            heads = arrays.chain_offsets[:-1] + situation.counts
            task, allowed = np.minimum(heads, arrays.chain_offsets[1:] - 1), heads < arrays.chain_offsets[1:]
        if (leading_on := self._reachability.leading_on(situation, task[0])) is not None:
            allowed = allowed & leading_on
        if self._machine.links:
            blocked = np.zeros_like(situation.waiting)
            for later, earlier in self._machine.links:
                blocked[:, later] |= situation.waiting[:, earlier]
            allowed = allowed & ~np.take_along_axis(blocked, task, axis=1)
        setup, now = arrays.setup_time[:, arrays.family[task[0]]][situation.row], situation.now[:, None]
        setup = setup + arrays.own_time[task] if arrays.own_time.any() else setup
        idle = np.broadcast_to(0.0, setup.shape)
        idle = np.maximum(self._of(arrays.release, task) - now - setup, 0) if self._releases else idle
        idle = np.maximum(idle, arrays.setup_release[task] - now) if self._holds_setups else idle
        candidates = _Candidates(task, allowed, setup, idle)
        return self._before_pin(situation, candidates) if len(self._pins) else candidates

    def _before_pin(self, situation: Situation, candidates: _Candidates) -> _Candidates:
        """Only the next pinned job that can still start on time, and the jobs that leave time for it, if any does."""
        arrays, now, task = self._machine.arrays, situation.now[:, None], candidates.task
        slack = 16 * self._machine.slack(now)

        def latest_free(row: Ints, pin: Ints) -> Floats:
            setup = arrays.setup_time[row, arrays.family[pin]] + arrays.own_time[pin]
            latest = arrays.release[pin] - setup
            return np.where(arrays.setup_release[pin] <= latest + slack, latest, -np.inf)

        in_reach = situation.waiting[:, self._pins] & (now <= latest_free(situation.row[:, None], self._pins) + slack)
        pin = self._pins[in_reach.argmax(axis=1), None]
        latest = latest_free(arrays.family[task], pin)
        latest[np.isinf(arrays.setup_cost[arrays.family[task], arrays.family[pin]])] = -np.inf
        latest[(task == pin) | ~in_reach.any(axis=1, keepdims=True)] = np.inf
        fits = candidates.allowed & (now + candidates.setup + candidates.idle + arrays.nominal[task] <= latest + slack)
        allowed = np.where(fits.any(axis=1, keepdims=True), fits, candidates.allowed)
        return candidates._replace(allowed=allowed, latest=latest)

    def _choice(self, situation: Situation, candidates: _Candidates, priority: Floats, foresight: Setting) -> Choice:
        best = np.arange(len(situation.now)), np.where(candidates.allowed, priority, -np.inf).argmax(axis=1)
        task, ready = candidates.task[best], situation.now + candidates.setup[best] + candidates.idle[best]
        duration = self._duration(situation, task, ready, foresight)
        held = self._held_until(situation, task)
        held = held if candidates.latest is None else np.minimum(held, candidates.latest[best])
        return Choice(task, duration, held - duration)

    def _duration(self, situation: Situation, task: Ints, ready: Floats, foresight: Setting) -> Floats:
        """Full speed if the jobs overdue or soon due would lose more than it costs; else on time, if that pays."""
        machine, arrays = self._machine, self._machine.arrays
        shortest, nominal, price = arrays.shortest[task], arrays.nominal[task], arrays.speedup_cost[task]
        if (shortest == nominal).all():
            return nominal
        soon = (ready + shortest)[:, None] + foresight * machine.mean_length
        at_stake = (situation.waiting & (self._due < soon)) @ machine.tardiness_cost
        if self._makespan.price:
            since = float(machine.instance.calendar.working(self._makespan.since))
            at_stake += float(self._makespan.price) * (ready + situation.waiting @ arrays.nominal > since)
        on_time = np.clip(self._due[task] - ready, shortest, nominal)
        gain = np.maximum(at_stake, machine.tardiness_cost[task]) - price
        saved = gain * (nominal - on_time) + machine.late_fee[task]
        duration = np.where((ready + shortest <= self._due[task]) & (saved > 0), on_time, nominal)
        duration = np.where(at_stake > price, shortest, duration)
        room = self._deadline[task] - ready
        return np.where(room + machine.slack(ready) >= shortest, np.clip(room, shortest, duration), duration)

    def _held_until(self, situation: Situation, task: Ints) -> Floats:
        """A job with an earliness cost ends as near its due date as leaves time for the others, each with a setup."""
        arrays = self._machine.arrays
        if not arrays.waits[task].any():
            return np.full(len(task), -np.inf)
        order = np.argsort(self._urgent)
        others = situation.waiting[:, order] & (order != task[:, None])
        needed = np.cumsum(others * (arrays.nominal + arrays.setup_time.mean(axis=0)[arrays.family])[order], axis=1)
        latest = np.where(others, self._urgent[order] - needed, np.inf).min(axis=1)
        return np.where(arrays.waits[task], np.minimum(latest, self._urgent[task]), -np.inf)
