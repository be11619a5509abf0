"""Corridors against the full policy, enumeration, and the judge."""

import logging
import math
import random

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import famsched
from benchmarks.books import order_book
from benchmarks.generate import generate
from famsched import LimitError, Problem
from famsched.api.policy import Policy
from famsched.corridor.building import build_corridor
from famsched.corridor.paths import Paths
from famsched.errors import NoPlanError
from famsched.instance import Instance
from famsched.model.disturbances import Disturbances
from famsched.policy.build.risk import Risk
from famsched.policy.engines.graph import every_node
from famsched.policy.table.keys import Keys
from tests.oracles_plant import best_for_plant
from tests.policy.test_plant_rules import MIXES, states_of


def counted(problem, seconds, **mishaps):
    """The same on every machine, and from a poor first plan."""
    instance = Instance.of(problem, all_time=True)
    risk = Risk(instance, Disturbances.read(problem, *mishaps.values(), None, None, ())) if mishaps else None
    limits = {"threads": 2, "memory": 1e9, "report": lambda share: None, "counted": True}
    return Policy(build_corridor(instance, risk, lambda seconds: None, seconds, **limits))


def delayed_run(policy, draw, longest):
    """Each state in which the plant asks, with the answer."""
    done, last, time = [], None, policy.problem.clock.number(policy.problem.start) + draw.uniform(0, longest)
    for _ in policy.problem.jobs:
        assert policy.holds(done, last)
        yield {"done": [*done], "last": last, "time": time}, (decision := policy.decide(done, last, time))
        done, last = [*done, decision.job], decision.family
        time = decision.end + draw.choice([0, 0, draw.uniform(0, longest)])


@settings(max_examples=50)
@given(st.data(), MIXES)
def test_a_corridor_of_every_state_is_the_full_policy(data, written):
    problem = Problem.from_dict(written, warn=False)
    full, corridor = (famsched.build_policy(problem, corridor=each, threads=1) for each in (False, True))
    for state in states_of(full, written, data, 3):
        best, ours = full.decide(**state), corridor.decide(**state)
        assert ours.cost_to_go == pytest.approx(best.cost_to_go)
        held = corridor.holds(state["done"], state["last"])
        assert held or best.job is None or any(job.after for job in problem.jobs)  # which rules some states out
        if held and best.job is not None and not full.tabular.instance.has_instants_at_stops:
            assert (ours.job, ours.start, ours.end, ours.proved) == (best.job, best.start, best.end, False)


def test_so_it_is_on_a_larger_problem():
    problem = Problem.from_dict(generate(3, 7, 4))
    full, corridor = famsched.build_policy(problem), famsched.build_policy(problem, corridor=True)
    assert corridor.cost_to_go().pieces == full.cost_to_go().pieces
    assert corridor.stats.rules == full.stats.rules


@settings(max_examples=40)
@given(MIXES, st.booleans())
def test_a_grown_corridor_keeps_every_rule_and_states_its_true_cost(written, no_time):
    best, problem = best_for_plant(written)[0], Problem.from_dict(written, warn=False)
    if best == math.inf:
        with pytest.raises(NoPlanError):
            famsched.build_policy(problem, corridor=True, time_limit=0)
        return
    policy = famsched.build_policy(problem, corridor=True, time_limit=0) if no_time else counted(problem, 1e-9)
    plan = policy.plan()
    assert plan.violations == ()
    assert policy.decide().cost_to_go == pytest.approx(float(plan.cost))
    assert plan.cost == pytest.approx(float(best)) if no_time else plan.cost >= best - 1e-9


@settings(max_examples=40)
@given(MIXES, st.randoms(use_true_random=False))
def test_neighbours_are_lawful_nodes_with_a_way_to_the_end(written, draw):
    instance = Instance.of(Problem.from_dict(written, warn=False), all_time=True)
    keys, counts, sequence = Keys.of(instance), [0] * len(instance.chain_lengths), []
    while chains := instance.open_chains(counts):
        chain = draw.choice(chains)
        sequence.append(instance.chain_offsets[chain] + counts[chain])
        counts[chain] += 1
    assume(len(sequence) == len(instance.tasks))
    paths = Paths(instance, keys)
    paths.add(np.array([sequence]))
    graph = paths.graph(1000, np.array([sequence]), np.random.default_rng(0))
    lawful = every_node(instance, keys)
    assert all(
        set(ours) <= set(all_) for ours, all_ in zip(np.split(graph.nodes, graph.stages[1:-1]), lawful, strict=True)
    )
    assert np.diff(graph.edges)[:-1].all()


@pytest.fixture(scope="module")
def five_families():
    problem = Problem.from_dict(generate(5, 7, 3))
    return famsched.build_policy(problem), counted(problem, 0.8)


def test_it_is_near_the_optimum_after_a_late_start(five_families):
    full, corridor = five_families
    assert corridor.stats.states < full.stats.states / 4
    ratios = [corridor.decide(time=t).cost_to_go / full.decide(time=t).cost_to_go for t in range(0, 400, 10)]
    assert min(ratios) >= 1 - 1e-12
    assert np.mean(ratios) < 1.01


def test_no_delay_leads_out_of_it(five_families, caplog):
    full, corridor = five_families
    draw = random.Random(1)
    for longest in (10, 100, 1e5):
        for state, decision in delayed_run(corridor, draw, longest):
            assert not decision.proved
            assert decision.cost_to_go == pytest.approx(corridor.plan(**state).cost)
            assert decision.cost_to_go >= full.decide(**state).cost_to_go * (1 - 1e-9)
    assert not caplog.records


def test_outside_it_says_so_and_plans_again(five_families, caplog):
    full, corridor = five_families
    first, second = full.problem.families[:2]
    state = {"done": {first: 7, second: 7}, "last": first}
    assert not corridor.holds(**state)
    with caplog.at_level(logging.WARNING):
        decision = corridor.decide(**state, time=600)
    assert "left this policy's corridor" in caplog.text
    assert decision.cost_to_go == pytest.approx(full.decide(**state, time=600).cost_to_go)


def test_an_expected_cost_corridor_is_near_the_least_and_claims_what_it_costs():
    problem, mishaps = Problem.from_dict(generate(4, 8, 2)), {"mtbf": 300, "mttr": 40}
    full, corridor = famsched.build_policy(problem, **mishaps), counted(problem, 0.7, **mishaps)
    assert corridor.stats.states < full.stats.states / 2
    claimed = corridor.decide().cost_to_go
    assert claimed == pytest.approx(full.decide().cost_to_go, rel=0.01)
    outcome = famsched.simulate(corridor, runs=20_000, **mishaps).strategies["policy"]
    assert outcome.mean == pytest.approx(claimed, abs=0.005 * claimed + outcome.high - outcome.mean)


def test_a_book_in_free_order_is_followed_from_its_file(tmp_path):
    problem = Problem.from_dict(order_book(60, 15, 1), warn=False)
    famsched.build_policy(problem, corridor=True, time_limit=1, path=tmp_path / "book.policy")
    with famsched.load_policy(tmp_path / "book.policy") as policy:
        asked = list(delayed_run(policy, random.Random(2), 200))
        assert sorted(decision.job for _, decision in asked) == sorted(job.name for job in problem.jobs)
        state, decision = asked[20]
        assert decision.cost_to_go == pytest.approx(policy.plan(**state).cost)


def test_in_a_simulation_it_carries_on_past_a_lost_deadline():
    written = generate(5, 6, 1)
    for entry in famsched.solve(Problem.from_dict(written)).schedule:
        job = next(job for job in written["jobs"] if job["name"] == entry.job)
        job["deadline"] = entry.end + 60
    problem = Problem.from_dict(written)
    corridor = famsched.build_policy(problem, corridor=True, time_limit=0)
    result = famsched.simulate(corridor, mtbf=300, mttr=40, runs=200)
    assert (result.corridor, result.hedged, result.proved) == (True, False, False)
    assert 0 < result.strategies["policy"].missed_deadlines < result.strategies["fixed_plan"].missed_deadlines


def test_simulate_takes_a_corridor_where_the_runs_repay_it():
    problem, mishaps = Problem.from_dict(generate(12, 3, 1)), {"mtbf": 300, "mttr": 40}
    one, two = (famsched.simulate(problem, **mishaps, threads=count) for count in (1, 2))
    assert (one.corridor, one.hedged, one.replanned, one.runs) == (True, True, False, 1000)
    assert one.to_dict() == two.to_dict()
    replanned, ours = (famsched.simulate(problem, **mishaps, runs=60, replan=each) for each in (None, False))
    assert (replanned.replanned, ours.corridor) == (True, True)
    assert ours.strategies["policy"].mean < replanned.strategies["policy"].mean


def test_it_needs_a_limit():
    with pytest.raises(LimitError, match="time limit"):
        famsched.build_policy(Problem.from_dict(generate(20, 10, 1)), corridor=True, time_limit=math.inf)
