"""The compiled engine against the exact one, where costs-to-go are many groups of rows long."""

import itertools
import random

import pytest

import famsched
from benchmarks.generate import divided, generate


def with_stops(problem, draw):
    return problem | {"downtime": [{"start": start, "end": start + 45} for start in range(90, 600, 170)]}


def with_windows(problem, draw):
    def extras(due):
        return {"release": due - 200, "deadline": due + 300, "earliness_cost": 2, "late_fee": 90}.items()

    jobs = [job | {key: value for key, value in extras(job["due"]) if draw.random() < 0.4} for job in problem["jobs"]]
    return problem | {"jobs": jobs, "setup_after_release": True}


def with_ties(problem, draw):
    return problem | {"setups": []}


def actions(problem, *, exact, divisor=1):
    """For each state and many times between the data's: the chain to run, and when its job ends."""
    tabular = famsched.build_policy(famsched.Problem.from_dict(problem, warn=False), exact=exact).tabular
    instance, lattice = tabular.instance, tabular.lattice
    origin, tick = float(instance.units.origin), float(instance.units.tick)
    for counts in itertools.product(*(range(length + 1) for length in lattice.lengths)):
        for row in (row for row, done in enumerate(counts) if done and counts != lattice.lengths):
            for time in range(-150, 800, 9):
                now = ((time + 0.0137) / divisor - origin) / tick
                action = tabular.table.action(lattice.address(counts, row), now)
                if action is None:
                    yield None
                    continue
                chain, target, waits = action
                task = instance.next_task(counts, chain)
                start = instance.ready(task, row, now)
                end = max(start + task.shortest, target if waits else min(target, start + task.nominal))
                yield chain, round((origin + tick * float(end)) * divisor, 6)


@pytest.mark.parametrize("size", [(2, 9), (3, 4), (4, 2)])
@pytest.mark.parametrize("change", [lambda problem, draw: problem, with_stops, with_windows, with_ties])
def test_every_state_decides_as_in_rationals(size, change):
    problem = change(generate(*size, 1), random.Random(1))
    assert list(actions(problem, exact=False)) == list(actions(problem, exact=True))


def test_rounding_breaks_no_tie():
    """Without setups, dividing every time by one number divides every cost by it too."""
    problem = generate(4, 3, 4) | {"setups": []}
    assert list(actions(divided(problem), exact=False, divisor=7.3)) == list(actions(problem, exact=True))
