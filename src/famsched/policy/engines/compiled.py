"""The backward recursion over one box of the lattice, compiled.

J(node, k, ·) is read exactly once, by the next node along chain k. So each line of nodes along a chain has one slot,
which the sweep overwrites as it goes: the slots start as the neighbours' faces and end as this box's own.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints
from famsched.policy.engines.envelope import room_for, split_off_rules
from famsched.policy.engines.lemmas import Codes, Pieces, at, copy_rows, put
from famsched.policy.engines.steps import COLUMN, END, FIRST, TASK, Scratch, Tasks, choose, offer
from famsched.policy.table.blocks import FAR, Block, pack_block
from famsched.policy.table.lattice import Lattice
from famsched.runtime.jit import kernel

_DONE, _NEEDS_ROWS, _NEEDS_RULES, _STOPPED = range(4)
_SCRATCH = 16  # a scratch area is this many slots long


class Face(NamedTuple):
    """The costs-to-go that one box hands to the next along a chain."""

    sizes: Ints
    pieces: Floats


class SweptBox(NamedTuple):
    block: Block
    faces: dict[int, Face]  # by chain, for each consumer of the box
    pieces: int  # of all its costs-to-go together


class SweepStopped(Exception):
    """The sweep was told to stop."""


class SweepInput(NamedTuple):
    """All that a thread or a cluster worker needs to sweep any box. The setup tables are [lattice row, chain]."""

    lattice: Lattice
    tasks: Tasks
    links: Ints  # for each chain, a bit for each that must be done before it

    @classmethod
    def of(cls, instance: Instance, lattice: Lattice) -> "SweepInput":
        tasks = Tasks.of(instance)
        arrays, rows = tasks.arrays, [lattice.rows.index(row) for row in range(max(lattice.rows) + 1)]
        cells = np.ix_(np.array(rows), arrays.family[arrays.chain_offsets[:-1]])
        arrays = arrays._replace(setup_time=arrays.setup_time[cells], setup_cost=arrays.setup_cost[cells])
        links = np.array([sum(1 << chain for chain in set(chains)) for chains in instance.chain_links], np.int64)
        return cls(lattice, tasks._replace(arrays=arrays), links)


class _BoxShape(NamedTuple):
    """What all boxes have in common. Each array has an entry for each chain."""

    sides: Ints
    chain_rows: Ints
    row_stride: int
    first_slots: Ints  # and after the last chain's, the count of slots
    links: Ints


class _Slots(NamedTuple):
    """They take the first rows of the scratch table."""

    capacity: int  # of each, in pieces
    sizes: Ints  # the pieces in each
    counters: Ints


class _BoxRules(NamedTuple):
    offsets: Ints  # of each state's first rule
    rules: Floats  # rows of (until, target)
    codes: Codes


class Sweeper:
    """One thread's buffers, which grow to fit. Setting `stop[0]` from another thread ends a sweep at the next node."""

    def __init__(self, inputs: SweepInput, stop: Ints | None = None) -> None:
        self._lattice, self._tasks = lattice, tasks = inputs[:2]
        self._stop = np.zeros(1, np.int64) if stop is None else stop
        sides, chain_rows = np.array(lattice.sides, np.int64), np.array(lattice.chain_rows, np.int64)
        first_slots = np.cumsum([0] + [lattice.box_nodes // side for side in lattice.sides], dtype=np.int64)
        self._shape = _BoxShape(sides, chain_rows, lattice.row_stride, first_slots, inputs.links)
        self._slots = list(pairwise(first_slots.tolist()))  # the first and the end of each chain's
        self._grow_rows(8 * int(tasks.arrays.chain_offsets[-1]) + 61)
        self._grow_rules(32 * lattice.box_states + 4 * self._work.capacity)

    def _grow_rows(self, capacity: int) -> None:
        chains, slots = len(self._shape.sides), int(self._shape.first_slots[-1])
        self._work = _Slots(capacity, np.zeros(slots, np.int64), np.zeros((3, chains + 1), np.int64))
        self._room = Scratch.of(slots * capacity, _SCRATCH * capacity, chains)

    def _grow_rules(self, count: int) -> None:
        offsets = np.zeros(self._lattice.box_states + 1, np.int64)
        self._found = _BoxRules(offsets, np.empty((count, 2)), np.empty(count, np.uint32))

    def sweep(self, box: int, faces: Mapping[int, Face]) -> SweptBox:
        """Compute a box from the faces of its sources, given by chain."""
        lattice = self._lattice
        corner = np.array(lattice.corner(box), np.int64)
        while True:
            self._work.sizes[:] = 0
            if not all(self._load(chain, face) for chain, face in faces.items()):
                outcome = _NEEDS_ROWS
            else:
                buffers = self._work, self._room, self._found
                outcome, pieces = _sweep(self._tasks, self._shape, corner, *buffers, self._stop)
            if outcome == _DONE:
                offsets, rules, codes = self._found
                block = pack_block(box, offsets, rules[: offsets[-1]], codes[: offsets[-1]])
                return SweptBox(block, {chain: self._face(chain) for chain, _ in lattice.consumers(box)}, pieces)
            if outcome == _STOPPED:
                raise SweepStopped
            if outcome == _NEEDS_ROWS:
                self._grow_rows(2 * self._work.capacity + 1)
            else:
                self._grow_rules(2 * len(self._found.rules))

    def _load(self, chain: int, face: Face) -> bool:
        first, end = self._slots[chain]
        self._work.sizes[first:end] = face.sizes
        # A face that came from a file or another process may be read-only, which Numba would compile anew for.
        pieces = np.require(face.pieces, requirements=["C", "W", "A"])
        return _move_face(self._room.table, self._work.capacity, self._work.sizes, first, end, pieces, True)

    def _face(self, chain: int) -> Face:
        first, end = self._slots[chain]
        sizes = self._work.sizes[first:end].copy()
        pieces = np.empty((sizes.sum(), 3))
        _move_face(self._room.table, self._work.capacity, self._work.sizes, first, end, pieces, False)
        return Face(sizes, pieces)


def is_compiled() -> bool:
    """Whether a sweep would start at once in this process."""
    return bool(getattr(_sweep, "signatures", None))


@kernel
def _move_face(table: Pieces, capacity: int, sizes: Ints, first: int, end: int, pieces: Floats, inward: bool) -> bool:
    """Copy between slots and a packed face. False if a slot is too small."""
    packed = 0
    for slot in range(first, end):
        if sizes[slot] > capacity:
            return False
        for index in range(slot * capacity, slot * capacity + sizes[slot]):
            if inward:
                put(table, index, pieces[packed, 0], pieces[packed, 1], pieces[packed, 2], 0)
            else:
                pieces[packed, 0], pieces[packed, 1], pieces[packed, 2], _ = at(table, index)
            packed += 1
    return True


@kernel
def _sweep(
    tasks: Tasks, shape: _BoxShape, corner: Ints, work: _Slots, room: Scratch, found: _BoxRules, stop: Ints
) -> tuple[int, int]:
    """Fill `found` for every state of the box at `corner`. Returns how it ended, and the pieces of J it made."""
    arrays, table, options = tasks.arrays, room.table, room.options
    chain_offsets = arrays.chain_offsets
    sides, chain_rows, row_stride, first_slots, links = shape
    capacity, sizes, counters = work
    offsets, rules, rule_codes = found
    chains = len(sides)
    LEFT, DONE, SLOT = 0, 1, 2  # for each chain at this node
    zero = chains - chains  # not the literal 0, for which Numba would compile each kernel once more
    nodes = 1
    for chain in range(chains):
        nodes *= sides[chain]
    rule, state, pieces = zero, zero, 0
    for node in range(nodes):
        if stop[0]:
            return _STOPPED, 0
        inside, all_left, all_done, unfinished, stride = True, 0, 0, 0, 1
        for chain in range(chains - 1, -1, -1):
            left = corner[chain] + node // stride % sides[chain]
            done = chain_offsets[chain + 1] - chain_offsets[chain] - left
            slot = first_slots[chain] + node // (stride * sides[chain]) * stride + node % stride
            counters[LEFT, chain], counters[DONE, chain], counters[SLOT, chain] = left, done, slot
            inside, all_left, all_done = inside and done >= 0, all_left + left, all_done + done
            unfinished = 2 * unfinished + (left > 0)
            stride *= sides[chain]
        if not inside:
            continue

        action = zero
        for chain in range(chains):
            options[COLUMN, chain], options[FIRST, chain], options[END, chain] = chain, 0, 0
            if counters[LEFT, chain] and not links[chain] & unfinished:
                task, slot = chain_offsets[chain] + counters[DONE, chain], counters[SLOT, chain]
                options[TASK, chain] = task + (len(arrays.release) - chain_offsets[chains]) * (all_left == 1)
                action = offer(tasks, room, chain, chain, slot * capacity, slot * capacity + sizes[slot], action)
                if action < 0:
                    return _NEEDS_ROWS, 0

        for row in range(row_stride if all_done else len(arrays.setup_time)):
            heir = -1  # the first chain whose slot takes this row's function
            for chain in range(chains - 1, -1, -1):
                if counters[DONE, chain] and chain_rows[chain] == row:
                    heir = chain
            if heir < 0 and all_done:
                continue
            runs = choose(tasks, room, chains, row)
            most = room_for(room.runs, runs)
            if runs < 0 or most > capacity:
                return _NEEDS_ROWS, 0
            if rule + most > len(rule_codes):
                return _NEEDS_RULES, 0
            while state <= node * row_stride + row:
                offsets[state] = rule
                state += 1
            out = counters[SLOT, heir] * capacity if heir >= 0 else room.first
            out_end, rule = split_off_rules(
                table, room.runs, runs, out, room.targets, room.codes, rules, rule_codes, rule
            )
            if not all_left:
                put(table, out, FAR, 0.0, 0.0, 0)
                out_end = out + 1
            pieces += out_end - out
            for chain in range(chains):
                if counters[DONE, chain] and chain_rows[chain] == row:
                    sizes[counters[SLOT, chain]] = out_end - out
                    if chain != heir:
                        copy_rows(table, out, out_end, counters[SLOT, chain] * capacity)
    while state < len(offsets):
        offsets[state] = rule
        state += 1
    return _DONE, pieces
