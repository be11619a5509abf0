"""Sweeping a graph from its last stage to its first, and packing the result as a table."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.model.disturbances import Disturbances
from famsched.model.problem import Problem
from famsched.policy.build.cluster_stages import StageSweep, shared_with
from famsched.policy.build.risk import Risk
from famsched.policy.engines.graph import Engine, Found, Graph, Ragged
from famsched.policy.engines.staged import StagedEngine
from famsched.policy.table.blocks import seal
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keyed import ARRAYS, KeyedTable
from famsched.policy.table.keys import Keys
from famsched.policy.table.storage import BlockWriter, keyed_table
from famsched.runtime.compiling import prepare
from famsched.runtime.workers import Workers

_LEAST_ROWS, _MOST_ROWS = 10_000, 500_000  # of the costs-to-go that a part reads


class Swept(NamedTuple):
    """`rules` and `knots` are of every state, and `first` has the costs-to-go of the first stage."""

    rules: Ragged
    knots: Ragged
    first: Ragged
    pieces: int  # the rows of all the costs-to-go
    held: int  # the most bytes that costs-to-go took at once

    @property
    def size(self) -> int:
        """The bytes of the rules and the knots."""
        return sum(array.nbytes for array in (*self.rules, *self.knots))


# From a graph, an engine, and a function that is told the share done and may raise to stop.
Sweep = Callable[[Graph, Engine, Callable[[float], object]], Swept]


@contextmanager
def sweeping(threads: int, cluster: Any = None) -> Iterator[Sweep]:
    """A cluster that cannot be used is refused on entry. It gives the same results as the threads, bit for bit."""
    with closing(Workers(threads, math.inf)) as workers:
        here = partial(_stage_here, workers)
        if cluster is None:
            yield partial(_sweep, here)
        else:
            with shared_with(cluster, here, partial(prepare, exercise_kernels)) as shared:
                yield partial(_sweep, shared)


def _stage_here(workers: Workers, graph: Graph, engine: Engine, stage: int, later: Ragged, poll: object) -> list[Found]:
    rounds = math.ceil(len(later.rows) / _MOST_ROWS / workers.threads)
    count = max(min(len(later.rows) // _LEAST_ROWS, rounds * workers.threads), 1)
    return workers.map(partial(engine.sweep, later=later), list(graph.parts(stage, count)))


def _sweep(sweep_stage: StageSweep, graph: Graph, engine: Engine, report: Callable[[float], object]) -> Swept:
    states = graph.states[graph.stages]
    finished = int(states[-1] - states[-2])
    later, pieces, held = engine.finished(finished), 0, 0
    rules, knots = [Ragged.room(finished, 0, 3)], [Ragged.room(finished, 0, 2)]
    for stage in reversed(range(len(graph.stages) - 2)):
        poll = partial(report, 1 - states[stage + 1] / states[-1])
        poll()
        found = sweep_stage(graph, engine, stage, later, poll)
        held = max(held, later.rows.nbytes + 2 * sum(each.costs.rows.nbytes for each in found))
        later = Ragged.joined([each.costs for each in found])
        pieces += len(later.rows)
        rules += [each.rules for each in reversed(found)]
        knots += [each.knots for each in reversed(found)]
    return Swept(Ragged.joined(rules[::-1]), Ragged.joined(knots[::-1]), later, pieces, held)


def policy_over(
    instance: Instance, keys: Keys, graph: Graph, sweep: Sweep, report: Callable[[float], object]
) -> TabularPolicy:
    """The best policy that stays in the graph, if nothing else goes wrong."""
    swept = sweep(graph, StagedEngine.of(instance), report)
    return TabularPolicy(instance, keys, table_of(graph, keys, swept), corridor=True)


def exercise_kernels() -> None:
    """Sweep a toy graph with both engines. This names their kernels as a group, for `runtime.compiling`."""
    instance = Instance.of(Problem(jobs=[{"family": "a", "duration": 1, "due": 1}]), all_time=True)
    keys, risk = Keys.of(instance), Risk(instance, Disturbances())
    with sweeping(1) as sweep:
        for engine in StagedEngine.of(instance), risk.engine(risk.whole_spans(), 1.0):
            sweep(Graph.whole(instance, keys), engine, lambda share: None)


def table_of(graph: Graph, keys: Keys, swept: Swept) -> KeyedTable:
    """It holds the states that have a rule."""
    addresses = graph.nodes[graph.node] + np.array(keys.rows)[graph.row]
    places = np.flatnonzero(np.diff(swept.rules.offsets))
    places = places[addresses[places].argsort()]
    rules, knots = swept.rules, swept.knots
    arrays: list[Any] = [addresses[places], places, rules.offsets, *rules.rows.T, graph.nodes, graph.stages]
    arrays += [knots.offsets if len(knots.rows) else knots.offsets[:0], *knots.rows.T]
    buffer = bytearray()
    writer = BlockWriter(buffer.extend, 0, len(ARRAYS))
    for block, (array, kind) in enumerate(zip(arrays, ARRAYS.values(), strict=True)):
        writer.add(block, seal(block, array.astype(kind).tobytes(), len(array)), 0)
    writer.rules, writer.pieces = len(rules.rows), len(knots.rows) or swept.pieces
    writer.finish()
    return keyed_table(buffer, "The policy in memory")
