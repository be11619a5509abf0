"""Expected-cost policies against closed forms, plain summation, the plain policy and simulation."""

import math
import random

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import famsched
from benchmarks.generate import generate
from famsched import InputError, LimitError, Problem
from tests.oracles_expected import least_expected_cost
from tests.oracles_plant import best_for_plant
from tests.policy.test_plant_rules import MIXES, states_of

MISS = 300


def test_one_slow_job_costs_what_the_exponential_law_gives():
    problem = Problem(jobs=[{"family": "a", "duration": 10, "due": 14, "tardiness_cost": 2, "deadline": 16}])
    policy = famsched.build_policy(problem, slowdown="30%", slowdown_chance=0.5, miss_cost=50)
    for time in (0, 1, 3.5):
        cost = 0.5 * (2 * 3 * math.exp((time - 4) / 3) + 50 * math.exp((time - 6) / 3))
        assert policy.decide(time=time).cost_to_go == pytest.approx(cost, rel=3e-3)
    assert (policy.decide().status, policy.decide().proved) == ("feasible", False)


@pytest.mark.parametrize("seed", range(5))
def test_the_expectation_is_that_of_plain_summation(seed):
    draw = random.Random(seed)
    jobs = []
    for family in "abc":
        duration, due = draw.randint(3, 6), draw.randint(5, 18)
        job = {"family": family, "duration": duration, "min_duration": duration - draw.randint(0, 2), "due": due}
        job |= {"speedup_cost": draw.randint(1, 4), "tardiness_cost": draw.randint(1, 4)}
        jobs.append(job | draw.choice([{}, {"late_fee": 6}, {"deadline": due + 4}]))
    setups = [{"from": one, "to": other, "time": 1, "cost": 2} for one in "abc" for other in "abc" if one != other]
    mtbf, mttr = draw.choice([(30, 4), (6, 2), (2, 0.5)])
    policy = famsched.build_policy(Problem(jobs=jobs, setups=setups), mtbf=mtbf, mttr=mttr, miss_cost=40)
    least = least_expected_cost(jobs, 1, 2, mtbf, mttr, 40)
    for time in (0, 2.5, 7, 30):
        assert policy.decide(time=time).cost_to_go == pytest.approx(least(time), rel=5e-3)


@settings(max_examples=60)
@given(st.data(), MIXES)
def test_with_no_disturbance_it_costs_the_optimum(data, written):
    problem = Problem.from_dict(written, warn=False)
    policy = famsched.build_policy(problem, miss_cost=10**5, threads=1)
    assume(not policy.tabular.instance.has_instants_at_stops)
    for state in [{}, *states_of(policy, written, data, 2)]:
        best = best_for_plant(written, **state)[0]
        if best < math.inf and policy.holds(state.get("done"), state.get("last")):
            plan = policy.plan(**state)
            assert (plan.cost, plan.violations) == (pytest.approx(float(best)), ())
            assert policy.decide(**state).cost_to_go == pytest.approx(float(best), rel=3e-3, abs=0.02)


@settings(max_examples=40)
@given(MIXES, st.sampled_from([{"mtbf": 9, "mttr": 1.5}, {"slowdown": 0.4}, {"mtbf": 3, "mttr": 1, "slowdown": 0.5}]))
def test_simulation_finds_the_cost_that_it_claims_and_none_lower(written, mishaps):
    assume(best_for_plant(written)[0] < math.inf)
    problem = Problem.from_dict(written, warn=False)
    policy, runs = famsched.build_policy(problem, miss_cost=MISS, threads=1, **mishaps), 8000
    ours, plain = (famsched.simulate(each, runs=runs, **mishaps).strategies["policy"] for each in (policy, problem))
    claimed, missed = policy.decide().cost_to_go, ours.missed_deadlines
    noise = 2 * (ours.high - ours.mean) + 4 * MISS * math.sqrt((2 * missed + 1 / runs) / runs) + 0.02
    assert ours.mean + MISS * missed == pytest.approx(claimed, abs=noise + 0.02 * claimed)
    assert ours.mean + MISS * missed <= 1.02 * (plain.mean + MISS * plain.missed_deadlines) + noise


def test_it_hurries_for_a_buffer_that_the_plain_policy_does_not_keep():
    job = {"family": "a", "duration": 10, "min_duration": 6, "speedup_cost": 1, "deadline": 10}
    problem = Problem(jobs=[job])
    durations = [famsched.build_policy(problem, mtbf=20, mttr=2, miss_cost=c).decide().duration for c in (1, 12, 100)]
    assert famsched.build_policy(problem).decide().duration == durations[0] == 10
    assert 10 > durations[1] > durations[2] == 6


def test_it_waits_less_than_the_plain_policy():
    """For one job with a slowdown, the best start is a newsvendor's quantile."""
    problem = Problem(jobs=[{"family": "a", "duration": 10, "due": 50, "earliness_cost": 1, "tardiness_cost": 3}])
    assert famsched.build_policy(problem).decide().start == 40
    start = famsched.build_policy(problem, slowdown=0.5).decide().start
    assert start == pytest.approx(40 - 5 * math.log(4), abs=0.1)


def test_it_beats_the_plain_policy_and_atcs_under_frequent_stops():
    problem, mishaps = Problem.from_dict(generate(3, 5, 2)), {"mtbf": 100, "mttr": 20}
    policy = famsched.build_policy(problem, **mishaps)
    ours, plain = (famsched.simulate(each, runs=20_000, **mishaps) for each in (policy, problem))
    assert (ours.hedged, ours.corridor, ours.proved, plain.hedged) == (True, False, False, False)
    assert ours.strategies["atcs"].saving_low > 0
    saving = plain.strategies["policy"].costs - ours.strategies["policy"].costs
    assert saving.mean() > 3 * saving.std() / math.sqrt(len(saving))
    assert ours.strategies["policy"].low < policy.decide().cost_to_go < ours.strategies["policy"].high
    assert policy.expectation.accuracy <= 0.002


def test_threads_do_not_change_it():
    problem, times = Problem.from_dict(generate(3, 6, 1)), np.arange(0, 400, 7.3)
    one, two = (famsched.build_policy(problem, mtbf=200, mttr=30, threads=count) for count in (1, 2))
    assert one.stats == two.stats
    assert [one.decide(time=time) for time in times] == [two.decide(time=time) for time in times]


def test_disturbances_that_do_nothing_give_the_plain_policy():
    policy = famsched.build_policy(Problem.from_dict(generate(2, 3, 1)), mtbf=10, mttr=0)
    assert (policy.expectation, policy.decide().proved) == (None, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mtbf": 10}, "mttr: is missing"),
        ({"mtbf": 1e-4, "mttr": 1}, "Check its unit"),
        ({"mtbf": 10, "mttr": 1, "miss_cost": -1}, "miss_cost"),
        ({"mtbf": 10, "mttr": 1, "miss_cost": "dear"}, "miss_cost"),
        ({"mtbf": 10, "mttr": 1, "exact": True}, "not exact"),
        ({"corridor": True, "exact": True}, "no corridor"),
        ({"corridor": 500}, "time_limit"),
        ({"corridor": True, "time_limit": -1}, "time limit"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        famsched.build_policy(Problem.from_dict(generate(2, 3, 1)), **arguments)


@pytest.mark.parametrize("mishaps", [{}, {"mtbf": 400, "mttr": 40}])
@pytest.mark.parametrize(("families", "limits"), [(20, {}), (8, {"memory_limit": "1GB"}), (6, {"time_limit": 1})])
def test_a_refusal_names_the_corridor(families, limits, mishaps):
    with pytest.raises(LimitError, match="--corridor"):
        famsched.build_policy(Problem.from_dict(generate(families, 10, 1)), **limits, **mishaps)


def test_it_does_not_slow_down_just_where_the_next_job_changes():
    cheap = {"duration": 10, "min_duration": 6, "speedup_cost": 0.1}
    jobs = [{"family": "a", "due": 0, "tardiness_cost": 1}, {"family": "b", "due": 30, "tardiness_cost": 9}]
    policy = famsched.build_policy(Problem(jobs=[job | cheap for job in jobs]), mtbf=50, mttr=2)
    rules = [(rule.family, *rule.duration) for rule in policy.strategy().rules if rule.until > 0]
    assert rules == [("a", 6, 0), ("b", 6, 0)]
