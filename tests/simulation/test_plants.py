"""Lines and plant rules in the simulation."""

import json
import math
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import famsched
from famsched import InputError, Problem
from famsched.errors import NoPlanError
from famsched.instance import Instance
from famsched.model.disturbances import Disturbances
from famsched.model.judge import cost_schedule
from famsched.model.plan import Run
from famsched.simulation.dispatching import Dispatcher
from famsched.simulation.events import Events
from famsched.simulation.execution import FloatInstance, play
from famsched.simulation.lines import SimulatedLine
from famsched.simulation.reachability import Reachability
from famsched.simulation.replanning import Replanner
from famsched.simulation.scoring import score
from tests.commands import run
from tests.oracles_plant import best_for_plant
from tests.strategies import FEATURES, WITHOUT_DATES
from tests.strategies_plant import ONE_LINE_RULES, plants

TWO = [{"name": "east"}, {"name": "west"}]
ONE_LINE = [rule for rule in ONE_LINE_RULES if rule != "skip_cost"]


def costs(result):
    return {name: outcome.mean for name, outcome in result.strategies.items()}


def missed(result):
    return {name: outcome.missed_deadlines for name, outcome in result.strategies.items()}


@settings(max_examples=70)
@given(plants() | plants(always=["lines", "makespan_cost", "earliness", "speedup", "downtime"]), st.booleans())
def test_undisturbed_the_plant_costs_what_its_plan_does(written, replan):
    best, problem = best_for_plant(written)[0], Problem.from_dict(written, warn=False)
    if best == math.inf:
        with pytest.raises(NoPlanError):
            famsched.simulate(problem, threads=1)
        return
    result = famsched.simulate(problem, threads=1, replan=replan or None)
    assert result.planned_cost == pytest.approx(best)
    for name, outcome in result.strategies.items():
        if name in ("policy", "fixed_plan"):
            assert (outcome.mean, outcome.missed_deadlines) == (pytest.approx(best), 0)
        assert outcome.missed_deadlines or best - 1e-9 <= outcome.mean < math.inf


@settings(max_examples=40)
@given(plants(ONE_LINE, [feature for feature in FEATURES if feature != "instant"], max_jobs=5), st.integers(0, 4))
def test_every_strategy_keeps_the_rules_as_the_judge_sees_them(written, delay):
    """After a late start. The judge finds no fault but those that are counted, and the same cost."""
    problem = Problem.from_dict(written, warn=False)
    assume(famsched.solve(problem, threads=1).cost is not None)
    instance = Instance.of(problem, all_time=True)
    machine, units, calendar = FloatInstance(instance), instance.units, instance.calendar
    first = SimulatedLine(instance, Disturbances(), (), None, replan=True).first_schedule(1)
    rules = Dispatcher(machine, Reachability(machine, first.tasks)).tuned_rules(Disturbances(), [0])
    late = Disturbances(stops=((instance.begins, instance.begins + delay),))
    for strategy in (*rules.values(), Replanner(machine, first, 1, 1, lambda share: None)):
        trace = play(machine, strategy, Events(instance, late, 1, [0]))
        runs = []
        for task, duration, end, _ in zip(*(column[:, 0].tolist() for column in trace), strict=True):
            duration, end = (Fraction(each).limit_denominator(10**4) for each in (duration, end))
            times = calendar.latest(end - duration), calendar.earliest(end)
            runs.append(Run(instance.tasks[task].job, *map(units.wall, times), duration * units.tick))
        plan, scored = cost_schedule(problem, instance.state, runs), score(machine, trace)
        assert {finding.rule for finding in plan.violations} <= {"deadline", "pinned", "shifts"}
        assert bool(plan.violations) == bool(scored.missed_deadlines[0])
        held_back = calendar.stops and any(job.earliness_cost for job in problem.jobs)
        assert scored.cost[0] <= plan.cost + 1e-3 if held_back else scored.cost[0] == pytest.approx(plan.cost, abs=1e-2)


@settings(max_examples=15)
@given(plants(features=WITHOUT_DATES, fractional=True) | plants(always=["shifts", "pause"]), st.booleans())
def test_any_plant_survives_heavy_disturbance(written, replan):
    problem = Problem.from_dict(written, warn=False)
    plan = famsched.solve(problem, threads=1)
    assume(plan.cost is not None)
    trouble = {"mtbf": 3, "mttr": 4, "slowdown": 0.5, "slowdown_chance": 0.3}
    result = famsched.simulate(problem, **trouble, runs=6, replan=replan or None, plan=plan, threads=1)
    assert all(-1e-9 <= cost < math.inf for outcome in result.strategies.values() for cost in outcome.costs)


def job(name, duration, **fields):
    return {"name": name, "family": name[0], "duration": duration, **fields}


def test_a_missed_pin_is_counted_and_its_job_starts_when_it_can():
    """A stop over the pin delays the job to 6. One after the pin only pauses it."""
    simulate = partial(famsched.simulate, Problem(jobs=[job("A", 3, pinned_start=4, due=0)]))
    over, after = simulate(stops=[{"start": 3, "end": 6}]), simulate(stops=[{"start": 5, "end": 6}])
    assert ({*costs(over).values()}, {*missed(over).values()}) == ({9}, {1})
    assert ({*costs(after).values()}, {*missed(after).values()}) == ({8}, {0})


def test_all_but_the_fixed_plan_make_way_for_a_pin():
    """After the stop B no longer fits before A's pin."""
    problem = Problem(jobs=[job("A", 2, pinned_start=4), job("B", 4, due=4)])
    result = famsched.simulate(problem, stops=[{"start": 0, "end": 1}])
    assert missed(result) == {"policy": 0, "fixed_plan": 1, "earliest_due": 0, "atcs": 0}
    assert costs(result) == {"policy": 6, "fixed_plan": 1, "earliest_due": 6, "atcs": 6}


def test_a_policy_in_trouble_does_not_hide_a_late_start_behind_a_speed_up():
    """C's deadline is lost. B before A would be cheaper, and A could still end at 6, but it would start late."""
    pinned = job("A", 4, min_duration=1, speedup_cost=0, pinned_start=4)
    problem = Problem(jobs=[pinned, job("B", 3, due=4, tardiness_cost=9), job("C", 1, deadline=1)])
    assert missed(famsched.simulate(problem, stops=[{"start": 0, "end": 2}]))["policy"] == 1


def test_a_job_that_may_not_pause_waits_for_the_next_stretch():
    """Started at 2 it would meet the planned stop, so it runs from 7 to 11. Pushed into the stop, it is counted."""
    problem = Problem(jobs=[job("A", 4, due=0, pause=False)], downtime=[{"start": 5, "end": 7}])
    before, during = (famsched.simulate(problem, stops=[{"start": start, "end": start + 2}]) for start in (0, 1))
    assert ({*costs(before).values()}, {*missed(before).values()}, before.replanned) == ({11}, {0}, True)
    assert ({*costs(during).values()}, {*missed(during).values()}) == ({8}, {1})
    with pytest.raises(InputError, match="uses pause"):
        famsched.simulate(problem, replan=False)


PLANT = {
    "jobs": [job("A", 10, due=0, lines=["east"]), job("B", 6, due=0, lines=["west"]), job("C", 9, skip_cost=1)],
    "lines": TWO,
    "makespan_cost": 2,
}


def test_the_makespan_joins_the_lines_and_a_stop_may_name_its_line():
    result = famsched.simulate(Problem(**PLANT), stops=[{"start": 1, "end": 8, "line": "west"}])
    assert {name: costs(line)["policy"] for name, line in result.lines.items()} == {"east": 10, "west": 13}
    assert (result.planned_cost, costs(result)["policy"]) == (10 + 6 + 1 + 2 * 10, 10 + 13 + 1 + 2 * 13)
    with pytest.raises(InputError, match=r"stops, entry 1.*Did you mean 'west'"):
        famsched.simulate(Problem(**PLANT), stops=[{"start": 1, "end": 8, "line": "wets"}])


def test_each_line_has_its_own_disturbances():
    result = famsched.simulate(Problem(**PLANT), mtbf=4, mttr=3, runs=4000)
    east, west = (line.strategies["policy"].costs for line in result.lines.values())
    assert abs(np.corrcoef(east, west)[0, 1]) < 0.06
    assert result.strategies["policy"].costs == pytest.approx(east + west + 1 + 2 * np.maximum(east, west))


def test_a_plan_of_ones_own_is_the_fixed_plan_and_is_not_called_optimal():
    problem = Problem(jobs=[job("A", 5, due=0), job("B", 1, due=0), job("C", 1, due=0)], lines=TWO)
    plan = famsched.check(problem, {"east": ["A", "B"], "west": ["C"]}, compare=False).plan
    result = famsched.simulate(problem, plan=plan)
    assert (result.planned_cost, costs(result)["fixed_plan"], costs(result)["policy"]) == (12, 12, 8)
    assert (result.proved, famsched.simulate(problem).proved) == (False, True)


def test_the_commands_take_lines(tmp_path):
    problem, plan, policy = (tmp_path / name for name in ("plant.json", "plan.json", "west.policy"))
    problem.write_text(json.dumps(PLANT))
    assert run("solve", problem, "-o", plan).status == 0
    result = run("simulate", problem, "--stop", "1,8,west", "--plan", plan)
    assert "Jobs are not moved between lines after a breakdown." in result.out
    (stops := tmp_path / "stops.csv").write_text("start,end,line\n1,8,west\n")
    assert run("simulate", problem, "--stops", stops, "--plan", plan).out == result.out
    stops.write_text("start,end,line\n1,8,north\n")
    assert "'north'" in run("simulate", problem, "--stops", stops).err
    assert run("simulate", problem, "--stop", "1,8", "--json").json()["lines"]["east"]["planned_cost"] == 10
    assert run("policy", problem, "--line", "west", "--plan", plan, "-o", policy, "--json").json()["jobs"] == ["B"]
    assert run("show", problem, "--line", "west").out == run("show", policy, "--line", "west").out
    for line in ((), ("--line", "west")):  # beyond the plan's last end at 10, it pays for the makespan too
        answer = run("next", policy, "--time", 7, "--json", *line).json()
        assert (answer["job"], answer["cost_to_go"]) == ("B", 13 + 2 * 3)
    for command in ("next", "show"):
        assert "policy of 'west'" in run(command, policy, "--line", "east").err
    assert "--line" in run("policy", problem, "-o", policy).err
