"""The plan that following a policy's rules gives from a state."""

import math
from dataclasses import replace

from famsched.instance import Instance
from famsched.model.judge import cost_schedule
from famsched.model.plan import Plan
from famsched.model.state import State
from famsched.policy.table.costs import TabularPolicy
from famsched.timing.plans import runs_of, to_plan


def place_of(instance: Instance, state: State) -> tuple[list[int], int] | None:
    """The tasks done in each chain and the setup row, or None if the finished jobs skip one in a chain."""
    counts = []
    for first, end in zip(instance.chain_offsets, instance.chain_offsets[1:], strict=False):
        done = [task.job in state.done for task in instance.tasks[first:end]]
        counts.append(sum(done))
        if not all(done[: counts[-1]]):
            return None
    return counts, instance.row_of(state.last)


def followed_plan(tabular: TabularPolicy, state: State, *, exact: bool) -> Plan:
    """The status is `unknown` if the policy has no answer. With `exact`, the numbers are fractions."""
    instance = tabular.instance
    place = place_of(instance, state)
    if place is None:
        return Plan(instance.problem, state, "unknown", exact=exact)
    state, now = (instance.state, instance.begins) if state == instance.state else (state, state.time)
    start = instance.calendar.working(instance.units.moment(now))
    steps, cost = tabular.follow(*place, start)
    if cost == math.inf:
        sure = tabular.optimal and tabular.is_sure_at(start)
        return Plan(instance.problem, state, "infeasible" if sure else "unknown", exact=exact)
    if tabular.expectation and steps:
        plan = cost_schedule(instance.problem, state, runs_of(instance, steps, instance.units.moment(now)))
        note = (
            "This is the policy's plan if nothing goes wrong, so it may hurry or wait to keep buffers. Under the "
            f"disturbances that it expects, the policy costs {float(cost * instance.units.cost):,.2f} on average."
        )
        missing = "The policy puts a price on a missed deadline. `solve` tells whether another plan meets every rule."
        return replace(plan, notes=(note, missing) if plan.violations else (note,))
    if not tabular.optimal:
        return replace(to_plan(instance, state, steps, 0, proved=False), bound=None)
    if instance.perturbation and not tabular.table.exact:
        cost = float(cost)  # so that it is not taken for an exact bound
    return to_plan(instance, state, steps, cost, proved=True, exact=exact, rounded=not tabular.table.exact)
