import json
import subprocess
import sys

import pytest

import famsched
from benchmarks.generate import generate
from famsched.cli.app import app
from tests.commands import SEVEN_JOBS, run


@pytest.fixture
def write(tmp_path):
    def write(**problem):
        (tmp_path / "problem.json").write_text(json.dumps(problem))
        return tmp_path / "problem.json"

    return write


@pytest.mark.parametrize("command", [command.name for command in app.registered_commands])
def test_help_has_an_example(command):
    result = run(command, "--help")
    assert result.status == 0
    assert f"famsched {command} " in result.out.partition("Example")[2]


def test_version():
    assert run("--version").out == f"famsched {famsched.__version__}\n"


def test_solve_gives_floats_or_exact_strings():
    plan = run("solve", SEVEN_JOBS, "--json").json()
    assert (plan["status"], plan["cost"], plan["bound"], sum(plan["costs"].values())) == ("optimal", *[11.75] * 3)
    assert plan["schedule"][0].keys() >= {
        "job",
        "family",
        "setup_start",
        "start",
        "end",
        "duration",
        "tardiness",
        "cost",
    }
    exact = run("solve", SEVEN_JOBS, "--json", "--exact").json()
    assert (exact["cost"], exact["schedule"][2]["start"]) == ("47/4", "25/2")


@pytest.mark.parametrize("engine", [[], ["--exact"]])
@pytest.mark.parametrize(
    "state",
    [
        ["--done", "P1=1,P2=2", "--last", "P1"],
        ["--done", "P2-1,P2-2,P1-1"],
        ["--done", "P2=2", "--done", "P1-1", "--last", "P1"],
        ["--done", "P1-3,P2-2"],  # out of order, so not a state of the policy
    ],
)
def test_next_and_show_agree_between_a_problem_and_its_policy(tmp_path, state, engine):
    assert run("policy", SEVEN_JOBS, "-o", tmp_path / "p", "--json", *engine).json()["states"] == 32
    plan = run("solve", SEVEN_JOBS, *state, "--time", 19, "--json").json()
    for source in (SEVEN_JOBS, tmp_path / "p"):
        decision = run("next", source, *state, "--time", 19, "--json").json()
        assert (decision["job"], decision["cost_to_go"]) == (plan["schedule"][0]["job"], plan["cost"])
        pieces = run("show", source, *state, "--json").json()["cost_to_go"]
        piece = [piece for piece in pieces if piece["from"] is None or piece["from"] < 19][-1]
        assert piece["intercept"] + 19 * piece["slope"] == plan["cost"]


def test_show_prints_rules_for_a_person():
    assert "from 2.5 to 4.5: run P2-1 for 8.5 − t" in run("show", SEVEN_JOBS).out
    rule = run("show", SEVEN_JOBS, "--exact", "--json", "--next", "P2").json()["rules"][1]
    assert (rule["from"], rule["job"], rule["duration"]) == ("5/2", "P2-1", {"intercept": "17/2", "slope": "-1"})


@pytest.mark.parametrize(
    ("state", "words"),
    [
        (["--done", "P1=9"], "Give a count from 0 to 4"),
        (["--done", "P1=-1"], "has no count"),
        (["--done", "P1=1,P1=2"], "two counts"),
        (["--done", "P3=1"], "'P3' is not a family"),
        (["--done", "P1-1,P1-1"], "named twice"),
        (["--done", "P1=1", "--last", "P2"], "no job of 'P2' is done"),
        (["--done", "P1=1,P2=1"], "depends on the family run last"),
        (["--time", "inf"], "is not finite"),
        (["--time", "2027-01-04"], "this problem's times are numbers"),
    ],
)
@pytest.mark.parametrize("command", ["solve", "next", "show"])
def test_an_impossible_state_exits_2(command, state, words):
    result = run(command, SEVEN_JOBS, *state)
    assert (result.status, result.out) == (2, "")
    assert words in result.err


@pytest.mark.parametrize(
    ("jobs", "state", "cost"),
    [
        ([], [], 0),
        ([{"family": "a", "duration": 0}], [], 0),
        ([{"family": "a", "duration": 2, "due": -5}], [], 7),
        ([{"family": "a", "duration": 2, "due": 1, "tardiness_cost": 0}] * 3, [], 0),
        ([{"family": "a", "duration": 2, "due": 1}], ["--done", "a=1"], 0),
    ],
    ids=["no jobs", "no time", "overdue", "no costs", "all done"],
)
def test_edge_cases_work_in_every_command(write, tmp_path, jobs, state, cost):
    path = write(jobs=jobs)
    assert run("policy", path, "-o", tmp_path / "p").status == 0
    assert run("solve", path, *state, "--json").json()["cost"] == cost
    for source in (path, tmp_path / "p"):
        assert run("next", source, *state, "--json").json()["cost_to_go"] == cost
        assert [run(command, source, *state).status for command in ("solve", "next", "show")] == [0, 0, 0]
        assert run("export", source, "-o", tmp_path / "rules.csv").status == 0


def test_an_infeasible_problem_exits_3_and_says_why(write):
    path = write(jobs=[{"name": name, "family": "a", "duration": 2, "deadline": 3} for name in "AB"])
    result = run("solve", path)
    assert result.status == 3
    assert "cannot all hold" in result.out
    assert "least late plan" in result.out
    assert run("next", path, "--json").status == 3


def test_a_policy_too_large_exits_4(write, tmp_path):
    result = run("policy", write(**generate(12, 15, 1)), "-o", tmp_path / "p")
    assert (result.status, (tmp_path / "p").exists()) == (4, False)


@pytest.mark.parametrize("command", ["solve", "policy", "export"])
def test_the_input_is_never_overwritten(write, command):
    path = write(jobs=[{"family": "a", "duration": 2}])
    before = path.read_bytes()
    assert (run(command, path, "-o", path).status, path.read_bytes()) == (2, before)


def test_names_stay_text_in_the_terminal(write):
    path = write(jobs=[{"name": "[red]A\x1b[2J\nB", "family": "a", "duration": 2}])
    for command in ("solve", "next", "show"):
        assert r"[red]A\x1b[2J\nB" in run(command, path).out


def test_examples_keep_what_the_user_changed(tmp_path):
    (tmp_path / "three-jobs.json").write_text("mine")
    assert run("examples", tmp_path, "--json").json()["kept"] == [str(tmp_path / "three-jobs.json")]
    assert (tmp_path / "three-jobs.json").read_text() == "mine"
    assert famsched.read(tmp_path / "seven-jobs.json") == famsched.read(SEVEN_JOBS)


def test_a_first_answer_and_a_lookup_load_no_compiler(tmp_path):
    famsched.build_policy(famsched.read(SEVEN_JOBS), path=tmp_path / "p")
    script = """
import atexit, sys
from famsched.cli import main
atexit.register(lambda: print(sorted({"numba", "numpy", "matplotlib", "distributed", "fastapi"} & set(sys.modules))))
main()
"""
    for arguments in (["solve", SEVEN_JOBS], ["show", SEVEN_JOBS], ["next", tmp_path / "p"]):
        done = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
        assert done.stdout.endswith("[]\n")


def test_a_due_date_alone_shows_as_the_end_of_that_day(write):
    path = write(jobs=[{"family": "a", "duration": "2 h", "due": "2027-01-11"}], start="2027-01-11")
    assert "Mon 11 Jan 24:00" in run("solve", path).out


def test_another_problem_is_not_overwritten_but_an_earlier_plan_is(tmp_path):
    run("examples", tmp_path)
    run("template", tmp_path / "orders.xlsx")
    for command, name in [("policy", "three-jobs.json"), ("solve", "orders.xlsx"), ("solve", "paint-line/jobs.csv")]:
        before = (tmp_path / name).read_bytes()
        assert "holds a problem" in run(command, SEVEN_JOBS, "-o", tmp_path / name).err
        assert (tmp_path / name).read_bytes() == before
    for name in ("plan.json", "plan.xlsx", "jobs.csv"):
        assert [run("solve", SEVEN_JOBS, "-o", tmp_path / name).status for _ in range(2)] == [0, 0]
