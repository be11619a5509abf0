"""An instance as the search sees it: float arrays, with the clock reading 0 at the start."""

import math
from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints, task_chains, to_arrays
from famsched.instance.outliers import FAR
from famsched.instance.rows import NOTHING_OMITTED, Omitted, rows_of

UNTIL, INTERCEPT, SLOPE = 0, 1, 2

_MOST_ROWS = 1e6
_MEMORY_PER_ROW = 600  # bytes: a row is copied a few times, and most of the memory is for the search itself


class Curves(NamedTuple):
    """What each task costs, as a function of the time at which it ends."""

    offsets: Ints
    rows: Floats  # (until, intercept, slope)
    settles: Floats  # for each task, the time from which its curve never falls
    omitted: Omitted = NOTHING_OMITTED  # where pieces are omitted, the rows lie below the true cost


class ProblemData(NamedTuple):
    chain_offsets: Ints
    chain: Ints  # this and the next five: one entry for each task
    family: Ints
    shortest: Floats
    nominal: Floats
    speedup_cost: Floats
    release: Floats  # never below 0
    curves: Curves
    setup_time: Floats
    setup_cost: Floats
    last: int  # the row of the setups that holds at the start
    tolerance: float  # times this close count as equal; 0 if the data are integers, and so every result is exact


def data_of(instance: Instance, memory: float = math.inf) -> ProblemData:
    rows, offsets, omitted = rows_of(instance, min(_MOST_ROWS, memory / _MEMORY_PER_ROW))
    arrays = to_arrays(instance, (rows, offsets))
    start = float(instance.start)
    omitted = omitted._replace(stops=omitted.stops - [start, start, 0.0])
    rows[:, INTERCEPT] += rows[:, SLOPE] * start
    rows[:, UNTIL] -= start
    forbidden = np.isinf(arrays.setup_time) | np.isinf(arrays.setup_cost)
    data = ProblemData(
        chain_offsets=arrays.chain_offsets,
        chain=task_chains(instance),
        family=arrays.family,
        shortest=arrays.shortest,
        nominal=arrays.nominal,
        speedup_cost=np.where(arrays.shortest < arrays.nominal, arrays.speedup_cost, 0.0),
        release=np.maximum(arrays.release - start, 0.0),
        curves=curves_of(rows, offsets)._replace(omitted=omitted),
        setup_time=np.where(forbidden, 0.0, arrays.setup_time),
        setup_cost=np.where(forbidden, np.inf, arrays.setup_cost),
        last=instance.last,
        tolerance=0.0,
    )
    if instance.integral:
        return data
    # One far date or huge length must not blur the times of all the other tasks.
    span = horizon(data)
    span = span if span <= FAR * instance.scale and instance.scale == float(instance.work) else instance.scale
    return data._replace(tolerance=1e-13 * (abs(start) + span) + 1e-300)


def rest_of(data: ProblemData, tasks: Ints, last: int, now: float, pace: float = 1.0) -> ProblemData:
    """These tasks, which are sorted, with the clock reading 0 at `now`. All work takes `pace` times as long."""
    curves, begins = data.curves, np.diff(data.chain[tasks], prepend=-1) > 0
    sizes = np.diff(curves.offsets)[tasks]
    offsets = np.append(0, sizes.cumsum())
    kept = np.repeat(curves.offsets[tasks] - offsets[:-1], sizes) + np.arange(offsets[-1])
    rows, omitted = curves.rows[kept], curves.omitted
    rows[:, INTERCEPT] += rows[:, SLOPE] * now
    rows[:, UNTIL] -= now
    if len(omitted.lost):
        omitted = Omitted(omitted.lost[kept], omitted.stops - [now, now, 0.0])
    return data._replace(
        chain_offsets=np.append(np.flatnonzero(begins), len(tasks)),
        chain=begins.cumsum() - 1,
        family=data.family[tasks],
        shortest=data.shortest[tasks] * pace,
        nominal=data.nominal[tasks] * pace,
        speedup_cost=data.speedup_cost[tasks] / pace,
        release=np.maximum(data.release[tasks] - now, 0.0),
        curves=Curves(offsets, rows, curves.settles[tasks] - now, omitted),
        setup_time=data.setup_time * pace,
        last=last,
        tolerance=data.tolerance + 1e-13 * abs(now),
    )


def curves_of(rows: Floats | list[Floats], offsets: Ints | None = None) -> Curves:
    """From flat rows with each task's offset, or from a list of each task's rows."""
    if offsets is None or isinstance(rows, list):
        rows, offsets = np.concatenate(rows), np.cumsum([0] + [len(curve) for curve in rows])
    until, intercept, slope = rows.T
    inner = np.ones(len(rows), np.bool_)
    inner[offsets[1:] - 1] = False
    at = np.where(inner, until, 0.0)
    here, after = intercept + slope * at, np.roll(intercept, -1) + np.roll(slope, -1) * at
    drops = inner & (after < here - 1e-15 * (abs(intercept) + abs(slope * at)))
    settles = np.maximum.reduceat(np.where((slope < 0) | drops, until, -np.inf), offsets[:-1])
    return Curves(offsets, rows, settles)


def curve(data: ProblemData, task: int) -> Floats:
    return data.curves.rows[data.curves.offsets[task] : data.curves.offsets[task + 1]]


def deadlines(data: ProblemData) -> Floats:
    return data.curves.rows[:, UNTIL].take(data.curves.offsets[1:] - 1)


def horizon(data: ProblemData) -> float:
    """A time by which some optimal plan has ended: once no task gains by waiting, the machine need never be idle."""
    waiting_ends = max(0.0, data.release.max(), data.curves.settles.max())
    return float(waiting_ends + data.nominal.sum() + data.setup_time.max(axis=0)[data.family].sum())


def dearest_plan(data: ProblemData) -> float:
    """More than the optimum, if there is any plan at all."""
    until, intercept, slope = data.curves.rows.T
    end, offsets = horizon(data), data.curves.offsets[:-1]
    opens = np.roll(until, 1)
    opens[offsets] = 0.0
    worst = np.maximum(intercept + slope * np.clip(opens, 0, end), intercept + slope * np.clip(until, 0, end))
    setups = np.where(data.setup_cost < np.inf, data.setup_cost, 0.0).max(axis=0)[data.family]
    speedups = data.speedup_cost * (data.nominal - data.shortest)
    worst += abs(slope) * data.curves.omitted.stops[:, -1].max(initial=0.0)
    return float(np.ceil(1.001 * (np.maximum.reduceat(worst.clip(0), offsets) + setups + speedups).sum())) + 1


def mean_length(data: ProblemData) -> float:
    """The time that a task and its setup typically take: the natural scale of the clock."""
    return float(data.nominal.mean() + data.setup_time[:-1].mean()) or 1.0
