"""What stands for the strategy "policy" on a line: a full policy, a corridor, or planning again."""

import logging
from collections.abc import Callable
from typing import Literal, cast

import numpy as np

from famsched.errors import LimitError
from famsched.instance import Instance
from famsched.instance.arrays import Ints
from famsched.instance.deadlines import with_priced_deadlines
from famsched.model.disturbances import Disturbances
from famsched.policy.build.building import build, is_instant
from famsched.policy.build.estimate import Estimate, estimate, refuse_if_too_large
from famsched.policy.engines import COMPILED
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keyed import KeyedTable
from famsched.policy.table.keys import Keys
from famsched.policy.table.lattice import Lattice
from famsched.runtime.limits import memory_budget

Way = Literal["policy", "corridor", "replanning"]

_log = logging.getLogger("famsched")
# The default is judged by estimates and counts, so that the choice and the result are the same on every machine.
_POLICY_SECONDS, _POLICY_BYTES = 30, 1.5e9  # on one thread
_CORRIDOR_SECONDS_PER_TASK, _LONGEST_CORRIDOR = 0.1, 60.0  # nominal
_MOST_CORRIDOR_TASKS = 600  # the most at which it was measured to beat replanning
_REPLANNING_SECONDS_PER_TASK = 5e-5  # nominal, of the whole line, for one disturbance


def way_for(instance: Instance, disturbances: Disturbances, runs: int | None, replan: bool | None) -> Way:
    """`replan` and `runs` are None where the user has left them open."""
    if replan:
        return "replanning"
    if missing := ", ".join(sorted(instance.features - COMPILED.features)):
        if replan is None:
            _log.info("No policy takes %s. Planning again after each disturbance instead.", missing)
        return "replanning" if replan is None else "policy"
    needs = estimate(instance, Lattice.of(instance), exact=False, threads=1, in_memory=True)
    if replan is not None:
        return "policy" if _fits(needs) else "corridor"
    if needs.seconds <= _POLICY_SECONDS and needs.memory <= _POLICY_BYTES:
        return "policy"
    count = len(instance.tasks)
    upsets = disturbances.failures(float(instance.work * instance.units.tick))
    upsets += count * float(disturbances.slowdown_chance) * bool(disturbances.slowdown)
    repays = runs is None or runs * min(upsets, count) * _REPLANNING_SECONDS_PER_TASK > _CORRIDOR_SECONDS_PER_TASK
    if disturbances.random and count <= _MOST_CORRIDOR_TASKS and repays:
        _log.info("A full policy would have %s. Building a corridor instead.", needs)
        return "corridor"
    _log.info("A policy would have %s. Planning again after each disturbance instead.", needs)
    return "replanning"


def _fits(needs: Estimate) -> bool:
    try:
        refuse_if_too_large(needs, memory_budget(None, needs.memory), None)
    except LimitError:
        return False
    return True


def full_policy(instance: Instance, threads: int) -> TabularPolicy:
    return build(instance, exact=is_instant(instance), threads=threads)


def corridor_round(
    first: Ints, instance: Instance, disturbances: Disturbances, threads: int, report: Callable[[float], object]
) -> TabularPolicy:
    """It expects the random disturbances, and knows nothing of listed stops."""
    from famsched.corridor.building import build_corridor
    from famsched.policy.build.risk import Risk

    risk = Risk(instance, disturbances) if disturbances.random else None
    seconds = min(_CORRIDOR_SECONDS_PER_TASK * len(instance.tasks), _LONGEST_CORRIDOR)
    return build_corridor(
        instance, risk, lambda _: first, seconds, threads=threads, memory=_POLICY_BYTES, report=report, counted=True
    )


def rescue_for(policy: TabularPolicy, threads: int) -> TabularPolicy:
    """Over the same states, the policy that misses the fewest deadlines."""
    priced = with_priced_deadlines(policy.instance)
    if policy.optimal:
        return full_policy(priced, threads)
    from famsched.policy.build.stages import policy_over, sweeping
    from famsched.policy.engines.graph import Graph

    keys, table = cast(Keys, policy.lattice), cast(KeyedTable, policy.table)
    stages = np.split(np.array(table.array("nodes"), np.int64), table.array("stages")[1:-1].tolist())
    with sweeping(threads) as sweep:
        return policy_over(priced, keys, Graph.of(priced, keys, stages), sweep, lambda share: None)
