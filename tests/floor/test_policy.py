"""The floor run from a saved policy."""

import threading
from contextlib import closing
from types import SimpleNamespace

import httpx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.generate import named
from famsched import Policy, Problem, build_policy, load_policy
from famsched.api import solving as solver
from famsched.cli import main
from famsched.errors import InputError
from famsched.floor import consulting, server
from famsched.floor.log import Log
from famsched.floor.question import Question
from famsched.floor.replanning import Answer
from famsched.floor.service import Floor
from famsched.instance import Instance
from famsched.model.state import State
from famsched.policy.build.stages import policy_over, sweeping
from famsched.policy.engines.graph import Graph
from famsched.policy.table.keys import Keys
from tests.floor.serving import (
    DATED,
    SHOP,
    TWO_LINES,
    Wall,
    names,
    on_loopback,
    press,
    request,
    sent,
    settled,
    take,
    tell,
)
from tests.oracles import best_by_lp
from tests.strategies import problems

# With no breakdown, A ends just in time at normal speed.
TIGHT = {
    "jobs": [
        {"name": "A", "family": "a", "duration": 10, "min_duration": 5, "speedup_cost": 0.1, "due": 10}
        | {"tardiness_cost": 50}
    ]
}
# Ending early is dear, so A waits.
EARLY = {
    "initial_family": "b",
    "families": [{"name": "b"}],
    "jobs": [{"name": "A", "family": "a", "duration": 4, "due": 40, "earliness_cost": 1, "tardiness_cost": 20}],
    "setups": [{"from": "*", "to": "*", "time": 3, "cost": 1}],
}
RISK = {"mtbf": 20, "mttr": 2}
RUSH = {"family": "white", "duration": 1, "due": 1, "tardiness_cost": 100}


@pytest.fixture
def saved(tmp_path):
    def built(problem=SHOP, **options):
        build_policy(Problem.from_dict(problem), **options).save(tmp_path / "shop.policy")
        return load_policy(tmp_path / "shop.policy")

    return built


@pytest.fixture
def no_search(monkeypatch):
    searches = []
    monkeypatch.setattr(solver, "solve_from", lambda *arguments, **options: searches.append(arguments))
    yield
    assert not searches


def at_once(floor, kind, job=None, **fields):
    floor.record(request(kind, job, **fields))
    state = floor.state()
    assert (state["plan"]["replanning"], state["plan"]["policy"]["in_use"]) == (False, True)
    return state


def reason(state):
    policy = state["plan"]["policy"]
    assert policy["in_use"] == (policy["reason"] is None) == (policy["message"] is None)
    return policy["reason"]


def corridor_along(problem, *sequences):
    """One that holds just these ways."""
    instance = Instance.of(Problem.from_dict(problem), all_time=True)
    keys = Keys.of(instance)
    key_of = {instance.problem.jobs[task.job].name: key for task, key in zip(instance.tasks, keys.tasks, strict=True)}
    nodes = np.cumsum([[0, *map(key_of.get, sequence)] for sequence in sequences], axis=1)
    graph = Graph.of(instance, keys, [np.unique(stage) for stage in nodes.T])
    with sweeping(1) as sweep:
        return Policy(policy_over(instance, keys, graph, sweep, lambda share: None))


@pytest.mark.parametrize(
    ("options", "status"), [({}, "optimal"), ({"exact": True}, "optimal"), ({"corridor": True}, "feasible")]
)
def test_a_breakdown_is_answered_at_once_and_without_a_search(open_floor, saved, no_search, options, status):
    """Down for 2, A is late for 6, and B must run in 4 rather than 6, for 2. The changeover costs 5."""
    floor = open_floor(policy=saved(**options))
    at_once(floor, "started", "A")
    state = at_once(floor, "down", time=1, expected=2)
    assert [(job["job"], job["duration"], job["fixed"]) for job in state["schedule"]] == [
        ("B", 4, False),
        ("C", 5, False),
    ]
    assert (state["projected_cost"], state["plan"]["status"]) == (13, status)
    at_once(floor, "back", time=3)
    for job, time in ("A", 6), ("B", 10), ("C", 17):
        state = at_once(floor, "finished", job, time=time)
    assert state["cost_so_far"] == 13


@settings(max_examples=25)
@given(problems(fractional=True, max_jobs=4), st.integers(0, 9))
def test_what_is_called_optimal_has_the_least_cost(data, delay):
    problem = Problem.from_dict(data)
    state = State.of(problem)
    state = state._replace(time=state.time + delay)
    answer, record = consulting.consult(build_policy(problem, exact=True), Question(problem, state), Answer(), None)
    least = solver.solve_from(problem, state)
    assert record["reason"] == (None if least.cost is not None else "rules")
    if answer and answer.solved:
        assert float(answer.outlook.cost) == pytest.approx(least.cost)


def test_a_whole_day_with_delays_costs_the_least_from_each_state(open_floor, saved, no_search):
    data = named("2x3", 1)
    floor, done = open_floor(data, policy=saved(data)), []
    while (state := floor.state())["schedule"]:
        waiting = sum(job["cost"] for job in state["schedule"])
        assert waiting == pytest.approx(best_by_lp(data, done=done, last=state["machine"]["family"], time=state["now"]))
        first = state["schedule"][0]
        at_once(floor, "finished", first["job"], time=first["end"] + 7)
        done.append(first["job"])


def test_an_expected_cost_policy_hurries_where_a_plan_would_not(open_floor, saved, no_search):
    policy = saved(TIGHT, **RISK)
    floor, decision = open_floor(TIGHT, policy=policy), policy.decide()
    state = floor.state()
    assert state["schedule"][0]["duration"] == decision.duration < 10
    assert (state["plan"]["status"], state["plan"]["gap"]) == ("feasible", None)
    assert state["plan"]["policy"]["expected_cost"] == pytest.approx(decision.cost_to_go)
    assert at_once(floor, "started", "A")["running"]["duration"] == decision.duration


def test_its_wait_comes_after_the_changeover_and_outlasts_a_restart(tmp_path, saved, no_search):
    policy = saved(EARLY, **RISK)
    start = policy.decide().start
    assert 3 < start < 36  # which would end it just in time
    with closing(Floor(Log(tmp_path / "log", policy.problem, "manual"), policy=policy)) as floor:
        job = floor.state()["schedule"][0]
        assert (job["setup_start"], job["wait_until"], job["start"]) == (0, start, start)
        at_once(floor, "started", "A")
    with closing(Floor(Log(tmp_path / "log"), policy=policy)) as floor:
        at_once(floor, "down", time=1)
        job = at_once(floor, "back", time=5)["running"]
        assert (job["start"], job["end"]) == (start, start + 4)


def test_a_deadline_that_it_gives_up_is_marked(open_floor, saved, no_search):
    data = {"jobs": [TIGHT["jobs"][0] | {"deadline": 9, "speedup_cost": 100}]}
    state = open_floor(data, policy=saved(data, miss_cost=1)).state()
    assert (reason(state), state["plan"]["status"], state["schedule"][0]["misses_deadline"]) == (None, "unknown", True)


def test_a_rush_order_is_outside_until_it_is_taken_up(open_floor, saved):
    floor = open_floor(policy=saved())
    state = tell(floor, "added", "R", order=RUSH)
    assert (reason(state), names(state), state["plan"]["status"]) == ("orders", ["R", "A", "B", "C"], "optimal")
    assert "'R'" in state["plan"]["policy"]["message"]
    assert [job["end"] for job in at_once(floor, "started", "R")["schedule"]] == [5, 10, 17]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (request("changed", "B", order={"duration": 7}), "orders"),
        (request("cancelled", "B"), "orders"),
        (request("started", "B"), "state"),
    ],
)
def test_leaving_is_said_and_undo_comes_back(open_floor, saved, event, expected):
    floor = open_floor(policy=saved())
    floor.record(event)
    assert reason(floor.state()) == expected
    assert settled(floor)["plan"]["status"] == "optimal"
    assert names(at_once(floor, "undo", undoes=1)) == ["A", "B", "C"]


def test_a_last_family_that_its_own_jobs_cannot_leave_is_no_state_of_it(open_floor, saved):
    floor = open_floor(policy=saved())
    at_once(floor, "finished", "A", time=4)
    tell(floor, "added", "R", order=RUSH | {"family": "black"})
    assert reason(tell(floor, "finished", "R", time=7)) == "state"
    assert names(at_once(floor, "started", "C")) == ["B"]


def test_a_job_out_of_a_corridor_and_the_way_back_into_it(open_floor):
    floor = open_floor(policy=corridor_along(SHOP, "ABC"))
    at_once(floor, "finished", "A", time=4)
    state = tell(floor, "started", "C")
    assert (reason(state), names(state), state["plan"]["status"]) == ("state", ["B"], "optimal")
    assert names(at_once(floor, "started", "B", instead_of="C")) == ["C"]


def test_an_export_may_drop_finished_jobs_but_not_add_downtime(open_floor, saved):
    floor = open_floor(policy=saved())
    at_once(floor, "finished", "A", time=4)
    rest = SHOP | {"jobs": [job | {"extra": {"customer": "Rossi"}} for job in SHOP["jobs"][1:]]}
    assert reason(take(floor, "orders", sent("orders.json", rest))[1]) is None
    state = take(floor, "orders", sent("orders.json", rest | {"downtime": [{"start": 5, "end": 6}]}))[1]
    assert (reason(state), state["plan"]["policy"]["message"]) == (
        "plant",
        "Changed since the policy was built: downtime.",
    )
    assert reason(take(floor, "orders", sent("orders.json", rest))[1]) is None


def test_when_no_plan_keeps_the_deadlines_the_search_gives_the_least_late(open_floor, saved):
    data = SHOP | {"jobs": [job | {"deadline": 20} for job in SHOP["jobs"]]}
    state = tell(open_floor(data, policy=saved(data)), "clock", time=10)
    assert (reason(state), state["plan"]["status"], len(state["schedule"])) == ("rules", "infeasible", 3)


def test_the_real_clock_runs_past_its_calendar(open_floor, saved):
    wall = Wall("2027-01-08T09:30:20Z")
    floor = open_floor(DATED, "real", wall=wall, policy=saved(DATED))
    assert (reason(floor.state()), floor.state()["schedule"][0]["start"]) == (None, "2027-01-08T10:31:00+01:00")
    wall.now = wall.now.replace(month=6)
    state = settled(floor)
    assert (reason(state), state["plan"]["status"]) == ("time", "optimal")


def test_the_next_days_policy_takes_over_an_older_log(open_floor, saved):
    """Its clock counts from Monday, and the log's from Friday."""
    monday = DATED | {"start": "2027-01-11 06:00", "jobs": [DATED["jobs"][1] | {"name": "C"}]}
    policy = saved(monday)
    floor = open_floor(DATED, policy=policy)
    assert reason(floor.state()) == "orders"
    floor.take_problem(policy.problem, "monday.policy")
    state = floor.state()
    assert (reason(state), state["plan"]["status"], state["projected_cost"]) == (None, "optimal", 60)
    assert state["schedule"][0]["end"] == "2027-01-11T08:00:00+01:00"


def test_a_planners_plan_goes_first_until_replan(open_floor, saved):
    floor = open_floor(policy=saved())
    state = take(floor, "plan", sent("plan.csv", "job\nC\nA\nB\n"))[1]
    assert (reason(state), names(state)) == ("plan", ["C", "A", "B"])
    assert names(at_once(floor, "replan")) == ["A", "B", "C"]


def test_a_freeze_holds_against_the_policy_until_replan(open_floor, saved):
    """From time 4 on, the dear Y would go first."""
    jobs = [
        {"name": "X", "family": "x", "duration": 2, "due": 2},
        {"name": "Y", "family": "y", "duration": 2, "due": 4, "tardiness_cost": 9},
    ]
    floor = open_floor({"jobs": jobs}, policy=saved({"jobs": jobs}), freeze=1)
    assert [(job["job"], job["fixed"]) for job in floor.state()["schedule"]] == [("X", True), ("Y", False)]
    state = tell(floor, "clock", time=4)
    assert (reason(state), names(state)) == ("freeze", ["X", "Y"])
    assert names(at_once(floor, "replan")) == ["Y", "X"]


def test_the_policy_of_one_line_runs_that_line(open_floor, saved, no_search):
    policy = saved(TWO_LINES | {"jobs": [job | {"lines": ["east"]} for job in TWO_LINES["jobs"]]}, line="east")
    state = open_floor(policy.problem.to_dict(), policy=policy).state()
    assert (reason(state), names(state)) == (None, [entry.job for entry in policy.plan().schedule])


def test_a_policy_that_cannot_be_read_leaves_the_floor_to_the_search(open_floor, saved, monkeypatch):
    def damaged(*arguments, **options):
        raise InputError("shop.policy is damaged.")

    floor = open_floor(policy=saved())
    monkeypatch.setattr(consulting, "followed_plan", damaged)
    state = tell(floor, "clock", by=1)
    assert (reason(state), state["plan"]["status"]) == ("error", "optimal")


def test_a_search_that_ends_late_does_not_replace_the_policys_answer(open_floor, saved, monkeypatch):
    floor, solve = open_floor(policy=saved(corridor=True)), solver.solve_from
    searching, may_go_on = threading.Event(), threading.Event()

    def slow(*arguments, **options):
        searching.set()
        may_go_on.wait(60)
        return solve(*arguments, **options)

    monkeypatch.setattr(solver, "solve_from", slow)
    floor.record(request("added", "R", order=RUSH))
    assert searching.wait(60)
    shown = at_once(floor, "cancelled", "R")
    may_go_on.set()
    assert settled(floor) == shown
    assert names(tell(floor, "added", "S", order=RUSH)) == ["S", "A", "B", "C"]


def test_the_api_gives_the_policys_standing(open_floor, saved):
    for floor, standing in (open_floor(), None), (open_floor(policy=saved(**RISK)), True):
        with on_loopback(floor) as address:
            plan = httpx.get(f"{address}api/state", trust_env=False).json()["plan"]
        assert (plan["policy"] and plan["policy"]["expects_disturbances"]) is standing


def test_the_command_restarts_from_the_policy_or_from_the_log_alone(saved, tmp_path, capsys, monkeypatch):
    def serve(*arguments):
        with pytest.raises(SystemExit) as exit:
            main(["serve", *map(str, arguments), "--port", "0"])
        assert exit.value.code == 0
        return " ".join(capsys.readouterr().err.split())

    def run_one_job(floor):
        seen.append(state := settled(floor))
        tell(floor, "finished", names(state)[0], time=state["schedule"][0]["end"])

    seen = []
    monkeypatch.delenv("FAMSCHED_TOKEN", raising=False)
    monkeypatch.setattr(server, "create_server", lambda floor, _: SimpleNamespace(run=lambda _: run_one_job(floor)))
    saved(corridor=True, **RISK)
    for _ in range(2):
        notes = serve(tmp_path / "shop.policy")
        assert "The expected-cost corridor policy is in use." in notes
        assert "Only the problem" not in notes
    serve(tmp_path / "shop.manual.sqlite")
    assert [(names(state), state["revision"], bool(state["plan"]["policy"])) for state in seen] == [
        (["A", "B", "C"], 0, True),
        (["B", "C"], 1, True),
        (["C"], 2, False),
    ]


def test_the_page_says_where_its_plan_comes_from(page, visit, saved):
    expect = pytest.importorskip("playwright.sync_api").expect
    floor = visit(policy=saved())
    expect(page.locator("#verdict")).to_have_text("From the policy, proved optimal")
    expect(page.locator("#policy")).to_be_hidden()
    tell(floor, "added", "<b>R</b>", order=RUSH)
    expect(page.locator("#policy")).to_contain_text("Outside the policy. The policy was built without '<b>R</b>'.")
    press(page, "Started")
    expect(page.locator("#policy")).to_be_hidden()


def test_the_page_tells_the_operator_to_wait(page, visit, saved):
    expect = pytest.importorskip("playwright.sync_api").expect
    visit(EARLY, policy=saved(EARLY, **RISK))
    expect(page.locator("#verdict")).to_have_text("From the policy")
    expect(page.locator("#totals")).to_contain_text("with disturbances")
    expect(page.locator("#phase")).to_contain_text("Change over now, then wait until 3")
    press(page, "Started")
    expect(page.locator("#phase")).to_contain_text("After the changeover, wait until 3")
    expect(page.locator("#verdict")).to_have_text("From the policy")
