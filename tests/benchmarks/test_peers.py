import pytest

import famsched
from benchmarks import peers
from benchmarks.generate import named
from benchmarks.peers import atcs
from benchmarks.peers.shop import Shop


@pytest.mark.parametrize("solver", peers.SOLVERS)
@pytest.mark.parametrize(("size", "seed"), [("3x3", 1), ("1x3", 1)])
def test_peers_prove_our_optimum(solver, size, seed):
    """Each peer's model is the same problem as ours: it proves the same optimum."""
    if not peers.installed(solver):
        pytest.skip(f"{solver} is not installed; it comes with the extra `peers`")
    problem = named(size, seed)
    found = peers.run(solver, problem, time_limit=120, threads=1)
    assert found["proved"]
    assert found["cost"] == famsched.solve(famsched.Problem.from_dict(problem)).cost


def test_one_of_those_problems_needs_more_than_the_starting_plan():
    """Otherwise a peer that only handed back the ATCS plan would pass."""
    problem = named("3x3", 1)
    shop = Shop(problem)
    assert shop.cost(atcs.best_plan(shop)) > famsched.solve(famsched.Problem.from_dict(problem)).cost


@pytest.fixture
def shop():
    return Shop(
        {
            "families": [
                {"name": "a", "duration": 5, "min_duration": 3, "speedup_cost": 2},
                {"name": "b", "duration": 4, "min_duration": 4, "speedup_cost": 1},
            ],
            "jobs": [
                {"family": "a", "due": 3, "tardiness_cost": 3},
                {"family": "a", "due": 30, "tardiness_cost": 1},
                {"family": "b", "due": 7, "tardiness_cost": 2},
            ],
            "setups": [
                {"from": "a", "to": "b", "time": 1, "cost": 10},
                {"from": "b", "to": "a", "time": 2, "cost": 20},
            ],
        }
    )


def test_a_plan_is_costed_from_its_steps(shop):
    """The first job costs 2 to speed up and 3 for being late, b ends at 9 (4), and the setups cost 30."""
    assert shop.cost([(0, 4), (2, 4), (1, 5)]) == 39


@pytest.mark.parametrize("steps", [[(0, 5), (1, 5)], [(1, 5), (0, 5), (2, 4)], [(0, 2), (1, 5), (2, 4)]])
def test_a_broken_plan_is_refused(shop, steps):
    """A peer gets no credit for leaving a job out, swapping a family's jobs, or running too fast."""
    with pytest.raises(ValueError, match="job"):
        shop.cost(steps)
