"""Building a corridor within a budget: a first plan, rounds of growth, and one sweep of as many states as fit."""

import math
from collections.abc import Callable
from contextlib import closing
from typing import Any

from famsched.corridor.growing import GROWING_STEP, Budget, Grower
from famsched.errors import LimitError
from famsched.heuristic.mending import Mender
from famsched.instance import Instance
from famsched.instance.arrays import Ints
from famsched.instance.deadlines import with_priced_deadlines
from famsched.policy.build.building import build_seconds
from famsched.policy.build.estimate import INTERPRETER_BYTES, Estimate, estimate, widest_stage
from famsched.policy.build.expecting import Refining, estimate_expected, expected_in_full, refined
from famsched.policy.build.risk import Risk
from famsched.policy.build.stages import exercise_kernels, policy_over, sweeping
from famsched.policy.engines.graph import Graph
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keys import Keys
from famsched.policy.table.lattice import Lattice
from famsched.runtime.compiling import prepare
from famsched.runtime.workers import Workers
from famsched.search.kernels import heuristic_for

_FIRST_PLAN, _LAST_SWEEP = 0.1, 0.15  # shares of the time
_SPARE = 0.08  # and what is kept for packing and writing the table


def build_corridor(
    instance: Instance,
    risk: Risk | None,
    first_plan: Callable[[float], Ints | None],
    seconds: float,
    *,
    threads: int,
    memory: float,
    cluster: Any = None,
    report: Callable[[float], object],
    counted: bool = False,
) -> TabularPolicy:
    """`first_plan` gives a good sequence within so many seconds, if it finds one. For `counted`, see `Budget`."""
    keys, priced = Keys.of(instance), risk.priced if risk else with_priced_deadlines(instance)
    with sweeping(threads, cluster) as sweep, closing(Workers(threads, math.inf)) as workers:
        prepare(exercise_kernels)
        whole = _needs_in_full(instance, risk, 2 if counted else threads)
        if whole.seconds < seconds / 2 and whole.memory < memory:
            if risk:
                limits = Refining(math.inf if counted else seconds, memory)
                return expected_in_full(risk, sweep, limits, report, corridor=True)
            return policy_over(instance, keys, Graph.whole(instance, keys), sweep, report)
        if seconds == math.inf:
            raise LimitError("A corridor grows for as long as it may. Give a time limit, such as 60 seconds.")
        mender = Mender(priced)
        prepare(heuristic_for(mender.data))
        budget, room = Budget(seconds, report, counted), max(memory - 2 * INTERPRETER_BYTES, memory / 8)
        first = first_plan(_FIRST_PLAN * seconds)
        grower = Grower(priced, keys, risk, mender, mender.any_sequence() if first is None else first)
        grower.grow(budget, (1 - _LAST_SWEEP - _SPARE) * seconds, room, sweep, workers)

        left, harder = (1 - _SPARE) * seconds - budget.spent(), 1.0
        if risk:  # the grid of the rounds, and then one twice as fine
            step = risk.step_near(GROWING_STEP)
            harder += 2.5 * risk.speeds(step / 2) / risk.speeds(step)
        left = max(left, _LAST_SWEEP * seconds / 2)
        graph = grower.last_graph(left / harder, room / harder)
        if not risk:
            return policy_over(instance, keys, graph, sweep, budget.tell)
        limits = Refining(math.inf, memory, step / 2) if counted else Refining(left, memory)
        return refined(risk, keys, graph, grower.spans, sweep, limits, budget.tell, corridor=True, step=step)


def _needs_in_full(instance: Instance, risk: Risk | None, threads: int) -> Estimate:
    if build_seconds(instance, exact=False) == math.inf:
        return Estimate(0, math.inf, math.inf, math.inf)
    if risk:
        return estimate_expected(risk, threads)
    needs = estimate(instance, Lattice.of(instance), exact=False, threads=threads, in_memory=True)
    memory = INTERPRETER_BYTES + 5 * needs.disk + 200 * widest_stage(instance, needs.states) * len(instance.tasks)
    return needs._replace(memory=memory, seconds=2 * needs.seconds)
