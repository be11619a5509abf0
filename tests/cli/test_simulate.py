"""`famsched simulate`."""

import json

import pytest

import famsched
from tests.commands import SEVEN_JOBS, run

BREAKDOWNS = ("--mtbf", 30, "--mttr", 4)


def test_json_is_the_librarys_result():
    printed = run("simulate", SEVEN_JOBS, *BREAKDOWNS, "--runs", 50, "--seed", 3, "--json").json()
    assert printed == famsched.simulate(famsched.read(SEVEN_JOBS), mtbf=30, mttr=4, runs=50, seed=3).to_dict()
    assert list(printed["strategies"]) == ["policy", "fixed_plan", "earliest_due", "atcs"]
    for outcome in printed["strategies"].values():
        assert 11.75 < outcome["low"] < outcome["mean"] < outcome["high"]


def test_the_table_gives_each_strategy_and_the_assumption():
    result = run("simulate", SEVEN_JOBS, *BREAKDOWNS)
    outcome = famsched.simulate(famsched.read(SEVEN_JOBS), mtbf=30, mttr=4).strategies["fixed_plan"]
    row = next(line for line in result.out.splitlines() if line.startswith("fixed plan"))
    for figure in (outcome.mean, outcome.high - outcome.mean, outcome.p95, outcome.late_jobs, outcome.saving):
        assert f"{figure:.2f}" in row
    assert "assumes that nothing else goes wrong" in result.out


def test_a_saved_policy_serves_as_well(tmp_path):
    assert run("policy", SEVEN_JOBS, "-o", tmp_path / "seven.policy").status == 0
    saved, fresh = (
        run("simulate", each, "--stop", "0,5", "--json") for each in (tmp_path / "seven.policy", SEVEN_JOBS)
    )
    for result in (saved, fresh):
        assert result.json()["strategies"]["policy"]["mean"] == famsched.solve(famsched.read(SEVEN_JOBS), time=5).cost


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("stops.csv", "Start;End\n14/01/2027 09:00;14/01/2027 11:30\n"),
        ("stops.json", '[{"start": "2027-01-14 09:00", "end": "2027-01-14 11:30"}]'),
    ],
)
def test_stops_from_a_file(tmp_path, name, content):
    """Two hours of work from 08:00, and two and a half stopped, end four and a half hours after the due date."""
    job = {"family": "A", "duration": 2, "due": "2027-01-14 08:00"}
    problem = {"start": "2027-01-14 08:00", "time_unit": "hour", "timezone": "Europe/Rome", "jobs": [job]}
    (tmp_path / "problem.json").write_text(json.dumps(problem))
    (tmp_path / name).write_text(content)
    result = run("simulate", tmp_path / "problem.json", "--stops", tmp_path / name, "--json")
    assert result.json()["strategies"]["atcs"]["mean"] == pytest.approx(4.5)


def test_a_problem_with_no_plan_exits_as_infeasible(tmp_path):
    (tmp_path / "problem.json").write_text(json.dumps({"jobs": [{"family": "A", "duration": 2, "deadline": 1}]}))
    result = run("simulate", tmp_path / "problem.json", *BREAKDOWNS)
    assert (result.status, result.out) == (3, "")
    assert "No plan meets every rule" in result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "Nothing goes wrong"),
        (("--mtbf", "often", "--mttr", 1), "mtbf: 'often' is not a number"),
        (("--stop", "4"), "is not a start and an end"),
        (("--stop", "9,4"), "--stop '9,4'"),
        (("--stops", SEVEN_JOBS), "not a list of stops"),
        ((*BREAKDOWNS, "-o", "chart.gif"), ".png, .svg or .pdf"),
    ],
)
def test_mistakes_are_explained(arguments, message):
    result = run("simulate", SEVEN_JOBS, *arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
