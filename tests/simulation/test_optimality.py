"""The simulated strategies against the oracles, on small problems with every feature of the model."""

import itertools
import math

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import famsched
from famsched.errors import NoPlanError
from famsched.instance import Instance
from famsched.model.disturbances import Disturbances
from famsched.simulation.dispatching import Dispatcher
from famsched.simulation.events import Events
from famsched.simulation.execution import FloatInstance, play
from famsched.simulation.lines import undisturbed
from famsched.simulation.reachability import Reachability
from famsched.simulation.scoring import score
from famsched.timing.plans import to_plan
from tests.oracles import audited_cost, best_by_lp, best_by_minutes
from tests.strategies import FEATURES, WITHOUT_CALENDARS, problems


@given(problems())
def test_undisturbed_policy_costs_the_optimum(data):
    """So does the fixed plan, and no rule of thumb does better without missing a deadline."""
    optimum = best_by_minutes(data)
    if optimum == math.inf:
        with pytest.raises(NoPlanError):
            famsched.simulate(famsched.Problem(**data))
        return
    result = famsched.simulate(famsched.Problem(**data))
    assert result.planned_cost == pytest.approx(optimum)
    for name in ("policy", "fixed_plan"):
        assert result.strategies[name].mean == pytest.approx(optimum)
        assert result.strategies[name].missed_deadlines == 0
    for name in ("earliest_due", "atcs"):
        assert result.strategies[name].missed_deadlines or optimum - 1e-9 <= result.strategies[name].mean < math.inf


@settings(max_examples=25)
@given(problems(WITHOUT_CALENDARS, fractional=True, max_jobs=4), st.booleans())
def test_undisturbed_optimum_in_fractions(data, replan):
    """On problems this small, the search behind replanning finds the optimum too."""
    optimum = best_by_lp(data)
    assume(optimum < math.inf)
    outcome = famsched.simulate(famsched.Problem(**data), replan=replan).strategies["policy"]
    assert (outcome.mean, outcome.missed_deadlines) == (pytest.approx(optimum, abs=1e-6), 0)


def stopped_between_jobs(data, place, length, **options):
    """The simulation with one stop as a job of the first plan ends, what was spent by then, and the state after it."""
    problem = famsched.Problem(**data)
    policy = famsched.build_policy(problem, exact=True)
    plan = policy.plan()
    assume(len(plan.schedule) > 1)
    before = plan.schedule[: 1 + place % (len(plan.schedule) - 1)]
    assume(all(entry.duration for entry in plan.schedule))  # or "between" is ambiguous
    start = problem.clock.number(before[-1].end)
    assume(start.denominator == 1)
    begins, ends = (problem.clock.moment(time) for time in (start, start + length))
    result = famsched.simulate(policy, stops=[{"start": begins, "end": ends}], **options)
    state = {"done": [entry.job for entry in before], "last": before[-1].family, "time": ends}
    return result.strategies["policy"], sum(entry.cost for entry in before), state


@settings(max_examples=35)
@given(problems(), st.integers(0, 3), st.integers(1, 12))
def test_after_a_stop_between_jobs_the_rest_costs_what_solving_again_does(data, place, length):
    outcome, spent, state = stopped_between_jobs(data, place, length)
    again = famsched.solve(famsched.Problem(**data), **state) if best_by_minutes(data, **state) < math.inf else None
    if again is None:
        assert outcome.missed_deadlines >= 1
    else:
        assert again.cost == pytest.approx(best_by_minutes(data, **state))
        assert (outcome.mean, outcome.missed_deadlines) == (pytest.approx(spent + again.cost), 0)


@settings(max_examples=35)
@given(problems([f for f in FEATURES if f != "free"], always=["deadline"], max_jobs=4, room=4), st.integers(3, 15))
def test_a_policy_in_trouble_misses_the_fewest_deadlines_at_the_least_cost(data, length):
    """The oracle tries dropping no deadline, then each one, then each two, and so on."""
    outcome, spent, state = stopped_between_jobs(data, 0, length)
    limited = [job["name"] for job in data["jobs"] if job.get("deadline") is not None]

    # A dropped deadline still ranks its job.
    ranked = [data["jobs"][job] for queue in famsched.Problem(**data).queues.values() for job in queue]

    def without(names):
        jobs = [{k: v for k, v in job.items() if k != "deadline" or job["name"] not in names} for job in ranked]
        return best_by_minutes(data | {"jobs": jobs, "order": "listed"}, **state)

    costs = (min(map(without, itertools.combinations(limited, count))) for count in range(len(limited) + 1))
    missed, cost = next((count, cost) for count, cost in enumerate(costs) if cost < math.inf)
    assert (outcome.missed_deadlines, outcome.mean) == (missed, pytest.approx(spent + cost))


@settings(max_examples=35)
@given(problems([feature for feature in FEATURES if feature != "deadline"], max_jobs=6))
def test_the_rules_of_thumb_make_lawful_schedules_and_are_costed_right(data):
    """They obey releases, the order rule and forbidden setups, as the independent audit finds."""
    policy = famsched.build_policy(famsched.Problem(**data), exact=True)
    assume(policy.decide().status == "optimal")
    instance = Instance.of(policy.problem, all_time=True)
    machine = FloatInstance(instance)
    dispatcher = Dispatcher(machine, Reachability(machine, undisturbed(policy.tabular).tasks))
    for rule in dispatcher.tuned_rules(Disturbances(), [0]).values():
        trace = play(machine, rule, Events(instance, Disturbances(), 1, [0]))
        steps = zip(*(column[:, 0].tolist() for column in (trace.task, trace.end, trace.duration)), strict=True)
        plan = to_plan(instance, instance.state, list(steps), 0, proved=False)
        assert [entry.job for entry in plan.schedule] == [
            data["jobs"][instance.tasks[t].job]["name"] for t in trace.task[:, 0]
        ]
        assert score(machine, trace).cost[0] == pytest.approx(
            audited_cost(data, plan.schedule, tolerance=1e-6), abs=1e-5
        )


@settings(max_examples=25)
@given(problems(fractional=True), st.booleans())
def test_any_problem_survives_heavy_disturbance(data, replan):
    """No run uses a forbidden setup, which would cost infinity, and trouble never makes a run beat the optimum."""
    problem = famsched.Problem(**data)
    assume(famsched.build_policy(problem, exact=True).decide().status == "optimal")
    result = famsched.simulate(problem, mtbf=3, mttr=4, slowdown=0.5, slowdown_chance=0.3, runs=20, replan=replan)
    for outcome in result.strategies.values():
        assert all(0 <= cost < math.inf for cost in outcome.costs)
        if not outcome.missed_deadlines:
            assert outcome.costs.min() >= famsched.solve(problem).cost - 1e-6
