"""The array forms and the fast paths of the rules, each held to the rule's one home."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from famsched import Problem, build_policy
from famsched.floor.question import Question
from famsched.floor.stopgap import stopgap
from famsched.instance import Instance
from famsched.instance.arrays import to_arrays
from famsched.instance.deadlines import with_priced_deadlines
from famsched.model.calendar import Calendar
from famsched.model.disturbances import Disturbances
from famsched.simulation.dispatching import Dispatcher
from famsched.simulation.events import Events
from famsched.simulation.execution import Choice, FloatInstance, Situation, Trace, play
from famsched.simulation.reachability import Reachability
from famsched.simulation.scoring import _ending_cost, score
from famsched.timing.plans import wall_times
from famsched.timing.rules import timing
from famsched.timing.timetable import WrittenRun, exact_runs
from famsched.timing.vectorised import ArrayCalendar, timings
from tests.strategies import FEATURES, problems

instances = problems().map(lambda data: Instance.of(Problem(**data), all_time=True))
_UNFORBIDDEN = tuple(feature for feature in FEATURES if feature != "forbidden")
open_instances = problems(_UNFORBIDDEN).map(lambda data: Instance.of(Problem(**data), all_time=True))


def earliest_steps(instance, tasks):
    """(task, end, duration) for each of `tasks` at nominal speed, as soon as `Instance.ready` lets it start."""
    steps, row, free = [], instance.last, instance.start
    for index in tasks:
        task = instance.tasks[index]
        row, free = task.family, instance.ready(task, row, free) + task.nominal
        steps.append((index, free, task.nominal))
    return steps


def working_ends(instance, runs):
    return [instance.calendar.working(instance.units.moment(run.end)) for run in runs]


@given(st.sets(st.integers(0, 30)), st.sampled_from([0, 0.25]))
def test_the_calendar_for_arrays(edges, slack):
    edges = sorted(edges)
    stops = list(zip(edges[::2], edges[1::2], strict=False))
    one, many, times = Calendar(stops), ArrayCalendar(stops), np.arange(-2, 33, 0.25)
    assert many.working(times).tolist() == [one.working(time) for time in times]
    assert many.earliest(times, slack).tolist() == [one.earliest(time, slack) for time in times]
    assert many.latest(times, slack).tolist() == [one.latest(time, slack) for time in times]


@given(instances, st.integers(-20, 40), st.integers(-20, 40) | st.sampled_from([-math.inf, math.inf]))
def test_setup_release_and_duration_for_arrays(instance, free, target):
    arrays = to_arrays(instance)
    for (index, task), row in product(enumerate(instance.tasks), range(len(instance.setup_time))):
        ready = instance.ready(task, row, free)
        _, duration = timing(ready, task.shortest, task.nominal, target, waits=False)
        assert timings(arrays, index, row, free, target) == pytest.approx((ready, duration))


@given(instances)
def test_the_cost_of_ending_for_arrays(instance):
    machine = FloatInstance(instance)
    for index, terms in enumerate(instance.terms):
        ends = np.arange(-3.0, 4.0) + (0 if terms.due == math.inf else float(terms.due))
        found = _ending_cost(machine, np.full(len(ends), index), ends, np.zeros(len(ends)))
        assert found.tolist() == pytest.approx([terms.ending_cost(end) for end in ends.tolist()])


@given(instances, st.integers(-10, 60))
def test_a_curve_is_the_cost_of_ending_and_a_priced_deadline_only_adds_to_it(instance, ticks):
    end = ticks + Fraction(1, 7919)  # at no stop, date or deadline
    wall = instance.calendar.earliest(end)
    for task, priced, terms in zip(instance.tasks, with_priced_deadlines(instance).tasks, instance.terms, strict=True):
        if wall > terms.release and terms.release <= terms.deadline:
            hard, soft = (next((p.at(end) for p in t.curve if end <= p.until), math.inf) for t in (task, priced))
            if wall <= terms.deadline:
                assert hard == soft == terms.ending_cost(wall)
            else:
                assert terms.ending_cost(wall) < soft < hard == math.inf


@given(open_instances)
def test_the_simulated_machine_sets_up_and_then_waits_for_the_release(instance):
    machine = FloatInstance(instance)

    def in_order(situation):
        task = np.array([situation.step])
        return Choice(task, machine.arrays.nominal[task], np.array([-np.inf]))

    trace = play(machine, in_order, Events(instance, Disturbances(), 1, []))
    assert trace.end[:, 0].tolist() == pytest.approx(
        [end for _, end, _ in earliest_steps(instance, range(machine.size))]
    )


@given(open_instances, st.integers(-20, 40))
def test_the_dispatcher_knows_when_each_candidate_is_ready(instance, free):
    machine = FloatInstance(instance)
    situation = Situation(machine, len(instance.setup_time))
    situation.now[:], situation.row[:] = free, range(len(instance.setup_time))
    candidates = Dispatcher(machine, Reachability(machine, np.arange(machine.size)))._candidates(situation)
    for (row, at), task in np.ndenumerate(candidates.task):
        ready = free + candidates.setup[row, at] + candidates.idle[row, at]
        assert ready == pytest.approx(instance.ready(instance.tasks[task], row, free))


@given(problems(_UNFORBIDDEN, always=("downtime", "earliness", "release", "deadline"), max_jobs=2))
def test_the_simulation_ends_a_job_on_the_same_side_of_a_stop(data):
    instance = Instance.of(Problem(**data), all_time=True)
    machine, task, terms, calendar = FloatInstance(instance), instance.tasks[0], instance.terms[0], instance.calendar
    begins = instance.units.moment(instance.begins)
    for stop, _ in calendar.stops[:10]:
        end = calendar.working(stop)
        _, wall = wall_times(calendar, terms, end, task.nominal, begins)
        steps = np.array([[0]]), machine.arrays.nominal[None, :1], np.array([[float(end)]]), np.array([[False]])
        found = score(machine, Trace(*steps))
        cost = (instance.setup_cost[instance.last][task.family] + terms.ending_cost(wall)) * instance.units.cost
        assert found.cost[0] == pytest.approx(cost)
        assert (found.late_jobs[0], found.missed_deadlines[0]) == (wall > terms.due, wall > terms.deadline)


@given(open_instances)
def test_the_floor_and_a_plan_without_times_set_up_and_then_wait_for_the_release(instance):
    problem, task_of = instance.problem, {task.job: index for index, task in enumerate(instance.tasks)}
    runs = stopgap(Question(problem, instance.state)).runs
    ends = [end for _, end, _ in earliest_steps(instance, [task_of[run.job] for run in runs])]
    assert working_ends(instance, runs) == ends
    untimed = [WrittenRun(run.job, None, None, None) for run in runs]
    assert working_ends(instance, exact_runs(problem, instance.state, untimed)) == ends


@given(open_instances, st.integers(0, 12))
def test_the_quick_lookup_starts_a_job_when_following_the_rules_does(instance, delay):
    policy, clock = build_policy(instance.problem, threads=1), instance.problem.clock
    time = clock.moment(instance.state.time + delay)
    decision, plan = policy.decide(time=time), policy.plan(time=time)
    assert decision.status == plan.status
    for entry in plan.schedule[:1]:
        quick, followed = ([float(clock.number(time)) for time in (each.start, each.end)] for each in (decision, entry))
        assert quick == pytest.approx(followed)
