"""The machine, for a whole batch of runs at once: one job of every run in each step.

Whenever the machine is free and up, a strategy names a job, its speed and the earliest time to start it. That choice
stands until the job ends. A breakdown pauses a setup or a job, which then resumes.

The machine itself keeps the rules of timing: it holds a setup or a job until its release, starts a pinned job at its
pin or as soon after it as it can, and holds a job that may not pause until it fits between two planned stops.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints, Mask, task_chains, to_arrays
from famsched.instance.deadlines import own_deadline
from famsched.instance.features import Support
from famsched.instance.tasks import TASK_RULES
from famsched.model.calendar import Calendar, calendar_of
from famsched.piecewise import Number
from famsched.simulation.events import Events

SIMULATION = Support("the simulation", TASK_RULES | {"lines", "skip_cost", "pause"})

_LOOK_AHEAD = 14 * 86400  # seconds of working time, for a stretch in which a job that may not pause fits


class FloatInstance:
    """An instance in floats. The dates are on the wall clock, in ticks; times in `arrays` are working time."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.arrays = to_arrays(instance)
        self.slack: Callable[[Floats], Floats] = instance.rounding
        self.size = len(instance.tasks)
        self.chain = task_chains(instance)
        terms = np.array(instance.terms, np.float64).reshape(-1, 9).T
        self.release, self.due, self.deadline, self.tardiness_cost, self.earliness_cost, self.late_fee = terms[3:]
        problem = instance.problem
        self.pinned = self.arrays.pin_fee > 0
        self.rigid = np.array([not problem.jobs[task.job].pause for task in instance.tasks]) & (
            "pause" in instance.features
        )
        self.links = [(at, earlier) for at, task in enumerate(instance.tasks) for earlier in task.after]
        self.limit = self.deadline.copy()  # without the end that a pin implies
        for task in np.flatnonzero(self.pinned):
            self.limit[task] = own_deadline(instance, instance.tasks[task])
        self._stops, self._known = instance.calendar.stops, float(instance.start + instance.work)

    @cached_property
    def mean_length(self) -> float:
        return float(self.arrays.nominal.mean()) or 1.0

    def stops_until(self, working: float) -> list[tuple[Number, Number]]:
        """The calendar's stops up to a working time. A bad run outlasts the instance's shifts."""
        instance, units = self.instance, self.instance.units
        if instance.horizon and working > self._known:
            work = units.wall(working) - units.wall(instance.start)
            longer = calendar_of(instance.problem, instance.horizon[0], instance.begins, work)
            self._stops = [(units.moment(start), units.moment(end)) for start, end in longer.stops]
            self._known = working
        return self._stops

    def marks_after(self, working: float) -> Floats:
        """The working time of each planned stop until well after this one, and last the end of what that covers."""
        instance, until = self.instance, math.inf
        if instance.horizon and instance.problem.last_shift_end is None:
            ahead = _LOOK_AHEAD / float(instance.problem.clock.unit_seconds * instance.units.tick)
            until = ahead * math.ceil(max(working, float(instance.start + instance.work)) / ahead + 1)
        marks = np.array(Calendar(self.stops_until(working if until == math.inf else until)).marks, np.float64)
        return np.append(marks[marks < until], until)


class Situation:
    """All that a strategy may know: for each run, what is done and what time it is."""

    def __init__(self, machine: FloatInstance, runs: int) -> None:
        self.step = 0
        self.now = np.full(runs, float(machine.instance.start))
        self.row = np.full(runs, machine.instance.last)  # of the setup tables
        self.counts = np.zeros((runs, len(machine.instance.chain_lengths)), np.int64)  # tasks done in each chain
        self.waiting = np.ones((runs, machine.size), np.bool_)


class Choice(NamedTuple):
    task: Ints
    duration: Floats
    not_before: Floats  # when processing may start


Controller = Callable[[Situation], Choice]


class Trace(NamedTuple):
    """What happened, as [step, run]. `duration` is the chosen one, and `end` is in working time."""

    task: Ints
    duration: Floats
    end: Floats
    broken: Mask  # it missed its pin, or may not pause and ran into a planned stop


def play(machine: FloatInstance, strategy: Controller, events: Events) -> Trace:
    arrays, every = machine.arrays, np.arange(events.runs)
    situation, upcoming = Situation(machine, events.runs), np.zeros(events.runs, np.int64)
    shape = (machine.size, events.runs)
    trace = Trace(np.empty(shape, np.int64), np.empty(shape), np.empty(shape), np.zeros(shape, np.bool_))
    now, pins, rigid = situation.now, machine.pinned.any(), machine.rigid.any()
    own_setups = arrays.own_time.any() or arrays.setup_release.max() > -np.inf
    for step in range(machine.size):
        situation.step = step
        situation.now = now = _worked(machine, events, upcoming, now, None)
        task, duration, not_before = strategy(situation)
        family = arrays.family[task]
        setup = arrays.setup_time[situation.row, family]
        if own_setups:
            now, setup = np.maximum(now, arrays.setup_release[task]), setup + arrays.own_time[task]
        now = _worked(machine, events, upcoming, now, setup)
        not_before = np.where(machine.pinned[task], -np.inf, not_before) if pins else not_before
        now = np.maximum(now, np.maximum(not_before, arrays.release[task]))
        if rigid:
            now, duration, next_stop = _fitted(machine, events, upcoming, task, now, duration)
        if pins:
            start = _worked(machine, events, upcoming.copy(), now, None)
            trace.broken[step] = machine.pinned[task] & (start - 16 * machine.slack(start) > arrays.release[task])
        now = _worked(machine, events, upcoming, now, duration * events.stretch[every, task])
        if rigid:
            trace.broken[step] |= now - 16 * machine.slack(now) > next_stop
        trace.task[step], trace.duration[step], trace.end[step] = task, duration, now
        situation.row = family
        situation.counts[every, machine.chain[task]] += 1
        situation.waiting[every, task] = False
    return trace


def _fitted(
    machine: FloatInstance, events: Events, upcoming: Ints, task: Ints, now: Floats, duration: Floats
) -> tuple[Floats, Floats, Floats]:
    """The start, the duration and the next planned stop of the jobs that may not pause. The others stay as they are.

    A job that is too long for every stretch ahead is sped up until it fits. If that is not enough, it starts at once.
    """
    now, duration, next_stop = now.copy(), duration.copy(), np.full(len(now), np.inf)
    runs = np.flatnonzero(machine.rigid[task])
    while len(runs):
        start = _worked(machine, events, upcoming.copy(), now, None)[runs]
        marks, slack = machine.marks_after(float((start + duration[runs]).max())), 16 * machine.slack(start)
        at = marks.searchsorted(start + slack)
        longest_after = np.append(np.maximum.accumulate(np.diff(marks)[::-1])[::-1], 0.0)[at]
        room = np.maximum(marks[at] - start, longest_after)
        duration[runs] = np.where(
            duration[runs] > room + slack, np.maximum(room, machine.arrays.shortest[task[runs]]), duration[runs]
        )
        waits = (start + duration[runs] > marks[at] + slack) & (duration[runs] <= room + slack)
        now[runs], next_stop[runs] = np.where(waits, marks[at], start), marks[at]
        runs = runs[waits]
    return now, duration, next_stop


def _worked(machine: FloatInstance, events: Events, upcoming: Ints, now: Floats, work: Floats | None) -> Floats:
    """When `work` that begins `now` is complete; without work, when the machine is next up.

    `upcoming` is each run's first stop that has not been met, and moves on. Work that is complete just as a stop
    begins ends before it, but the next decision waits for the repair.
    """
    margin = 4 * machine.slack(now) * (1 if work is None else -1)
    end = now.copy() if work is None else now + work
    edges = events.edges(int(upcoming.max()) + 1)
    runs = np.flatnonzero(edges[upcoming, 0, np.arange(events.runs)] < end + margin)
    now = now[runs]
    while len(runs):
        fails, repaired = edges[upcoming[runs], :, runs].T
        end[runs] += np.maximum(repaired - np.maximum(fails, now), 0)
        upcoming[runs] += 1
        edges = events.edges(int(upcoming[runs].max()) + 1)
        again = edges[upcoming[runs], 0, runs] < end[runs] + margin[runs]
        runs, now = runs[again], np.maximum(now, repaired)[again]
    return end
