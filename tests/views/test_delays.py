"""What if we start late, against the oracle."""

import math
from fractions import Fraction

import pytest
from hypothesis import assume, given, settings

import famsched
from benchmarks.generate import generate
from famsched.views import delays
from tests.oracles import best_by_minutes
from tests.strategies import problems

# Starting by 5, A can go first and spare a setup. Later, that would make B late. After 9, B misses its deadline.
SWITCH = {
    "initial_family": "A",
    "jobs": [
        {"name": "A", "family": "A", "duration": 2},
        {"name": "B", "family": "B", "duration": 3, "due": 10, "late_fee": 50, "deadline": 12},
    ],
    "setups": [{"from": "*", "to": "*", "cost": 4}],
}


@settings(max_examples=30)
@given(problems(max_jobs=4))
def test_each_cost_is_the_optimum_from_that_start(data):
    """And keeping the plan is never cheaper than that."""
    problem = famsched.Problem(**data)
    assume(best_by_minutes(data) < math.inf)
    plan = famsched.solve(problem)
    study = delays.study(plan, Fraction(12))
    costs, kept = {point.delay: point.cost for point in study.replanned}, dict(study.shifted)
    assert study.by_policy
    assert kept[0] == pytest.approx(plan.cost)
    for delay in range(0, 13, 2):
        optimum = best_by_minutes(data, time=problem.clock.moment(plan.state.time + delay))
        assert costs.get(delay, math.inf) == pytest.approx(optimum)
        assert kept.get(delay, math.inf) >= optimum - 1e-9
        assert (optimum == math.inf) == (study.impossible_after is not None and delay > study.impossible_after)


def test_the_delays_at_which_the_first_job_changes():
    """Kept as it is, the plan meets the deadline up to a delay of 7, when B is 2 late."""
    study = delays.study(famsched.solve(famsched.Problem(**SWITCH)), Fraction(12))
    assert [opening[:3] for opening in study.openings] == [(0, 5, "A"), (5, 9, "B")]
    assert study.impossible_after == 9
    assert study.shifted[-1] == (7, 4 + 50 + 2)


def test_without_a_policy_a_few_searches_answer(monkeypatch):
    monkeypatch.setattr(delays, "_POLICY_SECONDS", 0)
    study = delays.study(famsched.solve(famsched.Problem(**SWITCH)), Fraction(12))
    assert not study.by_policy
    assert [point[:2] for point in study.replanned] == [(0, 4), (2, 4), (4, 4), (6, 8), (8, 59)]
    assert [opening.job for opening in study.openings] == ["A", "A", "A", "B", "B"]
    assert study.impossible_after == 10


def test_a_problem_beyond_any_policy(monkeypatch):
    """Even searches with no time give a cost at each delay, between its bound and that of keeping the plan."""
    monkeypatch.setattr(delays, "SEARCH_SECONDS", 0)
    study = delays.study(famsched.solve(famsched.Problem(**generate(20, 3, seed=1)), time_limit=0))
    assert [point.delay for point in study.replanned] == study.round_delays
    assert all(point.bound <= point.cost <= dict(study.shifted)[point.delay] for point in study.replanned)
