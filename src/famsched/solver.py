"""`solve`: one plan, by the method that suits the problem."""

import time as timer
from dataclasses import replace

from famsched.instance import Instance
from famsched.model.plan import Plan
from famsched.model.problem import Problem, require_problem
from famsched.model.state import Done, State, Time
from famsched.policy.building import build, is_instant


def solve(
    problem: Problem,
    *,
    done: Done = None,
    last: str | None = None,
    time: Time = None,
    time_limit: float | None = None,
    threads: int | None = None,
    exact: bool = False,
    memory_limit: int | str | None = None,
    progress: object = None,
    warm: Plan | None = None,
) -> Plan:
    """The cheapest plan from a state."""
    began = timer.perf_counter()
    state = State.of(require_problem(problem), done, last, time)
    instance = Instance.of(problem, state)
    policy = build(instance, exact=exact or is_instant(instance), threads=threads, memory_limit=memory_limit)
    plan = (policy if exact else policy._in_floats())._plan(state)
    return replace(plan, seconds=timer.perf_counter() - began)
