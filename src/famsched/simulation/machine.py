"""The machine, for a whole batch of runs at once: one job of every run in each step.

Whenever the machine is free and up, a strategy names a job, its speed and the earliest time to start it. That choice
stands until the job ends. A breakdown pauses a setup or a job, which then resumes.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints, to_arrays
from famsched.instance.instance import TIME_TOLERANCE
from famsched.model.calendar import calendar_of
from famsched.simulation.disturbances import Events

Mask = NDArray[np.bool_]


class Line:
    """An instance in floats. The dates are on the wall clock, in ticks; times in `arrays` are working time."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.arrays = to_arrays(instance)
        self.size = len(instance.tasks)
        self.chain = np.repeat(np.arange(len(instance.chain_lengths)), instance.chain_lengths)
        terms = np.array(instance.terms, np.float64).reshape(-1, 9).T
        self.release, self.due, self.deadline, self.tardiness_cost, self.earliness_cost, self.late_fee = terms[3:]

    @cached_property
    def mean_length(self) -> float:
        return float(self.arrays.nominal.mean()) or 1.0

    def slack(self, time: Floats) -> Floats:
        """How far rounding may have moved a time."""
        return TIME_TOLERANCE * (np.abs(time) + float(self.instance.work))


class Situation:
    """All that a strategy may know: for each run, what is done and what time it is."""

    def __init__(self, line: Line, runs: int) -> None:
        self.step = 0
        self.now = np.full(runs, float(line.instance.start))
        self.row = np.full(runs, line.instance.last)  # of the setup tables
        self.counts = np.zeros((runs, len(line.instance.chain_lengths)), np.int64)  # tasks done in each chain
        self.waiting = np.ones((runs, line.size), np.bool_)


class Choice(NamedTuple):
    task: Ints
    duration: Floats
    not_before: Floats  # when processing may start


Strategy = Callable[[Situation], Choice]


class Trace(NamedTuple):
    """What happened, as [step, run]. `duration` is the chosen one, and `end` is in working time."""

    task: Ints
    duration: Floats
    end: Floats


class Score(NamedTuple):
    """For each run."""

    cost: Floats
    late_jobs: Ints
    missed_deadlines: Ints


def play(line: Line, strategy: Strategy, events: Events) -> Trace:
    arrays, every = line.arrays, np.arange(events.runs)
    situation, upcoming = Situation(line, events.runs), np.zeros(events.runs, np.int64)
    shape = (line.size, events.runs)
    trace = Trace(np.empty(shape, np.int64), np.empty(shape), np.empty(shape))
    now = situation.now
    for step in range(line.size):
        situation.step = step
        situation.now = now = _worked(line, events, upcoming, now, None)
        task, duration, not_before = strategy(situation)
        family = arrays.family[task]
        now = _worked(line, events, upcoming, now, arrays.setup_time[situation.row, family])
        now = np.maximum(now, np.maximum(not_before, arrays.release[task]))
        now = _worked(line, events, upcoming, now, duration * events.stretch[every, task])
        trace.task[step], trace.duration[step], trace.end[step] = task, duration, now
        situation.row = family
        situation.counts[every, line.chain[task]] += 1
        situation.waiting[every, task] = False
    return trace


def _worked(line: Line, events: Events, upcoming: Ints, now: Floats, work: Floats | None) -> Floats:
    """When `work` that begins `now` is complete; without work, when the machine is next up.

    `upcoming` is each run's first stop that has not been met, and moves on. Work that is complete just as a stop
    begins ends before it, but the next decision waits for the repair.
    """
    margin = 4 * line.slack(now) * (1 if work is None else -1)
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


def score(line: Line, trace: Trace) -> Score:
    """Cost the runs on the wall clock, by the model's formula and its rule for work that ends at a calendar stop."""
    instance, arrays = line.instance, line.arrays
    marks, lost = _stops_until(instance, float(trace.end.max(initial=float(instance.start))))
    runs = trace.task.shape[1]
    cost, late_jobs, missed = np.zeros(runs), np.zeros(runs, np.int64), np.zeros(runs, np.int64)
    row, free = np.full(runs, instance.last), np.full(runs, float(instance.units.moment(instance.begins)))
    for task, duration, working in zip(*trace, strict=True):
        slack = 16 * line.slack(working)
        end = working
        if len(marks):
            end = working + lost[np.searchsorted(marks, working - slack)]
            reopens = working + lost[np.searchsorted(marks, working + slack, "right")]
            cheaper = _ending_cost(line, task, reopens, slack) < _ending_cost(line, task, end, slack)
            too_soon = end + slack < np.maximum(free, line.release[task])
            end = np.where(too_soon | (cheaper & (reopens - slack <= line.deadline[task])), reopens, end)
        cost += arrays.setup_cost[row, arrays.family[task]] + _ending_cost(line, task, end, slack)
        cost += arrays.speedup_cost[task] * (arrays.nominal[task] - duration)
        late_jobs += end - slack > line.due[task]
        missed += end - slack > line.deadline[task]
        row, free = arrays.family[task], end
    return Score(cost * float(instance.units.cost), late_jobs, missed)


def _ending_cost(line: Line, task: Ints, end: Floats, slack: Floats) -> Floats:
    late = np.nan_to_num(end - line.due[task], neginf=0.0)
    early = line.earliness_cost[task] * -late * (late < -slack)
    cost: Floats = np.where(late > slack, line.tardiness_cost[task] * late + line.late_fee[task], early)
    return cost


def _stops_until(instance: Instance, working: float) -> tuple[Floats, Floats]:
    """The working time of each calendar stop, and the time lost before it. A bad run outlasts the instance's shifts."""
    stops, units = instance.calendar.stops, instance.units
    if instance.horizon and working > instance.start + instance.work:
        work = units.wall(working) - units.wall(instance.start)
        longer = calendar_of(instance.problem, instance.horizon[0], instance.begins, work)
        stops = [(units.moment(start), units.moment(end)) for start, end in longer.stops]
    starts, ends = np.array(stops, np.float64).reshape(-1, 2).T
    lost = np.concatenate([[0.0], np.cumsum(ends - starts)])
    return starts - lost[:-1], lost
