"""`Policy.decide` in a few microseconds: plain floats and tables made once, for the usual ways to give a state."""

import logging
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from datetime import datetime
from fractions import Fraction
from operator import getitem, itemgetter
from typing import Any

from famsched.instance.curves import NO_MAKESPAN, Makespan, Terms
from famsched.model.calendar import Calendar
from famsched.model.clock import localize
from famsched.model.plan import Decision, Status
from famsched.model.values import LARGEST
from famsched.piecewise import Number
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keys import Keys
from famsched.timing.plans import wall_times
from famsched.timing.rules import timing

_log = logging.getLogger("famsched")
_ONLY_INTEGERS = frozenset([int]).issuperset
_IN_ORDER, _COLLECTIONS = frozenset([list, tuple]), frozenset([list, tuple, set, frozenset])


class QuickLookup:
    def __init__(self, tabular: TabularPolicy) -> None:
        instance, lattice = tabular.instance, tabular.lattice
        problem, units = instance.problem, instance.units
        self.tabular = tabular
        self._action = tabular.table.action
        self._clock = problem.clock
        self._status: Status = "optimal" if tabular.optimal else "feasible"
        self._start_address = sum(addresses[0] for addresses in lattice.addresses)
        self._task_count = len(instance.tasks)
        self._initial_family = problem.initial_family
        self._rows = {name: (row, lattice.rows[row]) for row, name in enumerate((*instance.families, None))}
        self._setup_time = [[float(time) for time in row] for row in instance.setup_time]
        self._tasks = [
            (job.name, job.family, task.family, float(task.shortest), float(task.nominal), float(task.release))
            for task in instance.tasks
            for job in [problem.jobs[task.job]]
        ]
        self._own_setups = {
            at: (float(task.setup_release), float(task.own_time))
            for at, task in enumerate(instance.tasks)
            if task.own_time or task.setup_release > -math.inf
        }
        self._last_makespans = [Makespan(*map(float, task.makespan)) for task in instance.last_tasks]
        self._terms = [Terms(*map(float, terms)) for terms in instance.terms]
        self._calendar: Calendar[Number] = Calendar((float(a), float(b)) for a, b in instance.calendar.stops)
        self._origin, self._rounding, self._most_slack = float(units.origin), instance.rounding, instance.most_slack
        self._tick_above, self._tick_below = float(units.tick.numerator), float(units.tick.denominator)
        self._start = float(problem.clock.number(problem.start))
        limit = 100 * 365 * 86400 / problem.clock.unit_seconds if problem.clock.dated else LARGEST
        since, until = map(float, instance.horizon or (-limit, limit))
        sure, tick = tabular.sure_within, float(units.tick)
        self.horizon = (
            max(since, self._origin + tick * self._calendar.latest(-sure)),
            min(until, self._origin + tick * self._calendar.earliest(sure)),
        )
        # For each family and count of its jobs done: (chain, count) for each chain of it, if the policy has that state.
        self.counts: dict[str, dict[int, list[tuple[int, int]]]] = {}
        place = {
            instance.tasks[task].job: (chain, task - first)
            for chain, first in enumerate(instance.chain_offsets[:-1])
            for task in range(first, instance.chain_offsets[chain + 1])
        }
        for family, queue in problem.queues.items():
            self.counts[family] = {0: []}
            done: dict[int, int] = {}
            for count, job in enumerate(queue, 1):
                if job not in place or done.get(place[job][0], 0) != place[job][1]:
                    break
                done[place[job][0]] = place[job][1] + 1
                self.counts[family][count] = list(done.items())
        # The same for `decide`: what those counts add to the address, and for each chain its family and its next task.
        self._steps = {
            family: {
                count: sum(lattice.addresses[chain][tasks] - lattice.addresses[chain][0] for chain, tasks in pairs)
                for count, pairs in known.items()
            }
            for family, known in self.counts.items()
        }
        self._next_tasks = [
            (family, [first + dict(pairs).get(chain, 0) for pairs in self.counts[family].values()])
            for chain, first in enumerate(instance.chain_offsets[:-1])
            for family in [self._tasks[first][1]]
        ]
        # For jobs given by name. Only keys can tell by themselves that a job is repeated or out of its order.
        self._offsets = instance.chain_offsets
        self._families: dict[str, Any] = {name: family for name, family, *_ in self._tasks}
        self._chains = {problem.jobs[job].name: chain for job, (chain, _) in place.items()}
        self._keys = dict(zip(self._families, lattice.tasks, strict=True)) if isinstance(lattice, Keys) else {}

    def decide(self, done: Any, last: str | None, time: object) -> Decision | None:
        """None leaves the question to the general path, which also words any error."""
        counts: dict[Any, int] = {}  # this or the next is a copy of `done`, since the cost is worked out later
        names: tuple[str, ...] = ()
        try:
            if type(done) is dict:
                counts = done.copy()
                address = sum(map(getitem, map(self._steps.__getitem__, counts), counts.values()), self._start_address)
                finished = sum(counts.values())
                if not _ONLY_INTEGERS(map(type, counts.values())) or (finished and not counts.get(last)):
                    return None
            elif done is None:
                address, finished = self._start_address, 0
            elif self._keys and type(done) in _COLLECTIONS:
                names = tuple(done)
                finished = len(names)
                address = sum(itemgetter(*names)(self._keys) if finished > 1 else map(self._keys.__getitem__, names))
                if names and last is None and type(done) in _IN_ORDER and not _log.isEnabledFor(logging.INFO):
                    last = self._families[names[-1]]  # the general path would say so
                elif names and last not in map(self._families.__getitem__, reversed(names)):
                    return None
            else:
                return None
            if finished == self._task_count:
                return None
            row, offset = self._rows[self._initial_family if last is None else last]
            if isinstance(time, datetime) and (origin := self._clock.origin):
                clock = self._clock.microseconds(localize(time, origin.tzinfo)) / (self._clock.unit_seconds * 10**6)
            elif isinstance(time, float) or type(time) is int or type(time) is Fraction:
                clock = float(time)
            elif time is None:
                clock = self._start
            else:
                return None
        except (KeyError, TypeError, ValueError, OverflowError):
            return None
        if not self.horizon[0] <= clock <= self.horizon[1]:
            return None

        above, below, calendar = self._tick_above, self._tick_below, self._calendar
        now = (clock - self._origin) * below / above
        working = calendar.working(now) if calendar.stops else now
        slack = self.slack(clock, now)
        action = self._action(address + offset, working - slack)
        if action is None:
            return Decision("infeasible", math.inf) if self.tabular.optimal else None
        chain, target, waits = action
        family, tasks = self._next_tasks[chain]
        task = self._next_by_names(chain, names) if names else tasks[counts.get(family, 0)]
        job, family, column, shortest, nominal, release = self._tasks[task]
        free = working
        if task in self._own_setups:
            setup_release, own_time = self._own_setups[task]
            free = max(free, setup_release) + own_time
        end, duration = timing(max(free + self._setup_time[row][column], release), shortest, nominal, target, waits)
        start = end - duration
        if calendar.stops:
            makespan = self._last_makespans[task] if finished + 1 == self._task_count else NO_MAKESPAN
            start, end = wall_times(calendar, self._terms[task], end, duration, now, 4 * slack, makespan)
        moment = self._clock.moment
        return Decision(
            self._status,
            lambda: self._cost(counts, names, row, working, slack),
            job,
            family,
            moment(self._origin + start * above / below),
            moment(self._origin + end * above / below),
            duration * above / below,
        )

    def slack(self, clock: Any, ticks: Any, least: Callable[..., Any] = min) -> Any:
        """`Instance.slack`, plus the rounding in turning `clock` into `ticks`. For arrays, `least` is `np.minimum`."""
        converting = 4e-16 * (abs(clock) + abs(self._origin)) * self._tick_below / self._tick_above
        return least(self._rounding(ticks), self._most_slack) + converting

    def _next_by_names(self, chain: int, done: Collection[str]) -> int:
        """The chain has a task left, and those that are done come first."""
        task, last = self._offsets[chain], self._offsets[chain + 1] - 1
        if last - task > 1:
            done = set(done)
        while task < last and self._tasks[task][0] in done:
            task += 1
        return task

    def _cost(self, done: Mapping[str, int], names: Iterable[str], row: int, time: Number, slack: float) -> float:
        counts = [tasks[done.get(family, 0)] - tasks[0] for family, tasks in self._next_tasks]
        for name in names:
            counts[self._chains[name]] += 1
        return float(self.tabular.cost_at(counts, row, time, slack) * self.tabular.instance.units.cost)
