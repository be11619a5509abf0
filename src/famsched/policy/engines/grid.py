"""The times and the durations that the expected-cost engine tries."""

import math
from typing import NamedTuple

from famsched.instance.arrays import Arrays, Floats, Ints
from famsched.runtime.jit import inline

SPEEDS = 34  # the most durations that are tried for one task
ENDING, MIXED, IDLE, OFFER, OFFER_IDLE = range(5)  # the rows of `Points.work`


class Grid(NamedTuple):
    """Point i is the working time origin + i × step."""

    origin: float
    step: float
    first: Ints  # this and the next: each stage's points
    size: Ints
    reach: int  # the steps that a long task takes
    sharp: bool  # whether every time in the data is a point


class Points(NamedTuple):
    """One stage's points, and a thread's room to work on them."""

    first: int
    size: int
    length: int  # of a function of the time at which a task ends; it begins at the same point
    later_first: int  # where in that the next stage's points begin
    levels: Floats  # see `delays.repairs`
    work: Floats
    chances: Floats
    best: Floats  # this and the next two: [state of the node, point]
    pick: Floats  # 2 × (option × SPEEDS + speed) + waits
    aim: Floats  # the point as of which it waits


@inline
def stride_of(arrays: Arrays, grid: Grid, task: int) -> float:
    return grid.step * max(math.ceil((arrays.nominal[task] - arrays.shortest[task]) / grid.step / (SPEEDS - 2)), 1)


@inline
def speeds_of(arrays: Arrays, grid: Grid, task: int) -> int:
    return 1 + math.ceil(float(arrays.nominal[task] - arrays.shortest[task]) / stride_of(arrays, grid, task))


@inline
def duration_of(arrays: Arrays, grid: Grid, task: int, speed: int) -> float:
    """Speed 0 is the fastest. The others are whole steps below the nominal duration."""
    saved = (speeds_of(arrays, grid, task) - 1 - speed) * stride_of(arrays, grid, task)
    return float(max(arrays.nominal[task] - saved, arrays.shortest[task]))
