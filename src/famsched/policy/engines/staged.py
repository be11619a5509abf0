"""The compiled recursion over the nodes of a graph: exact at every time, among the ways that the graph offers."""

from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints, task_chains
from famsched.policy.engines.envelope import room_for, split_off_rules
from famsched.policy.engines.graph import Found, Part, Ragged
from famsched.policy.engines.lemmas import Codes, at, put
from famsched.policy.engines.steps import COLUMN, TASK, Scratch, Tasks, choose, offer
from famsched.policy.table.blocks import FAR
from famsched.runtime.jit import kernel


class StagedEngine(NamedTuple):
    """Its costs-to-go are rows of (until, intercept, slope)."""

    tasks: Tasks
    chain: Ints  # of each task

    @classmethod
    def of(cls, instance: Instance) -> "StagedEngine":
        return cls(Tasks.of(instance), task_chains(instance))

    def finished(self, states: int) -> Ragged:
        return Ragged(np.arange(states + 1), np.tile([FAR, 0.0, 0.0], (states, 1)))

    def sweep(self, part: Part, later: Ragged) -> Found:
        states, options = len(part.row), int(np.diff(part.edges).max())
        longest = int(np.diff(later.offsets).max(initial=0))
        size = longest + 2 * int(np.diff(self.tasks.arrays.curve_offsets).max()) + 8
        while True:
            room = Scratch.of(longest + 1, 16 * size, options)
            costs, rules = Ragged.room(states, 2 * states * size, 3), Ragged.room(states, states * size, 3)
            found = np.empty((room.size, 2)), np.empty(room.size, np.uint32)
            if _sweep(self.tasks, self.chain, part, later, room, *found, costs, rules):
                return Found(costs.filled(copy=False), rules.filled(), Ragged.room(states, 0, 2))
            size *= 2


@kernel
def _sweep(
    tasks: Tasks,
    chain: Ints,
    part: Part,
    later: Ragged,
    room: Scratch,
    found: Floats,
    codes: Codes,
    costs: Ragged,
    rules: Ragged,
) -> bool:
    """Fill `costs` and `rules`. False if anything is too small."""
    table, zero = room.table, part.edges[0]
    last_tasks = (len(tasks.arrays.release) - len(chain)) * (part.stage + 1 == len(chain))
    for node in range(len(part.edges) - 1):
        action, count = zero, part.edges[node + 1] - part.edges[node]
        for option in range(count):
            task, after = part.task[part.edges[node] + option], part.after[part.edges[node] + option]
            first, size = later.offsets[after], later.offsets[after + 1] - later.offsets[after]
            for index in range(size):
                put(
                    table,
                    index,
                    later.rows[first + index, 0],
                    later.rows[first + index, 1],
                    later.rows[first + index, 2],
                    0,
                )
            room.options[TASK, option], room.options[COLUMN, option] = task + last_tasks, tasks.arrays.family[task]
            action = offer(tasks, room, option, chain[task], zero, size, action)
            if action < 0:
                return False
        for state in range(part.states[node], part.states[node + 1]):
            runs = choose(tasks, room, count, part.row[state])
            if runs < 0 or room_for(room.runs, runs) > room.size:
                return False
            out = room.first
            end, size = split_off_rules(table, room.runs, runs, out, room.targets, room.codes, found, codes, zero)
            piece, rule = costs.offsets[state], rules.offsets[state]
            if piece + end - out > len(costs.rows) or rule + size > len(rules.rows):
                return False
            for index in range(end - out):
                row, into = at(table, out + index), costs.rows[piece + index]
                into[0], into[1], into[2] = row.until, row.base, row.slope
            for index in range(size):
                into = rules.rows[rule + index]
                into[0], into[1], into[2] = found[index, 0], found[index, 1], codes[index]
            costs.offsets[state + 1], rules.offsets[state + 1] = piece + end - out, rule + size
    return True
