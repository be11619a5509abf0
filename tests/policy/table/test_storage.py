import pickle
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
    built = famsched.build_policy(famsched.Problem(**generate(3, 10, 1)))
    built.save(path)
    data = bytearray(path.read_bytes())
    data[32 + struct.unpack_from("<I", data, 20)[0] + 3] ^= 1  # in the first block, which holds the last states
    path.write_bytes(data)
    policy, late = famsched.load_policy(path), {"F1": 10, "F2": 10, "F3": 9}
    assert policy.decide().job == built.decide().job
    for ask in (lambda: policy.decide(late, "F1", 0), lambda: policy.decide_many(late, "F1", [0]), policy.plan):
        with pytest.raises(InputError, match="block 0 fails its checksum"):
            ask()


def test_a_policy_and_its_decisions_can_go_to_another_process(saved):
    policy = famsched.load_policy(saved)
    decision = pickle.loads(pickle.dumps(policy.decide(time=3)))
    assert (decision.duration, decision.cost_to_go) == (5.5, 15)
    assert pickle.loads(pickle.dumps(policy)).decide(time=3) == decision
