"""Using a corridor or an expected-cost policy. The stored corridors are narrow, and lack the optimal plan."""

import json
import logging
import math
import pickle
from fractions import Fraction
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import famsched
from famsched import InputError, Problem
from tests.api.test_export import controller
from tests.commands import run
from tests.policy.test_plant_rules import MIXES, RULES, states_of
from tests.strategies import WITHOUT_DATES
from tests.strategies_plant import plants

STORED = Path(__file__).parents[1] / "data/stored"
CORRIDOR, EXPECTED, BOTH = KINDS = [
    STORED / f"policy-3-{kind}.policy" for kind in ("corridor", "expected", "expected-corridor")
]
each_kind = pytest.mark.parametrize("path", KINDS, ids=lambda path: path.stem)
OPTIONS = st.sampled_from(
    [{"corridor": True}, {"mtbf": 15, "mttr": 2}, {"slowdown": 0.3, "miss_cost": 40, "corridor": True}]
)


def every_state(problem):
    for count in range(len(problem.jobs)):
        for jobs in combinations(problem.jobs, count):
            for last in sorted({job.family for job in jobs}) or [None, *problem.families]:
                yield [job.name for job in jobs], last


def by_table(table, done, last, time):
    return controller(table, [len(set(jobs) & set(done)) for jobs in table["counters"].values()], last, time)


@each_kind
def test_the_whole_table_has_just_the_states_that_the_policy_holds(path, tmp_path):
    policy = famsched.load_policy(path)
    assert run("export", path, "-o", tmp_path / "rules.json").status == 0
    table = json.loads((tmp_path / "rules.json").read_text())
    assert (table["corridor"], bool(table["expectation"])) == (path != EXPECTED, path != CORRIDOR)
    held = [state for state in every_state(policy.problem) if policy.holds(*state)]
    assert len({tuple(row[: len(table["counters"]) + 1]) for row in table["rows"]}) == len(held) > 7
    for done, last in held:
        for time in np.arange(-3, 45, 0.37).tolist():
            if (found := by_table(table, done, last, time)) is None:
                assert policy.cost_to_go(done, last)(time) == math.inf
            else:
                decision = policy.decide(done, last, time)
                start = float(policy.problem.clock.number(decision.start))
                assert found[:2] == (decision.job, pytest.approx(decision.duration))
                assert found[2] in (None, pytest.approx(start))


@each_kind
def test_the_reachable_table_answers_under_any_delays(path, tmp_path):
    policy, rng = famsched.load_policy(path), np.random.default_rng(1)
    policy.export(tmp_path / "rules.json", reachable=True)
    table = json.loads((tmp_path / "rules.json").read_text())
    for _ in range(100):
        done, last, time = [], None, 0.0
        while len(done) < len(policy.problem.jobs):
            time += rng.choice([0, 12 * rng.random()])
            if policy.cost_to_go(done, last)(time) == math.inf:
                break
            decision = policy.decide(done, last, time)
            assert by_table(table, done, last, time)[:2] == (decision.job, pytest.approx(decision.duration))
            done, last, time = [*done, decision.job], decision.family, float(policy.problem.clock.number(decision.end))


@settings(max_examples=40)
@given(st.data(), MIXES | plants(RULES, WITHOUT_DATES, fractional=True), OPTIONS)
def test_every_way_of_asking_agrees(data, written, options):
    policy = famsched.build_policy(Problem.from_dict(written, warn=False), threads=1, **options)
    assume(not policy.tabular.instance.has_instants_at_stops)
    for state in states_of(policy, written, data, 2):
        done, last, now = state["done"], state["last"], policy.problem.clock.read(state["time"])
        if len(done) == len(policy.problem.jobs) or not policy.holds(done, last):
            continue
        strategy = policy.strategy(done, last)
        if (cost := strategy.cost_to_go(now)) == math.inf:
            continue
        decision, plan = policy.decide(done, last, float(now)), policy.plan(**state)
        for other in policy.decide(iter(done), last, now), famsched.Decision.first_of(plan):
            times = [policy.problem.clock.number(each.end) for each in (decision, other)]
            assert (other.job, other.duration) == (decision.job, pytest.approx(decision.duration))
            assert times[0] == pytest.approx(times[1])
        assert (decision.status, decision.cost_to_go) == ("feasible", pytest.approx(cost))
        assert plan.status != "optimal"
        assert {finding.rule for finding in plan.violations} <= {"deadline", "pinned", "shifts"}
        advice = next(rule for rule in strategy.rules if now <= rule.until + 1e-9)
        assert advice.job == decision.job
        assert advice.duration.intercept + advice.duration.slope * now == pytest.approx(decision.duration)
        if now >= policy.problem.clock.number(policy.problem.start):
            given_that = policy.cost_to_go(done, last, next_family=decision.family)(now)
            assert given_that == pytest.approx(cost, rel=0.02, abs=0.02)


def test_a_conditioned_expectation_is_that_of_the_sequence():
    """Every job is late, so each pays for its expected end. Repairs stretch all work by a quarter."""
    jobs = [{"family": "a", "duration": 4, "tardiness_cost": 3}, {"family": "b", "duration": 8, "tardiness_cost": 1}]
    policy = famsched.build_policy(Problem(jobs=[job | {"due": 0} for job in jobs]), mtbf=8, mttr=2)
    for time in 0, 1.5, 30:
        assert policy.cost_to_go(next_family="a")(time) == pytest.approx(4 * time + 3 * 5 + 15, rel=3e-3)
        assert policy.cost_to_go(next_family="b")(time) == pytest.approx(4 * time + 10 + 3 * 15, rel=3e-3)
    assert {rule.family for rule in policy.strategy(next_family="b").rules} == {"b"}


@pytest.mark.parametrize("path", [CORRIDOR, BOTH], ids=lambda path: path.stem)
def test_only_successors_in_the_corridor_count(path):
    policy = famsched.load_policy(path)
    best, *given_that = (policy.cost_to_go(next_family=family) for family in (None, "a", "b"))
    for time in range(20):
        assert min(cost(time) for cost in given_that) == pytest.approx(best(time), rel=3e-3)
    with pytest.raises(InputError, match=r"holds no plan that runs 'c' next .* 'a', 'b'"):
        policy.strategy(next_family="c")


def test_an_expected_cost_plan_keeps_buffers_and_owns_up_to_a_missed_deadline():
    policy = famsched.load_policy(EXPECTED)
    plan, cheapest = policy.plan(), famsched.solve(policy.problem)
    assert (plan.status, plan.bound) == ("feasible", None)
    assert cheapest.cost < plan.cost < policy.decide().cost_to_go
    assert plan.schedule[0].speedup > 0
    assert plan.schedule[-2].end < plan.schedule[-1].start < cheapest.schedule[-1].start
    assert "if nothing goes wrong" in plan.notes[0]
    late = policy.plan(time=9)
    assert (late.status, [finding.rule for finding in late.violations]) == ("infeasible", ["deadline"])
    assert not policy.decide(time=9).proved


def test_outside_a_corridor_it_says_so_and_plans_again(caplog):
    policy = famsched.load_policy(CORRIDOR)
    assert not policy.holds(["c1"])
    assert policy.decide(["c1"], time=10).cost_to_go == famsched.solve(policy.problem, done=["c1"], time=10).cost
    assert "has left this policy's corridor" in caplog.text
    assert policy.decide(time=20).cost_to_go == (famsched.solve(policy.problem, time=20).cost or math.inf)
    assert "corridor has no plan that meets every rule from that time" in caplog.text
    with pytest.raises(InputError, match="outside this corridor"):
        policy.strategy(["c1"])


def test_planning_again_for_an_expectation_proves_nothing_and_prices_a_missed_deadline():
    policy = famsched.load_policy(BOTH)
    assert policy.decide(["c1"], time=10).status == "feasible"
    late, plan = policy.decide(["c1"], time=30), policy.plan(["c1"], time=30)
    assert (late.status, late.job, late.cost_to_go) == ("feasible", plan.schedule[0].job, plan.cost + 50)


def test_many_decisions_include_those_outside_the_corridor():
    policy = famsched.load_policy(CORRIDOR)
    done, lasts, times = {"a": [0, 1, 0, 0], "c": [0, 0, 1, 0]}, [None, "a", "c", None], [0, 4.5, 10, 30]
    many = policy.decide_many(done, lasts, times)
    each = [policy.decide({"a": a, "c": c}, *rest) for a, c, *rest in zip(*done.values(), lasts, times, strict=True)]
    assert many.job.tolist() == [decision.job for decision in each]
    assert many.cost_to_go.tolist() == [decision.cost_to_go for decision in each]


@pytest.mark.parametrize("form", [list, tuple, set, frozenset])
def test_names_are_looked_up_quickly_and_checked_all_the_same(form, monkeypatch, caplog):
    policy = famsched.load_policy(CORRIDOR)
    held = [state for state in every_state(policy.problem) if policy.holds(*state)]
    slowly = [policy.decide(iter(done), last, Fraction(5)) for done, last in held]
    for done, last, fault in (["a1", "zz"], "a", "not a job"), (["a1"], "b", "did not run last"):
        with pytest.raises(InputError, match=fault):
            policy.decide(form(done), last)
    with pytest.raises(InputError, match="named twice"):
        policy.decide(["a1", "a1"], "a")
    monkeypatch.setattr(policy, "_state", None)
    assert [policy.decide(form(done), last, 5) for done, last in held] == slowly
    with caplog.at_level(logging.WARNING, "famsched"):
        assert policy.decide(["a1", "b1"], time=7) == policy.decide(["a1", "b1"], "b", 7)


@each_kind
def test_it_goes_to_another_process_and_closes(path):
    with famsched.load_policy(path) as policy:
        decision = policy.decide(time=1)
        copy = pickle.loads(pickle.dumps(policy))
        assert copy.decide(time=1) == pickle.loads(pickle.dumps(decision)) == decision
    assert (repr(policy), policy.stats) == (repr(copy), copy.stats)
    with pytest.raises(InputError, match="has been closed"):
        policy.decide()


@each_kind
def test_the_commands_name_the_kind_and_claim_no_proof(path, tmp_path):
    corridor, expected = path != EXPECTED, path != CORRIDOR
    for command in ["show"], ["show", "--next", "b"], ["next"]:
        words = run(*command, path).out.lower()
        assert ("corridor" in words, "expected cost" in words) == (corridor, expected)
        assert "optimal" not in words.replace("not proved optimal", "")
        assert "meets every rule" not in words
    shown, decision = run("show", path, "--json").json(), run("next", path, "--json").json()
    assert (shown["corridor"], bool(shown["expectation"])) == (corridor, expected)
    assert (decision["corridor"], decision["expected"], decision["proved"]) == (corridor, expected, False)
    for command in ["show"], ["next"], ["export", "-o", tmp_path / "rules.csv"]:
        result = run(*command, path, "--exact")
        assert (result.status, "Leave out --exact" in result.err) == (2, True)
    assert ("not the disturbances" in run("solve", path).err) == expected


def test_next_does_not_pass_a_new_plan_off_as_the_policy_s(tmp_path):
    assert run("solve", BOTH, "-o", tmp_path / "plan.json").status == 0
    for options in ["--done", "c1", "--time", 10], ["--since", tmp_path / "plan.json", "--time", 0]:
        result = run("next", BOTH, *options)
        assert "as if nothing more will go wrong" in result.err
        assert "Cost to go" in result.out
        assert "the best found, not proved optimal" in result.out
