"""The part of `build_policy` that makes corridors and expected-cost policies."""

import logging
import math
from functools import partial
from typing import Any

import numpy as np

from famsched.api.solving import solve_from
from famsched.corridor.building import build_corridor
from famsched.errors import LimitError, NoPlanError
from famsched.instance import Instance
from famsched.instance.arrays import Ints
from famsched.policy.build.building import OnProgress
from famsched.policy.build.estimate import out_of_memory, refuse_if_too_large, refuse_if_too_slow
from famsched.policy.build.expecting import Refining, estimate_expected, expected_in_full
from famsched.policy.build.risk import Risk
from famsched.policy.build.stages import exercise_kernels, sweeping
from famsched.policy.engines import COMPILED
from famsched.policy.table import storage
from famsched.policy.table.costs import TabularPolicy
from famsched.runtime.atomic import PathLike, require_folder
from famsched.runtime.compiling import prepare
from famsched.runtime.limits import memory_budget

_log = logging.getLogger("famsched")
_WORTH_ANNOUNCING = 2.0  # seconds
_COARSE_GRIDS = 20  # times quicker than the usual ones


def build_by_stages(
    instance: Instance,
    risk: Risk | None,
    seconds: float,
    threads: int,
    memory_limit: int | str | None,
    path: PathLike | None,
    cluster: Any,
    report: OnProgress,
    *,
    corridor: bool,
) -> TabularPolicy:
    COMPILED.require(instance.features)
    memory = memory_budget(memory_limit)
    if path is not None:
        require_folder(path)
    try:
        if corridor or risk is None:
            first = partial(_first_sequence, instance, threads, needed=risk is None)
            policy = build_corridor(
                instance, risk, first, seconds, threads=threads, memory=memory, cluster=cluster, report=report
            )
        else:
            needs = estimate_expected(risk, threads)
            refuse_if_too_large(needs, memory, path, streams=False)
            refuse_if_too_slow(needs, seconds if cluster is None else math.inf, _COARSE_GRIDS)
            if needs.seconds > _WORTH_ANNOUNCING:
                _log.info("The policy has %s.", needs)
            with sweeping(threads, cluster) as sweep:
                prepare(exercise_kernels)
                policy = expected_in_full(risk, sweep, Refining(seconds, memory), report)
    except MemoryError:
        raise out_of_memory(memory) from None
    if path is not None:
        storage.save(path, policy)
    report(1.0)
    return policy


def _first_sequence(instance: Instance, threads: int, seconds: float, *, needed: bool) -> Ints | None:
    """An expected-cost corridor can do without, since it may miss deadlines."""
    plan = solve_from(instance.problem, instance.state, time_limit=seconds, threads=threads)
    if plan.cost is not None:
        task_of = {task.job: index for index, task in enumerate(instance.tasks)}
        return np.array([task_of[run.job] for run in plan.runs])
    if not needed:
        return None
    if plan.status == "infeasible":
        raise NoPlanError
    raise LimitError("No first plan was found that meets every rule. Raise the time limit.")
