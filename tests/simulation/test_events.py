"""The machine under disturbances, against figures worked out by hand."""

import math
from datetime import timedelta
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import stats

import famsched
from benchmarks.generate import generate
from famsched.model.disturbances import Disturbances
from famsched.simulation.dispatching import Dispatcher
from famsched.simulation.events import Events
from famsched.simulation.execution import FloatInstance, play
from famsched.simulation.lines import undisturbed
from famsched.simulation.precomputed import ByPolicy, shifted_right
from famsched.simulation.reachability import Reachability
from famsched.simulation.replanning import Replanner
from famsched.simulation.results import student_quantile

ONE_JOB = famsched.Problem(jobs=[{"family": "A", "duration": 10, "due": 0}])  # it costs its end time
SMALL = famsched.Problem(**generate(3, 4, seed=1))


def costs(result):
    return {name: outcome.mean for name, outcome in result.strategies.items()}


def test_breakdowns_follow_their_distribution():
    """Failures in 10 units of work are Poisson with mean 10/4; each adds a repair of mean 3 and mean square 18."""
    ends = famsched.simulate(ONE_JOB, mtbf=4, mttr=3, runs=40_000).strategies["policy"].costs
    assert ends.mean() == pytest.approx(10 + 2.5 * 3, rel=0.01)
    assert ends.var() == pytest.approx(2.5 * 18, rel=0.05)
    assert (ends == 10).mean() == pytest.approx(math.exp(-2.5), abs=0.006)


def test_slowdowns_follow_their_distribution():
    """A fifth of the runs overrun, by 5 on average. The 95th percentile x has 0.2 exp(−x/5) = 0.05."""
    outcome = famsched.simulate(ONE_JOB, slowdown="50%", slowdown_chance=0.2, runs=40_000).strategies["atcs"]
    assert (outcome.costs > 10).mean() == pytest.approx(0.2, abs=0.01)
    assert outcome.mean == pytest.approx(11, rel=0.01)
    assert outcome.p95 == pytest.approx(10 + 5 * math.log(4), rel=0.03)


def test_every_strategy_meets_the_same_events():
    """With nothing to decide, all four then cost the same in each run."""
    problem = famsched.Problem(jobs=[{"family": "A", "duration": 3, "due": due} for due in range(9)])
    policy, *others = famsched.simulate(problem, mtbf=1, mttr=1, slowdown=0.5, runs=50).strategies.values()
    assert len(set(policy.costs)) == 50
    for other in others:
        assert other.costs == pytest.approx(policy.costs)
        assert (other.saving_low, other.saving_high) == pytest.approx((0, 0), abs=1e-9)


@pytest.mark.parametrize(
    ("stops", "end"),
    [
        ([(4, 6)], 12),  # the job pauses and resumes
        ([(10, 50)], 10),  # it is complete as the stop begins
        ([(-5, 3)], 13),
        ([(-9, -2)], 10),
        ([(5, 9), (2, 6), (3, 4)], 17),  # overlaps count once
        ([(9, 12), (12, 14), (14.5, 15)], 15.5),
    ],
)
def test_given_stops(stops, end):
    result = famsched.simulate(ONE_JOB, stops=[{"start": start, "end": stop} for start, stop in stops])
    assert result.runs == 1
    assert list(costs(result).values()) == pytest.approx([end] * 4)


def test_the_fixed_plan_keeps_its_order_and_speed_and_the_policy_does_not():
    """A stop from 0 to 3 makes B end at 7, 3 late at 10 each. The policy buys the 3 back at 1 each."""
    job = {"name": "B", "family": "B", "duration": 4, "min_duration": 1, "speedup_cost": 1, "due": 4}
    result = famsched.simulate(famsched.Problem(jobs=[job | {"tardiness_cost": 10}]), stops=[{"start": 0, "end": 3}])
    assert costs(result) == {"policy": 3, "fixed_plan": 30, "earliest_due": 3, "atcs": 3}
    assert (result.strategies["fixed_plan"].saving, result.strategies["fixed_plan"].late_jobs) == (27, 1)


def test_earliest_due_ignores_setups_and_atcs_does_not():
    """By due date the families alternate, for three setups. Nothing is ever late, so one setup is the optimum."""
    jobs = [{"family": "AB"[place % 2], "duration": 1, "due": 100 + place} for place in range(4)]
    problem = famsched.Problem(jobs=jobs, setups=[{"from": "*", "to": "*", "time": 2, "cost": 5}])
    assert costs(famsched.simulate(problem)) == {"policy": 5, "fixed_plan": 5, "earliest_due": 15, "atcs": 5}


def test_a_rule_does_not_strand_itself_behind_forbidden_setups():
    """Colours may only darken, and the darkest are due first: the only lawful order is the opposite one."""
    families = [f"shade {shade}" for shade in range(14)]
    jobs = [{"family": name, "duration": 1, "due": 14 - shade} for shade, name in enumerate(families)]
    setups = [{"from": a, "to": b, "forbidden": i > j} for i, a in enumerate(families) for j, b in enumerate(families)]
    lateness = sum(max(0, (shade + 1) - (14 - shade)) for shade in range(14))
    assert set(costs(famsched.simulate(famsched.Problem(jobs=jobs, setups=setups))).values()) == {lateness}


@pytest.mark.parametrize("weeks", [0, 9])
def test_stops_on_shifts_count_working_time_and_lateness_the_wall_clock(weeks):
    """Monday has 08:00 to 16:00. An hour is done by 09:00, so 8 more from 14:00 end on Tuesday at 14:00.

    Nine weeks take the run far past the calendar that the policy was built with.
    """
    problem = famsched.Problem(
        start="2027-01-04 08:00",
        shifts=[{"days": "Mon-Fri", "start": "08:00", "end": "16:00"}],
        time_unit="hour",
        jobs=[{"family": "A", "duration": 9, "due": "2027-01-04 08:00"}],
    )
    stop = {"start": "2027-01-04 09:00", "end": problem.start + timedelta(weeks=weeks, hours=6)}
    assert set(costs(famsched.simulate(problem, stops=[stop])).values()) == {30 + 168 * weeks}


def test_no_strategy_sees_the_future():
    """A second stop changes nothing that any strategy finished before it, and it does change what follows."""
    policy = famsched.build_policy(SMALL)
    machine, first = FloatInstance(policy.tabular.instance), undisturbed(policy.tabular)
    once = Disturbances(stops=((Fraction(30), Fraction(70)),))
    twice = Disturbances(stops=(*once.stops, (Fraction(250), Fraction(900))))

    def traces(disturbances):
        rules = Dispatcher(machine, Reachability(machine, first.tasks)).tuned_rules(disturbances, [0]).values()
        planners = (
            ByPolicy(machine, policy.tabular, pytest.fail),
            Replanner(machine, first, 1, 1, print),
            partial(shifted_right, first),
        )
        return [play(machine, each, Events(machine.instance, disturbances, 1, [0])) for each in (*planners, *rules)]

    for calm, troubled in zip(traces(once), traces(twice), strict=True):
        finished = int((calm.end <= machine.instance.units.moment(Fraction(250))).sum())
        assert 2 < finished < machine.size
        assert np.array_equal(calm.task[: finished + 1], troubled.task[: finished + 1])
        assert np.array_equal(calm.duration[: finished + 1], troubled.duration[: finished + 1])
        assert troubled.end[-1] > calm.end[-1]


@pytest.mark.parametrize("replan", [False, True])
def test_seeded_runs_repeat_exactly_on_any_count_of_threads(replan):
    run = partial(
        famsched.simulate, SMALL, mtbf=200, mttr=30, slowdown=0.2, slowdown_chance=0.1, runs=12, replan=replan
    )
    first = run(seed=7, threads=1)
    assert first.to_dict() == run(seed=7, threads=2).to_dict()
    assert first.to_dict()["strategies"] != run(seed=8).to_dict()["strategies"]
    assert first.replanned == replan


def test_replanning_does_about_what_the_policy_does():
    run = partial(famsched.simulate, SMALL, mtbf=200, mttr=30, runs=30)
    replanned, looked_up = run(replan=True), run(replan=False)
    assert replanned.planned_cost == looked_up.planned_cost
    assert costs(replanned)["policy"] == pytest.approx(costs(looked_up)["policy"], rel=0.02)
    assert replanned.strategies["fixed_plan"].saving_low > 0


def test_a_problem_too_large_for_a_policy_is_replanned():
    result = famsched.simulate(famsched.Problem(**generate(24, 1, seed=1)), stops=[{"start": 50, "end": 200}])
    assert result.replanned
    assert result.planned_cost < costs(result)["policy"] < costs(result)["fixed_plan"]


@pytest.mark.parametrize("runs", [2, 3, 4, 10, 500])
def test_intervals_are_students(runs):
    """The saving's interval comes from the differences run by run."""
    strategies = famsched.simulate(SMALL, mtbf=50, mttr=30, runs=runs).strategies
    ours, theirs = strategies["policy"], strategies["earliest_due"]
    assert student_quantile(runs - 1) == pytest.approx(stats.t.ppf(0.975, runs - 1), rel=0.002)
    for sample, low, high in (
        (ours.costs, ours.low, ours.high),
        (theirs.costs - ours.costs, theirs.saving_low, theirs.saving_high),
    ):
        expected = stats.ttest_1samp(sample, 0).confidence_interval()
        assert (low + high, high - low) == pytest.approx((2 * sample.mean(), expected.high - expected.low), rel=0.002)


def test_one_random_run_has_no_interval():
    outcome = famsched.simulate(ONE_JOB, mtbf=4, mttr=3, runs=1).to_dict()["strategies"]["policy"]
    assert (outcome["low"], outcome["high"]) == (None, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"mtbf": 5}, "mttr: is missing"),
        ({"mtbf": 0, "mttr": 1}, "never works"),
        ({"mtbf": -1, "mttr": float("nan")}, "mtbf: -1 is negative.*\nmttr: nan is not finite"),
        ({"mtbf": "2 h", "mttr": 1}, "has a unit, but the problem has none"),
        ({"mtbf": 1e-9, "mttr": 1}, "failures in each run"),
        ({"slowdown": 0.1, "slowdown_chance": 20}, "20 is over 1"),
        ({"slowdown_chance": 0.5}, "slowdown: is missing"),
        ({"stops": [{"start": 5, "end": 2}]}, "stops, entry 1"),
        ({"stops": [{"start": "2027-01-04 08:00", "end": "2027-01-04 09:00"}]}, "stops: their times are not"),
        ({"stops": [{"start": "1 h", "end": "2 h"}]}, "stops: their times are not"),
        ({"stops": 3}, "stops: 3 is not a list"),
        ({"stops": [{"start": 1, "end": 2}], "mtbf": 1, "mttr": 1}, "cannot be mixed"),
        ({"runs": 0}, "runs: 0 is out of range"),
        ({"runs": 10**9}, "runs: 1000000000 is out of range"),
        ({"seed": -1}, "seed: -1 is out of range"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(famsched.InputError, match=message):
        famsched.simulate(ONE_JOB, **arguments)
