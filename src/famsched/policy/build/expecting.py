"""Building an expected-cost policy over a graph: on ever finer grids, until the cost from the start settles."""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats
from famsched.policy.build.estimate import INTERPRETER_BYTES, Estimate, capped, widest_stage
from famsched.policy.build.risk import Risk
from famsched.policy.build.stages import Sweep, table_of
from famsched.policy.engines.graph import Graph
from famsched.policy.table.expected import ExpectedPolicy
from famsched.policy.table.keys import Keys
from famsched.policy.table.lattice import Lattice

SETTLED = 0.002  # the share by which the last halving of the step may change the cost
_ROUGHLY_SETTLED = 0.02  # and the one before it, so that two coarse grids cannot agree by chance
_COARSEST, _USUAL, _FINE = 1 / 2, 1 / 16, 1 / 128  # steps, in lengths of a task
_FREE_WORK = 2e6  # points times speeds
_FIRST_POINTS, _MOST_POINTS = 1024, 2**16  # of a state
_SECONDS_PER_POINT_AND_OPTION, _BYTES_PER_STATE, _BYTES_PER_JOB_AND_STOP = 6e-9, 600, 2.5

_log = logging.getLogger("famsched")


class Refining(NamedTuple):
    """How far the grid may be refined."""

    seconds: float = math.inf
    memory: float = math.inf
    finest: float = 0.0  # the least step, in ticks


def first_step(risk: Risk, spans: Floats) -> float:
    widest = float(np.diff(spans, axis=0).max())
    return risk.step_near(max(_COARSEST, widest / _FIRST_POINTS / risk.length))


def estimate_expected(risk: Risk, threads: int) -> Estimate:
    """For a full policy, on the grids that usually suffice."""
    lattice, spans = Lattice.of(risk.instance), risk.whole_spans()
    states, chains = capped(lattice.state_count), len(lattice.lengths)
    points = min(float(np.diff(spans, axis=0).mean()) / risk.step_near(_USUAL), _MOST_POINTS)
    widest = widest_stage(risk.instance, states)
    stops = len(risk.instance.calendar.stops)  # their steps in the costs take a finer grid, and more knots
    seconds = states * chains * points * risk.speeds(risk.step_near(_USUAL)) * _SECONDS_PER_POINT_AND_OPTION
    seconds *= 2 if stops else 1
    disk = states * (_BYTES_PER_STATE + _BYTES_PER_JOB_AND_STOP * stops * len(risk.instance.tasks))
    return Estimate(lattice.state_count, INTERPRETER_BYTES + 24 * widest * points + 4 * disk, disk, seconds / threads)


def expected_in_full(
    risk: Risk, sweep: Sweep, limits: Refining, report: Callable[[float], object], *, corridor: bool = False
) -> ExpectedPolicy:
    keys = Keys.of(risk.instance)
    graph = Graph.whole(risk.instance, keys)
    return refined(risk, keys, graph, risk.whole_spans(), sweep, limits, report, corridor=corridor)


def refined(
    risk: Risk,
    keys: Keys,
    graph: Graph,
    spans: Floats,
    sweep: Sweep,
    limits: Refining,
    report: Callable[[float], object],
    *,
    corridor: bool,
    step: float | None = None,
) -> ExpectedPolicy:
    """Two grids are always swept, since it takes two to tell the accuracy."""
    instance, began = risk.instance, time.monotonic()
    step, start = step or first_step(risk, spans), graph.start(instance, keys)
    costs: list[float] = []
    changes = [0.0 if corridor else math.inf]
    while True:
        engine, since = risk.engine(spans, step, knots=bool(costs)), time.monotonic()
        # No one knows how many grids it will take, so each gets a share of what is left.
        left = 0.7 ** len(costs)
        swept = sweep(graph, engine, lambda share, left=left: report(1 - left * (1 - 0.3 * share)))  # type: ignore[misc]
        costs.append(engine.cost(swept.first, start, float(instance.start)))
        if len(costs) > 1:
            moved = 0.0 if costs[-1] == costs[-2] else abs(costs[-1] - costs[-2])
            changes.append(moved / (costs[-1] + risk.small_cost))
            # Jumps in the costs can hide from several coarse grids, so finer ones are tried while they cost nothing.
            free = step > risk.step_near(_FINE) and swept.pieces * risk.speeds(step) < _FREE_WORK
            if changes[-1] <= SETTLED and changes[-2] <= _ROUGHLY_SETTLED and not free:
                break
            now, needs = time.monotonic(), INTERPRETER_BYTES + 2 * swept.held + 4 * swept.size
            out_of_time = now + 3 * (now - since) > began + limits.seconds
            if (
                out_of_time
                or needs > limits.memory
                or 2 * engine.grid.size.max() > _MOST_POINTS
                or step <= limits.finest
            ):
                break
        step /= 2
        del swept
    expectation = risk.expectation(step, changes[-1])
    if expectation.accuracy > 2.5 * SETTLED and not limits.finest:
        _log.warning(
            "The expected cost has not settled: the last halving of the grid changed it by %.1f %%. "
            "More time or memory may allow a finer grid.",
            100 * expectation.accuracy,
        )
    return ExpectedPolicy(instance, keys, table_of(graph, keys, swept), expectation, corridor=corridor)
