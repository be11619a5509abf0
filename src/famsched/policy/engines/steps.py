"""The two steps of the compiled recursion at one node, which serve a box of the lattice and a corridor alike.

H_k(node, s)    = the best cost of option k's task, set up at s, and of the cost-to-go after it
J(node, row, t) = min over k of  setup_cost[row, k] + H_k(node, t + setup_time[row, k])
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Arrays, Floats, Ints, to_arrays
from famsched.policy.engines import lemmas
from famsched.policy.engines.envelope import SPAN, Spans, close, lower_envelope, span
from famsched.policy.engines.lanes import WIDTH
from famsched.policy.engines.lemmas import Codes, Pieces
from famsched.policy.table.blocks import FAR
from famsched.runtime.jit import inline

TASK, COLUMN, FIRST, END = range(4)  # of an option: the column is that of the setups, and the last two delimit H_k


class Tasks(NamedTuple):
    """Where the line has a closing, the tasks in `arrays` are followed by the instance's `last_tasks`."""

    arrays: Arrays
    pin_slack: Floats  # for each task, by how much its pin gives way to rounding
    own_setups: bool  # whether any task adds to its setup, or holds it back

    @classmethod
    def of(cls, instance: Instance) -> "Tasks":
        arrays = to_arrays(
            replace(instance, tasks=(*instance.tasks, *instance.last_tasks)) if instance.closing else instance
        )
        slack = np.zeros(len(arrays.release)) if instance.integral else instance.rounding(arrays.release)
        own = arrays.own_time.any() or arrays.own_cost.any() or (arrays.setup_release > -np.inf).any()
        return cls(arrays, slack, bool(own))


class Scratch(NamedTuple):
    """One thread's room. The caller has the rows of `table` before `first`, and areas of `size` rows follow."""

    table: Pieces
    first: int
    size: int
    options: Ints  # [TASK to END, option]
    queue: Ints  # of the sliding minimum
    targets: Floats  # this and the next: the actions that the pieces in the areas refer to
    codes: Codes
    rivals: Spans  # the options after one row's setups
    runs: Spans  # of their lower envelope

    @classmethod
    def of(cls, own_rows: int, size: int, options: int) -> "Scratch":
        # Pages that are never written cost nothing, so roomy areas are cheap.
        table = np.empty((4, own_rows + (2 * options + 2) * size))
        actions = np.empty(options * size), np.empty(options * size, np.uint32)
        choice = np.empty(options, SPAN), np.empty(size, SPAN)
        counters = np.zeros((4, options + 1), np.int64), np.empty(size, np.int64)
        return cls(table, own_rows, size, *counters, *actions, *choice)


@inline
def offer(tasks: Tasks, room: Scratch, option: int, chain: int, after: int, after_end: int, action: int) -> int:
    """H of an option whose `TASK` is set, from the cost-to-go in the rows `after:after_end`.

    Its actions are numbered from `action` on. Returns the next number, or −1 if the areas are too small.
    """
    arrays, table, task = tasks.arrays, room.table, room.options[TASK, option]
    piece, piece_end = arrays.curve_offsets[task], arrays.curve_offsets[task + 1]
    if 12 * (after_end - after + 2 * (piece_end - piece)) + 2 * WIDTH > room.size:
        return -1
    ending, first = room.first, room.first + (option + 2) * room.size + 1
    ending_end = lemmas.add_curve(table, after, after_end, arrays.curves, piece, piece_end, arrays.waits[task], ending)
    if arrays.waits[task]:
        ending = lemmas.suffix_minimum(table, room.first, ending_end, room.first + 2 * room.size)
        ending_end = room.first + 2 * room.size
    end, action = lemmas.window_minimum(
        table,
        ending,
        ending_end,
        arrays.shortest[task],
        arrays.nominal[task],
        arrays.speedup_cost[task],
        first,
        room.queue,
        room.targets,
        room.codes,
        action,
        chain,
    )
    if arrays.release[task] > -FAR:
        first = lemmas.hold_until(table, first, end, arrays.release[task])
        if arrays.pin_fee[task] and first < end:
            end = lemmas.pin(table, first, end, arrays.pin_fee[task], tasks.pin_slack[task])
    close(table, end)
    room.options[FIRST, option], room.options[END, option] = first, end
    return action


@inline
def choose(tasks: Tasks, room: Scratch, count: int, row: int) -> int:
    """J after setup row `row`, from the first `count` options, as `room.runs`.

    Returns the count of runs, or −1 if the areas are too small. The first area is then free.
    """
    arrays, table, options = tasks.arrays, room.table, room.options
    rivals = count - count
    for option in range(count):
        first, end, column = options[FIRST, option], options[END, option], options[COLUMN, option]
        time, cost = arrays.setup_time[row, column], arrays.setup_cost[row, column]
        if tasks.own_setups:
            task = options[TASK, option]
            time, cost = time + arrays.own_time[task], cost + arrays.own_cost[task]
            soonest = arrays.setup_release[task] + time
            if soonest > arrays.release[task]:  # this hold depends on the row, so it works on a copy
                held = room.first + (count + option + 2) * room.size + 1
                lemmas.copy_rows(table, first, end, held)
                end = held + end - first
                first = lemmas.hold_until(table, held, end, soonest)
                close(table, end)
        if first < end and time + cost < np.inf:
            rival = span(room.rivals, rivals)
            rival.first, rival.end, rival.time, rival.cost, rival.until = first, end, time, cost, -FAR
            rivals += 1
    return lower_envelope(table, room.rivals, rivals, room.runs)
