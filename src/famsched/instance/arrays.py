"""An instance as flat float arrays, for the compiled engines."""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from famsched.instance import Instance
from famsched.instance.setups import IndexedTable
from famsched.piecewise import Number

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


class Arrays(NamedTuple):
    """The fields of `Instance` and its tasks, in the same units. Infinity stands for "none" and "forbidden"."""

    chain_offsets: Ints  # chain c is the tasks chain_offsets[c] to chain_offsets[c + 1] - 1, in that order
    family: Ints  # this and the next five: one entry for each task
    shortest: Floats
    nominal: Floats
    speedup_cost: Floats
    release: Floats
    waits: Mask
    curve_offsets: Ints  # the curve of task j is the rows curve_offsets[j] to curve_offsets[j + 1] - 1
    curves: Floats  # rows of (until, intercept, slope)
    setup_time: Floats  # [from, to]; the last row is the unset machine
    setup_cost: Floats
    own_time: Floats  # this and the next three: one entry for each task
    own_cost: Floats
    setup_release: Floats
    pin_fee: Floats


def to_arrays(instance: Instance, curves: tuple[Floats, Ints] | None = None) -> Arrays:
    """`curves` are rows and offsets to use in place of the tasks' own."""
    rows, offsets = curves or flat_curves(instance)
    tasks = instance.tasks
    return Arrays(
        chain_offsets=np.array(instance.chain_offsets, np.int64),
        family=np.array([task.family for task in tasks], np.int64),
        shortest=np.array([task.shortest for task in tasks], np.float64),
        nominal=np.array([task.nominal for task in tasks], np.float64),
        speedup_cost=np.array([task.speedup_cost for task in tasks], np.float64),
        release=np.array([task.release for task in tasks], np.float64),
        waits=np.array([task.waits for task in tasks], np.bool_),
        curve_offsets=offsets,
        curves=rows,
        setup_time=float_table(instance.setup_time, whole=instance.integral),
        setup_cost=float_table(instance.setup_cost, whole=instance.integral),
        own_time=np.array([task.own_time for task in tasks], np.float64),
        own_cost=np.array([task.own_cost for task in tasks], np.float64),
        setup_release=np.array([task.setup_release for task in tasks], np.float64),
        pin_fee=np.array([task.pin_fee for task in tasks], np.float64),
    )


def task_chains(instance: Instance) -> Ints:
    """The chain of each task."""
    return np.repeat(np.arange(len(instance.chain_lengths)), instance.chain_lengths)


def float_table(rows: Sequence[Sequence[Number]], *, whole: bool) -> Floats:
    if isinstance(rows, IndexedTable):
        return np.asarray(np.array(rows.values, np.float64)[rows.places])
    cells: Iterable[Number] = chain.from_iterable(rows)
    if not whole:  # most cells share a few fractions, and converting one is slow
        distinct = dict(zip(map(id, chain.from_iterable(rows)), cells, strict=True))
        floats = {key: float(cell) for key, cell in distinct.items()}
        cells = map(floats.__getitem__, map(id, chain.from_iterable(rows)))
    return np.fromiter(cells, np.float64).reshape(len(rows), len(rows) - 1)


def flat_curves(instance: Instance) -> tuple[Floats, Ints]:
    """The rows of all the curves, and the offset of each task's first."""
    rows = np.array([piece for task in instance.tasks for piece in task.curve], np.float64).reshape(-1, 3)
    offsets = np.cumsum([0] + [len(task.curve) for task in instance.tasks], dtype=np.int64)
    return giving_way(instance, rows, offsets), offsets


def giving_way(instance: Instance, rows: Floats, offsets: Ints) -> Floats:
    """Where sums get rounded, each jump gives way by a hair, so that rounding never rules out an exact fit."""
    if instance.integral:
        return rows
    until, intercept, slope = rows.T
    inner = np.delete(np.arange(len(rows)), offsets[1:] - 1)
    slack, direction = instance.rounding(until), np.ones(len(rows))
    jump = intercept[inner + 1] - intercept[inner] + (slope[inner + 1] - slope[inner]) * until[inner]
    direction[inner] = np.sign(jump) * (np.abs(jump) > slack[inner] * (np.abs(slope[inner]) + np.abs(slope[inner + 1])))
    until += direction * slack
    while len(crossed := inner[until[inner] > until[inner + 1]]):
        until[crossed] = until[crossed + 1]
    return rows
