"""The states of a policy, and how they are cut into boxes.

A node counts the tasks left in each chain; a state is a node and a setup row. A box of nodes can be computed from one
face of each neighbour with fewer tasks left, which is how threads, cluster workers and the file all divide the work.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from operator import getitem, mul

from famsched.instance import Instance


@dataclass(frozen=True)
class Lattice:
    lengths: tuple[int, ...]  # of the chains
    sides: tuple[int, ...]  # of every box, in nodes; the last box along a chain may be partly empty
    rows: tuple[int, ...]  # for each setup row of the instance; families with equal setups share one
    chain_rows: tuple[
        int, ...
    ]  # the row after a task of each chain. These come first: the others occur only at the start

    @classmethod
    def of(cls, instance: Instance, box_nodes: int | None = None) -> "Lattice":
        """Boxes hold at most `box_nodes` nodes. The default depends on the problem alone, never on the machine."""
        lengths = instance.chain_lengths
        families = [instance.tasks[first].family for first in instance.chain_offsets[:-1]]
        rows = distinct_rows(instance)
        if box_nodes is None:
            nodes = math.prod(length + 1 for length in lengths)
            # Enough boxes to keep the threads busy, each worth far more than the call that starts it.
            # A build of a few milliseconds gains less from threads than it loses by being cut.
            work = len(instance.tasks) * len(lengths) + 1  # of a node
            box_nodes = min(nodes if nodes * work < 200_000 else max(nodes // 200, 10_000 // work, 16), 1500)
        return cls(lengths, _sides(lengths, box_nodes), rows, tuple(rows[family] for family in families))

    @cached_property
    def cuts(self) -> tuple[int, ...]:
        """The number of boxes along each chain."""
        return tuple(length // side + 1 for length, side in zip(self.lengths, self.sides, strict=True))

    @cached_property
    def box_count(self) -> int:
        return math.prod(self.cuts)

    @cached_property
    def box_nodes(self) -> int:
        return math.prod(self.sides)

    @cached_property
    def row_stride(self) -> int:
        return max(self.chain_rows, default=0) + 1

    @cached_property
    def box_states(self) -> int:
        """The room for states in a box. The start comes last in its box, so its extra rows spill over harmlessly."""
        return (self.box_nodes - 1) * self.row_stride + max(self.rows) + 1

    @cached_property
    def node_count(self) -> int:
        return math.prod(length + 1 for length in self.lengths)

    @cached_property
    def state_count(self) -> int:
        """The start, and every node with each row that one of its finished tasks leaves."""
        untouched = [1] * self.row_stride
        for row, length in zip(self.chain_rows, self.lengths, strict=True):
            untouched[row] *= length + 1
        return 1 + sum(self.node_count - self.node_count // nodes for nodes in untouched)

    @cached_property
    def _box_strides(self) -> tuple[int, ...]:
        return _strides(self.cuts)

    @cached_property
    def addresses(self) -> tuple[tuple[int, ...], ...]:
        """`[chain][tasks done]`: summed over the chains and added to a row, it gives box × box_states + state."""
        return tuple(
            tuple(
                left // side * box_stride * self.box_states + left % side * stride * self.row_stride
                for left in range(length, -1, -1)
            )
            for length, side, box_stride, stride in zip(
                self.lengths, self.sides, self._box_strides, _strides(self.sides), strict=True
            )
        )

    def address(self, counts: Sequence[int], row: int) -> int:
        """The state with `counts` tasks done in each chain, after the instance's setup row `row`."""
        return sum(map(getitem, self.addresses, counts), self.rows[row])

    def corner(self, box: int) -> list[int]:
        """The node of a box with the fewest tasks left."""
        return [
            box // stride % cuts * side
            for stride, cuts, side in zip(self._box_strides, self.cuts, self.sides, strict=True)
        ]

    def sources(self, box: int) -> Iterator[tuple[int, int]]:
        """(chain, box) for each neighbour whose face this box needs. They all have lower numbers."""
        for chain, (stride, cuts) in enumerate(zip(self._box_strides, self.cuts, strict=True)):
            if box // stride % cuts:
                yield chain, box - stride

    def consumers(self, box: int) -> Iterator[tuple[int, int]]:
        """(chain, box) for each neighbour that needs a face of this box."""
        for chain, (stride, cuts) in enumerate(zip(self._box_strides, self.cuts, strict=True)):
            if box // stride % cuts + 1 < cuts:
                yield chain, box + stride


def distinct_rows(instance: Instance) -> tuple[int, ...]:
    """A number for each setup row of the instance, which equal rows share. Those that a task leaves come first."""
    used = sorted({instance.tasks[first].family for first in instance.chain_offsets[:-1]})
    setups = [
        tuple((time[family], cost[family]) for family in used)
        for time, cost in zip(instance.setup_time, instance.setup_cost, strict=True)
    ]
    distinct = {row: index for index, row in enumerate(dict.fromkeys([*(setups[f] for f in used), *setups]))}
    return tuple(distinct[row] for row in setups)


def _strides(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(accumulate(reversed(shape), mul, initial=1))[-2::-1] if shape else ()


def _sides(lengths: Sequence[int], box_nodes: int) -> tuple[int, ...]:
    """Cut the longest side, again and again: boxes close to cubes have the smallest faces."""
    sides = [length + 1 for length in lengths]
    nodes = math.prod(sides)
    while nodes > box_nodes:
        chain = sides.index(max(sides))
        cuts = -(-(lengths[chain] + 1) // (sides[chain] - 1))
        side = -(-(lengths[chain] + 1) // cuts)
        nodes, sides[chain] = nodes // sides[chain] * side, side
    return tuple(sides)
