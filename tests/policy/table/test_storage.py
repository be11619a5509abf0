import pickle
import re
import struct
from datetime import datetime
from pathlib import Path

import pytest

import famsched
from benchmarks.generate import generate
from famsched import InputError
from famsched.policy.table import storage
from tests.commands import SEVEN_JOBS

STORED = Path(__file__).parents[2] / "data/stored"


@pytest.fixture
def saved(tmp_path):
    famsched.build_policy(famsched.read(SEVEN_JOBS)).save(tmp_path / "seven.policy")
    return tmp_path / "seven.policy"


@pytest.mark.parametrize("exact", [False, True])
def test_a_saved_policy_holds_its_problem_and_answers_alike(tmp_path, exact):
    built = famsched.build_policy(famsched.read(STORED / "problem-1.json"), exact=exact)
    built.save(tmp_path / "p")
    loaded = famsched.load_policy(tmp_path / "p")
    assert (loaded.problem, loaded.exact, loaded.stats) == (built.problem, exact, built.stats)
    assert loaded.strategy(["W1"]) == built.strategy(["W1"])
    loaded.save(tmp_path / "p")  # over the file that it is mapped from
    assert famsched.load_policy(tmp_path / "p").decide(time=3) == built.decide(time=3)


@pytest.mark.parametrize("name", ["policy-1.policy", "policy-1-exact.policy"])
def test_format_1_opens(name):
    """The samples were built from problem-1.json, and must agree with solving it afresh."""
    policy, problem = famsched.load_policy(STORED / name), famsched.read(STORED / "problem-1.json")
    assert policy.problem == problem
    for state in ({}, {"done": ["W1"], "time": datetime(2027, 3, 26, 15)}, {"done": ["W1", "R1"], "time": 75}):
        assert policy.decide(**state).cost_to_go == pytest.approx(famsched.solve(problem, exact=True, **state).cost)


def test_format_2_opens():
    """The sample ranks a deadline before a due date, and counts time from its start and not from a far date."""
    policy = famsched.load_policy(STORED / "policy-2.policy")
    assert [entry.job for entry in policy.plan().schedule] == ["late", "rush", "stock"]
    assert policy.decide().cost_to_go == 12
    assert policy.decide({"a": 1, "b": 1}, "a", 7).job == "stock"


def test_format_3_opens_a_corridor():
    """The sample has the nodes of three sequences. The best of them costs 14, and the optimum is 12."""
    policy = famsched.load_policy(STORED / "policy-3-corridor.policy")
    plan = policy.plan()
    assert (policy.corridor, policy.expectation, policy.stats[:2]) == (True, None, (16, 26))
    assert [entry.job for entry in plan.schedule] == ["a1", "b1", "c1", "a2", "b2", "a3"]
    assert (plan.status, plan.cost, famsched.solve(policy.problem).cost) == ("feasible", 14, 12)
    for time in range(20):
        checked = famsched.check(policy.problem, policy.plan(time=time), compare=False)
        assert (checked.cost, checked.violations) == (policy.decide(time=time).cost_to_go, ())


@pytest.mark.parametrize(
    ("name", "job", "duration"), [("expected", "b1", 2.59375), ("expected-corridor", "a1", 2.84375)]
)
def test_format_3_opens_an_expected_cost_policy(name, job, duration):
    """What the sample expects must agree with simulating it."""
    policy = famsched.load_policy(STORED / f"policy-3-{name}.policy")
    expected, first = policy.expectation, policy.decide()
    assert (policy.corridor, expected.miss_cost, first.job, first.duration) == (job == "a1", 50, job, duration)
    slowdowns = {"slowdown": expected.slowdown, "slowdown_chance": expected.slowdown_chance} if job == "b1" else {}
    result = famsched.simulate(policy, mtbf=20, mttr=2, runs=20_000, **slowdowns).to_dict()["strategies"]["policy"]
    assert result["mean"] + 50 * result["missed_deadlines"] == pytest.approx(first.cost_to_go, rel=0.03)


@pytest.mark.parametrize("name", ["corridor", "expected", "expected-corridor"])
def test_format_3_is_saved_as_it_was(tmp_path, name):
    famsched.load_policy(STORED / f"policy-3-{name}.policy").save(tmp_path / "p")
    old, new = map(famsched.load_policy, (STORED / f"policy-3-{name}.policy", tmp_path / "p"))
    assert (new.stats, new.strategy()) == (old.stats, old.strategy())
    assert struct.unpack_from("<I", (tmp_path / "p").read_bytes(), 16) == (3,)


@pytest.mark.parametrize("checked_at_once", [2**20, 0])
@pytest.mark.parametrize(("name", "stride"), [("corridor", 3), ("expected", 13)])
def test_damage_to_format_3_is_an_error_or_changes_nothing(tmp_path, monkeypatch, name, stride, checked_at_once):
    """Where an array is empty or goes unused, damage to it can pass unnoticed."""
    monkeypatch.setattr(storage, "_CHECKED_AT_ONCE", checked_at_once)
    whole, path = (STORED / f"policy-3-{name}.policy").read_bytes(), tmp_path / "p"

    def answers(data):
        path.unlink(missing_ok=True)
        path.write_bytes(data)
        try:
            policy = famsched.load_policy(path)
            return policy.decide().to_dict(), policy.decide_many(time=[1]).job[0], list(policy.tabular.nodes())
        except InputError as error:
            return "refused" if re.search("is damaged|is not a famsched policy|newer than", str(error)) else error

    right = answers(whole)
    for at in range(0, len(whole), stride):
        assert answers(whole[:at]) == "refused"
        assert answers(whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]) in ("refused", right)


@pytest.mark.parametrize(("source", "version"), [("policy-1.policy", 1), ("policy-2.policy", 2)])
def test_a_policy_is_written_in_the_oldest_format_that_holds_it(tmp_path, source, version):
    famsched.build_policy(famsched.load_policy(STORED / source).problem).save(tmp_path / "p")
    assert struct.unpack_from("<I", (tmp_path / "p").read_bytes(), 16) == (version,)


def test_a_policy_of_format_1_keeps_its_ranks_in_another_process():
    policy = pickle.loads(pickle.dumps(famsched.load_policy(STORED.parent / "release-0.1.0/deadline-only.policy")))
    assert [policy.problem.jobs[job].name for job in policy.problem.queues["a"]] == ["a3", "a2", "a1"]


def test_format_1_opens_in_many_blocks():
    """The sample is 3x5, seed 1, whose optimum other solvers confirm."""
    assert famsched.load_policy(STORED / "policy-1-blocks.policy").decide().cost_to_go == 1859


def test_every_changed_byte_and_every_cut_is_caught(saved):
    whole = saved.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]):
            saved.unlink()
            saved.write_bytes(damaged)
            with pytest.raises(InputError, match=r"is damaged|is not a famsched policy|newer than"):
                famsched.load_policy(saved)


def test_a_newer_or_foreign_file_says_so(saved):
    whole = saved.read_bytes()
    saved.write_bytes(whole[:16] + struct.pack("<I", 4) + whole[20:])
    with pytest.raises(InputError, match=r"format 4, newer than .* Upgrade"):
        famsched.load_policy(saved)
    with pytest.raises(InputError, match="is not a famsched policy"):
        famsched.load_policy(SEVEN_JOBS)
    with pytest.raises(InputError, match="Cannot read"):
        famsched.load_policy(saved.with_name("absent"))


def test_a_large_file_is_checked_as_it_is_used(tmp_path, monkeypatch):
    """Opening reads no block. A damaged one is an error from every kind of lookup; the others still answer."""
    monkeypatch.setattr(storage, "_CHECKED_AT_ONCE", 0)
    path = tmp_path / "p"
    built = famsched.build_policy(famsched.Problem(**generate(3, 12, 1)))
    built.save(path)
    data = bytearray(path.read_bytes())
    data[32 + struct.unpack_from("<I", data, 20)[0] + 3] ^= 1  # in the first block, which holds the last states
    path.write_bytes(data)
    policy, late = famsched.load_policy(path), {"F1": 12, "F2": 12, "F3": 11}
    assert policy.decide().job == built.decide().job
    for ask in (lambda: policy.decide(late, "F1", 0), lambda: policy.decide_many(late, "F1", [0]), policy.plan):
        with pytest.raises(InputError, match="block 0 fails its checksum"):
            ask()


def test_a_policy_and_its_decisions_can_go_to_another_process(saved):
    policy = famsched.load_policy(saved)
    decision = pickle.loads(pickle.dumps(policy.decide(time=3)))
    assert (decision.duration, decision.cost_to_go) == (5.5, 15)
    assert pickle.loads(pickle.dumps(policy)).decide(time=3) == decision
