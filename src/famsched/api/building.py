"""`build_policy` and `estimate_policy`."""

import logging
import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from famsched.api.parts import policy_problem
from famsched.api.policy import Policy
from famsched.api.solving import seconds_of
from famsched.errors import InputError, quote, read_value
from famsched.formats.overwriting import refuse_overwrite
from famsched.instance import Instance
from famsched.model import values
from famsched.model.disturbances import Disturbances, Length, Share
from famsched.model.plan import Plan
from famsched.model.problem import Problem, require_problem
from famsched.policy.build.building import OnProgress, build
from famsched.policy.build.estimate import Estimate, estimate, refuse_if_too_slow
from famsched.policy.engines import COMPILED, EXACT
from famsched.policy.table.lattice import Lattice
from famsched.runtime.atomic import PathLike
from famsched.runtime.limits import thread_count

if TYPE_CHECKING:
    from famsched.policy.build.risk import Risk

_log = logging.getLogger("famsched")


def estimate_policy(
    problem: Problem,
    *,
    exact: bool = False,
    threads: int | None = None,
    line: str | None = None,
    plan: Plan | None = None,
    mtbf: Length = None,
    mttr: Length = None,
    slowdown: Share = None,
    slowdown_chance: Share = None,
) -> Estimate:
    """The states of a problem's full policy, and roughly the memory, disk and time to build it into a file."""
    instance = Instance.of(policy_problem(problem, line, plan, threads), all_time=True)
    (EXACT if exact else COMPILED).require(instance.features)
    if risk := _risk(instance, mtbf, mttr, slowdown, slowdown_chance, None, exact=exact):
        from famsched.policy.build.expecting import estimate_expected

        return estimate_expected(risk, thread_count(threads))
    return estimate(instance, Lattice.of(instance), exact=exact, threads=thread_count(threads), in_memory=False)


def build_policy(
    problem: Problem,
    *,
    exact: bool = False,
    threads: int | None = None,
    memory_limit: int | str | None = None,
    path: PathLike | None = None,
    cluster: Any = None,
    progress: OnProgress | None = None,
    line: str | None = None,
    plan: Plan | None = None,
    mtbf: Length = None,
    mttr: Length = None,
    slowdown: Share = None,
    slowdown_chance: Share = None,
    miss_cost: Fraction | float | str | None = None,
    corridor: bool = False,
    time_limit: float | None = None,
) -> Policy:
    """The optimal decision for every state of `problem` at every time.

    `exact` computes in rationals, on one thread and hundreds of times more slowly. With `path`, the rules go to that
    file, and a plain build that was cut short resumes from its last checkpoint. `cluster` is a Dask client or a
    scheduler's address. `progress` is called now and then with the share that is done; an exception from it stops
    the build. Raises `LimitError` at once if the policy will not fit in `memory_limit`, such as "8GB".

    With disturbances, which mean what they do in `simulate`, it has the least expected cost, in which a missed
    deadline costs `miss_cost`. With `corridor`, it holds as many states round the good plans as `time_limit` (by
    default 60 seconds) and the memory allow.

    With several lines, it is the policy for the jobs that `plan` puts on `line`. By default `solve` makes that plan.
    """
    if path is not None:
        refuse_overwrite(path, require_problem(problem).files)
    if corridor not in (True, False):
        raise InputError(f"corridor: {quote(corridor)} is neither True nor False. Its size follows from time_limit.")
    if exact and corridor:
        raise InputError("The exact engine builds no corridor. Leave out one of the two.")
    seconds = math.inf if time_limit is None and not corridor else seconds_of(time_limit)
    problem = policy_problem(problem, line, plan, threads)
    instance = Instance.of(problem, all_time=True)
    if problem.has_unpriced_setups:
        _log.warning(
            "Some setups take time but cost nothing, so this policy may change over more often than it needs to. "
            "Set setup_time_cost to give that time a price."
        )
    risk = _risk(instance, mtbf, mttr, slowdown, slowdown_chance, miss_cost, exact=exact)
    if instance.tasks and (risk or corridor):
        from famsched.api.staged import build_by_stages

        report = progress or (lambda share: None)
        limits = seconds, thread_count(threads), memory_limit
        return Policy(build_by_stages(instance, risk, *limits, path, cluster, report, corridor=bool(corridor)))
    if seconds < math.inf and cluster is None:
        (EXACT if exact else COMPILED).require(instance.features)
        needs = estimate(instance, Lattice.of(instance), exact=exact, threads=thread_count(threads), in_memory=False)
        refuse_if_too_slow(needs, seconds, 1)
    tabular = build(
        instance, exact=exact, threads=threads, memory_limit=memory_limit, path=path, cluster=cluster, progress=progress
    )
    return Policy(tabular)


def _risk(
    instance: Instance, mtbf: Length, mttr: Length, slowdown: Share, chance: Share, miss_cost: object, *, exact: bool
) -> "Risk | None":
    """None if nothing can go wrong and deadlines are hard."""
    if all(each is None for each in (mtbf, mttr, slowdown, chance, miss_cost)):
        return None
    disturbances = Disturbances.read(instance.problem, mtbf, mttr, slowdown, chance, ())
    disturbances.failures(float(instance.work * instance.units.tick))
    price = None if miss_cost is None else read_value("miss_cost:", miss_cost, values.amount)
    if not instance.tasks or (price is None and not disturbances.random):
        return None
    if exact:
        raise InputError("An expected cost is worked out on a grid, which is not exact. Leave out exact.")
    COMPILED.require(instance.features)
    from famsched.policy.build.risk import Risk

    return Risk(instance, disturbances, price)
