"""A DIDPPy model: a state is the count done of each family, the last family, and the clock as a resource.

A step is two transitions, the setup and then the duration, so that states which differ only in the previous family
merge before they branch on the duration. With integer data some optimal plan has integer durations.
"""

import math
import time

import didppy as dp
import numpy as np

from benchmarks.isolation import report
from benchmarks.peers.shop import Shop, Steps

_TABLE_ENTRIES = 1_000_000
# Breadth-first search proves several times sooner than CABS or CAASDy, but has no plan to show before it ends.
_PROVABLE_LATTICE = 20_000


def solve(shop: Shop, start: Steps, deadline: float, threads: int) -> None:
    model = _model(shop)
    options = {"primal_bound": shop.cost(start), "time_limit": max(0.0, deadline - time.perf_counter()), "quiet": True}
    if math.prod(len(chain) + 1 for chain in shop.chains) <= _PROVABLE_LATTICE:
        solver = dp.BreadthFirstSearch(model, **options)
    else:
        solver = dp.CABS(model, threads=threads, **options)
    finished = False
    while not finished:
        solution, finished = solver.search_next()
        if solution.transitions:
            report(steps=_steps(shop, solution.transitions))
        # "Infeasible" means that nothing is cheaper than the starting plan.
        report(bound=solution.best_bound, proved=solution.is_optimal or solution.is_infeasible)


def _model(shop: Shop) -> dp.Model:
    model = dp.Model()
    counts = model.add_object_type(number=max(map(len, shop.chains)) + 1)
    done = [model.add_element_var(object_type=counts, target=0) for _ in shop.chains]
    last = model.add_element_var(object_type=model.add_object_type(number=shop.unset + 1), target=shop.unset)
    set_up = model.add_int_var(target=0)
    instants = model.add_object_type(number=shop.horizon + 1)
    clock = model.add_element_resource_var(object_type=instants, target=0, less_is_better=True)
    as_integer = model.add_int_table(list(range(shop.horizon + 1)))
    setup_time, setup_cost = model.add_element_table(shop.setup_time), model.add_int_table(shop.setup_cost)
    rest = dp.IntExpr.state_cost()
    grain = 1 + len(shop.jobs) * shop.horizon // _TABLE_ENTRIES

    bound = dp.IntExpr(0)
    for family, chain in enumerate(shop.chains):
        count, first = done[family], shop.jobs[chain.start]
        due = model.add_int_table([shop.jobs[index].due for index in chain])
        weight = model.add_int_table([shop.jobs[index].weight for index in chain])
        model.add_transition(
            dp.Transition(
                name="setup",
                cost=setup_cost[last, family] + rest,
                preconditions=[set_up == 0, count < len(chain)],
                effects=[(set_up, 1), (last, family), (clock, clock + setup_time[last, family])],
            )
        )
        for duration in range(first.shortest, first.nominal + 1):
            tardiness = weight[count] * dp.max(0, as_integer[clock] + duration - due[count])
            model.add_transition(
                dp.Transition(
                    name=f"{family} {duration}",
                    cost=tardiness + first.speedup_cost * (first.nominal - duration) + rest,
                    preconditions=[set_up == 1, last == family],
                    effects=[(set_up, 0), (count, count + 1), (clock, clock + duration)],
                )
            )

        # The dual bound: each family as if it had the machine to itself, after the cheapest and quickest setup into it.
        alone = model.add_int_table(_cost_alone(shop, chain)[:, ::grain].tolist())
        others = [row for row in range(shop.unset) if row != family]
        cheapest = min((shop.setup_cost[row][family] for row in others), default=0)
        quickest = min((shop.setup_time[row][family] for row in others), default=0)
        needs_setup = (last != family) & (last != shop.unset) & (count < len(chain))
        after_setup = cheapest + alone[count, (clock + quickest) // grain]
        bound += needs_setup.if_then_else(after_setup, alone[count, clock // grain])

    model.add_dual_bound(bound)
    model.add_base_case([count == len(chain) for count, chain in zip(done, shop.chains, strict=True)])
    return model


def _cost_alone(shop: Shop, chain: range) -> np.ndarray:
    """[count done, clock]: the least cost of the rest of a family, were there no other."""
    clock = np.arange(shop.horizon + 1)
    costs = np.zeros((len(chain) + 1, len(clock)), np.int64)
    for job in reversed(shop.jobs[chain.start : chain.stop]):
        by_end = costs[job.position + 1] + job.weight * np.maximum(0, clock - job.due)
        by_end = np.pad(by_end, (0, job.nominal), mode="edge")
        options = [
            by_end[duration : duration + len(clock)] + job.speedup_cost * (job.nominal - duration)
            for duration in range(job.shortest, job.nominal + 1)
        ]
        costs[job.position] = np.min(options, axis=0)
    return costs


def _steps(shop: Shop, transitions: list[dp.Transition]) -> Steps:
    waiting = [iter(chain) for chain in shop.chains]
    runs = (map(int, transition.name.split()) for transition in transitions if transition.name != "setup")
    return [(next(waiting[family]), duration) for family, duration in runs]
