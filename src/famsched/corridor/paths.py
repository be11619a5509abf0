"""The nodes that sequences pass through, and their neighbours. Each one has a way to the end among the others."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Ints, task_chains
from famsched.policy.engines.graph import Graph, by_stage
from famsched.policy.table.keys import Keys

_CORE_SHARE = 0.7  # of a graph's nodes, at most, that lie on paths. The others are neighbours.
_REACH = 10  # places
_SPREADS = 1, 1.5, 2, 3, 4, 5, 6, 8  # places
_MOST_AT_ONCE = 128


class Paths:
    """Sequences are rows of tasks. Every node that one has passed is kept, with the last turn at which one did."""

    def __init__(self, instance: Instance, keys: Keys) -> None:
        self._instance, self._keys, count = instance, keys, len(instance.tasks)
        self._task_keys = np.array(keys.tasks, np.int64)
        self._chain = task_chains(instance)
        self._family = np.array([task.family for task in instance.tasks])
        links = [(task - 1, task) for task in range(1, count) if self._chain[task - 1] == self._chain[task]]
        links += [(earlier, at) for at, task in enumerate(instance.tasks) for earlier in task.after]
        self._earlier, self._later = np.array(links, np.int64).reshape(-1, 2).T
        self._nodes, self._stage, self._turn = (np.empty(0, np.int64) for _ in range(3))
        self._spans, self._turns = np.array([[count], [0]]).repeat(count, axis=1), 0

    def add(self, sequences: Ints) -> None:
        passed, self._turns = self._passed(self._in_order(sequences)), self._turns + 1
        # Of equal nodes, `unique` keeps the first.
        self._nodes, kept = np.unique(np.append(passed, self._nodes), return_index=True)
        self._stage = np.append(np.indices(passed.shape)[1], self._stage)[kept]
        self._turn = np.append(np.full(passed.size, self._turns), self._turn)[kept]

    def graph(self, most: int, widened: Ints, random: np.random.Generator) -> Graph:
        """About `most` nodes: the paths of the latest turns, and then the neighbours of the `widened` sequences."""
        core = max(int(_CORE_SHARE * most), 1)
        recent = self._turn >= (np.partition(self._turn, -core)[-core] if core < len(self._turn) else 0)
        nodes, stage = self._nodes[recent], self._stage[recent]
        sequences, batch = self._shaken(widened, random), 1
        while len(nodes) < most and (found := [*map(self._neighbours, islice(sequences, batch))]):
            before, (near, stages) = len(nodes), np.concatenate(found, axis=1)
            nodes, kept = np.unique(np.append(nodes, near), return_index=True)
            stage = np.append(stage, stages)[kept]
            batch = max(min(2 * batch, _MOST_AT_ONCE, batch * (most - len(nodes)) // (len(nodes) - before + 1)), 1)
        spans = self._spans + np.array([[-2 * _REACH], [2 * _REACH]])
        return Graph.of(self._instance, self._keys, by_stage(nodes, stage, len(self._chain)), spans)

    def _shaken(self, sequences: Ints, random: np.random.Generator) -> Iterator[Ints]:
        """Each distinct sequence, and then all of them with their tasks moved ever further at random."""
        yield from sequences[np.sort(np.unique(self._passed(sequences).sum(axis=1), return_index=True)[1])]
        for spread in _SPREADS if not any(self._instance.chain_links) else ():
            moved = np.arange(len(self._chain)) + random.normal(0, spread, sequences.shape)
            yield from self._in_order(np.take_along_axis(sequences, moved.argsort(), axis=1))

    def _in_order(self, sequences: Ints) -> Ints:
        """Tasks of one chain trade places until they are in its order. Each task's first and last stage are noted."""
        ordered = np.empty_like(sequences)
        np.put_along_axis(ordered, self._chain[sequences].argsort(kind="stable"), np.arange(len(self._chain)), axis=1)
        places = ordered.argsort()
        self._spans = np.array([np.minimum(self._spans[0], places.min(0)), np.maximum(self._spans[1], places.max(0))])
        return ordered

    def _passed(self, sequences: Ints) -> Ints:
        return np.insert(self._task_keys[sequences].cumsum(axis=-1), 0, 0, axis=-1)

    def _neighbours(self, sequence: Ints) -> Ints:
        """The nodes that the sequence passes, also if a task or a batch is moved; and below them, their stages."""
        count, place, passed = len(sequence), sequence.argsort(), self._passed(sequence)
        found, earlier, later = [np.array([passed, np.arange(count + 1)])], place[self._earlier], place[self._later]
        at, by = np.mgrid[:count, 1 : _REACH + 1]
        # The head of a group may move ahead, and its tail may stay behind. Groups are single tasks, and then batches.
        for begins in (np.ones(count, np.bool_), np.diff(self._family[sequence], prepend=-1) != 0):
            group, edges = begins.cumsum() - 1, np.append(np.flatnonzero(begins), count)
            soonest, latest, apart = np.zeros(count, np.int64), np.full(count, count), group[earlier] != group[later]
            np.maximum.at(soonest, group[later[apart]], earlier[apart] + 1)
            np.minimum.at(latest, group[earlier[apart]], later[apart])
            first, end = edges[group[at]], edges[group[at] + 1]
            ahead, behind = first - by >= soonest[group[at]], end + by <= latest[group[at]]
            for lawful, skipped, resumed, last in (ahead, first - by, first, at + 1), (behind, at, end, end + by):
                skipped, resumed, last = skipped[lawful], resumed[lawful], last[lawful]
                found.append(np.array([passed[skipped] + passed[last] - passed[resumed], skipped + last - resumed]))
        return np.concatenate(found, axis=1)
