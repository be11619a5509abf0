"""A set of nodes as a graph in stages. Stage k has the nodes with k tasks done, and an edge runs one task."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints
from famsched.policy.table.keys import Keys


class Graph(NamedTuple):
    """Nodes, edges and states are numbered stage by stage. Offsets have one more entry, for the end."""

    nodes: Ints  # their keys
    stages: Ints  # the offset of each stage's first node
    edges: Ints  # the offset of each node's first edge
    task: Ints  # this and the next: for each edge
    after: Ints  # the state that it leads to
    states: Ints  # the offset of each node's first state
    row: Ints  # this and the next: for each state. Of setup rows that are equal, it is the first.
    node: Ints

    @classmethod
    def of(cls, instance: Instance, keys: Keys, stages: Sequence[Ints], spans: Ints | None = None) -> "Graph":
        """With every edge that joins two of the nodes, which are sorted in each stage.

        `spans` gives the first and the last stage at which each task may run, and only saves time.
        """
        tasks, width = np.array(keys.tasks, np.int64), len(keys.rows)
        offsets = np.cumsum([0, *map(len, stages)])
        sources, labels, targets = ([np.empty(0, np.int64)] for _ in range(3))
        for stage, (here, there) in enumerate(itertools.pairwise(stages)):
            tried = (
                np.arange(len(tasks)) if spans is None else np.flatnonzero((spans[0] <= stage) & (stage <= spans[1]))
            )
            reached = tasks[tried, None] + here
            places = there.searchsorted(reached)
            source, label = np.nonzero((there.take(places, mode="clip") == reached).T)
            sources.append(source + offsets[stage])
            labels.append(tried[label])
            targets.append(places[label, source] + offsets[stage + 1])
        source, task, target = map(np.concatenate, (sources, labels, targets))
        _, firsts, kinds = np.unique(keys.rows, return_index=True, return_inverse=True)
        row_after = firsts[kinds][np.array([each.family for each in instance.tasks], np.int64)]
        # Before the first task, the machine may be set up for anything.
        states, after = np.unique(np.concatenate([firsts, target * width + row_after[task]]), return_inverse=True)
        node, row = np.divmod(states, width)
        every = np.arange(offsets[-1] + 1)
        edges, after = source.searchsorted(every), after[len(firsts) :]
        return cls(np.concatenate(stages), offsets, edges, task, after, node.searchsorted(every), row, node)

    @classmethod
    def whole(cls, instance: Instance, keys: Keys) -> "Graph":
        return cls.of(instance, keys, every_node(instance, keys))

    def start(self, instance: Instance, keys: Keys) -> int:
        """The state in which the instance begins."""
        return int(self.row[: self.states[1]].searchsorted(keys.rows.index(keys.rows[instance.last])))

    def parts(self, stage: int, count: int) -> Iterator["Part"]:
        """A stage in so many parts, or fewer, with about as many edges each."""
        first, end = self.stages[stage : stage + 2]
        shares = np.linspace(self.edges[first], self.edges[end], count + 1)[1:-1]
        cuts = sorted({first, *(first + self.edges[first:end].searchsorted(shares)), end})
        for low, high in itertools.pairwise(cuts):
            edges, states = self.edges[low : high + 1], self.states[low : high + 1]
            own = slice(edges[0], edges[-1])
            after = self.after[own] - self.states[end]
            yield Part(
                stage, edges - edges[0], self.task[own], after, states - states[0], self.row[states[0] : states[-1]]
            )


def every_node(instance: Instance, keys: Keys) -> list[Ints]:
    """The whole lattice by stage, less the nodes in which a task is done before one that it is `after`."""
    counts = np.indices([length + 1 for length in instance.chain_lengths], np.int32, sparse=True)
    nodes, stage, valid = np.zeros(1, np.int64), np.zeros(1, np.int32), np.ones(1, np.bool_)
    for count, addresses, links in zip(counts, keys.addresses, instance.chain_links, strict=True):
        nodes, stage, valid = nodes + np.array(addresses)[count], stage + count, valid & (count >= 0)
        for earlier in links:
            valid = valid & (count <= counts[earlier])
    return by_stage(nodes[valid], stage[valid], len(instance.tasks))


def by_stage(nodes: Ints, stage: NDArray[np.integer], tasks: int) -> list[Ints]:
    order = np.lexsort([nodes, stage])
    return np.split(nodes[order], stage[order].searchsorted(np.arange(1, tasks + 1)))


class Part(NamedTuple):
    """Some nodes of one stage, as in `Graph`. Its edges and states count from 0, and `after` in the next stage."""

    stage: int
    edges: Ints
    task: Ints
    after: Ints
    states: Ints
    row: Ints


class Ragged(NamedTuple):
    """Some rows for each state."""

    offsets: Ints
    rows: Floats

    @classmethod
    def room(cls, states: int, rows: int, columns: int) -> "Ragged":
        return cls(np.zeros(states + 1, np.int64), np.empty((rows, columns)))

    @classmethod
    def joined(cls, parts: Sequence["Ragged"]) -> "Ragged":
        if len(parts) == 1:
            return parts[0]
        sizes = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
        return cls(sizes.cumsum(), np.concatenate([part.rows for part in parts]))

    def filled(self, *, copy: bool = True) -> "Ragged":
        rows = self.rows[: self.offsets[-1]]
        return Ragged(self.offsets, rows.copy() if copy else rows)


class Found(NamedTuple):
    """What an engine makes of some states. One with no way to the end has no rows."""

    costs: Ragged  # the costs-to-go, in the engine's own form
    rules: Ragged  # rows of (until, target, code)
    knots: Ragged  # rows of (time, cost)


class Engine(Protocol):
    """It holds only arrays and numbers, so threads can share it and a cluster can be sent it."""

    def finished(self, states: int) -> Ragged:
        """The costs-to-go of the last stage."""

    def sweep(self, part: Part, later: Ragged) -> Found: ...
