import contextlib
import os

import psutil

from benchmarks.isolation import Sandbox, isolated

ANSWER = [("answer", 42)]


def test_an_overrun_is_ended_and_keeps_what_it_reported():
    """A solver that ignores its limit is stopped, its last report survives, and the sandbox works again."""
    with contextlib.closing(Sandbox()) as sandbox:
        assert sandbox.call(dict, ANSWER, hard_limit=120) == {"answer": 42}
        stubborn = "import os, time, benchmarks.isolation as i; i.report(pid=os.getpid()); time.sleep(600)"
        result = sandbox.call(exec, stubborn, hard_limit=2)
        assert result["stopped"] == "ended after 2 s"
        assert not psutil.pid_exists(result["pid"])
        assert sandbox.call(dict, ANSWER, hard_limit=120) == {"answer": 42}


def test_errors_and_crashes_become_results():
    """One bad measurement does not end a long run."""
    assert isolated(int, "x", hard_limit=120)["stopped"].startswith("ValueError")
    assert isolated(os._exit, 1, hard_limit=120) == {"stopped": "crashed"}
