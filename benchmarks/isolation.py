"""Run one measurement in a fresh process, and end that process when it overruns.

Solvers overrun their own time limits, OR-Tools and highspy cannot share a process (each brings its own copy of HiGHS),
and peak memory can only be read once for each process.
"""

import contextlib
import multiprocessing
import sys
import time
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import psutil

_parent: Connection | None = None


def isolated(function: Callable[..., dict], *arguments: Any, hard_limit: float) -> dict:
    """What `function(*arguments)` returns, on top of whatever it passed to `report` on the way.

    If the process fails, or is ended for time or memory, the result is what it had reported, and `stopped` says why.
    """
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_child, args=(sender, function, arguments))
    memory_limit = 0.8 * psutil.virtual_memory().available
    child.start()
    sender.close()
    deadline = time.monotonic() + hard_limit
    result: dict = {}
    try:
        watched = psutil.Process(child.pid)
        while True:
            if receiver.poll(0.25):
                finished, news = receiver.recv()
                result |= news
                if finished:
                    return result
            if time.monotonic() > deadline:
                return result | {"stopped": f"ended after {hard_limit:g} s"}
            if watched.memory_info().rss > memory_limit:
                return result | {"stopped": "out of memory"}
    except (EOFError, psutil.NoSuchProcess):
        return result | {"stopped": "crashed"}
    finally:
        _end(child)
        receiver.close()


def report(**news: Any) -> None:
    """Hand interim results to the caller of `isolated`, so that they survive the hard limit."""
    if _parent is not None:
        _parent.send((False, news))


def peak_memory() -> int:
    """The most bytes that this process has had resident."""
    if sys.platform == "linux":
        # getrusage would count the parent's peak too: Linux carries that figure across exec.
        fields = dict(line.split(":", 1) for line in Path("/proc/self/status").read_text().splitlines())
        return 1024 * int(fields["VmHWM"].split()[0])
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _child(parent: Connection, function: Callable[..., dict], arguments: tuple) -> None:
    global _parent
    _parent = parent
    try:
        parent.send((True, function(*arguments)))
    except Exception as error:
        traceback.print_exc()
        parent.send((True, {"stopped": f"{type(error).__name__}: {error}"}))


def _end(child: multiprocessing.process.BaseProcess) -> None:
    """End `child` and whatever it started, such as a cluster's workers, which would disturb the next measurement."""
    child.join(0.2)
    try:
        descendants = psutil.Process(child.pid).children(recursive=True) if child.is_alive() else []
    except psutil.NoSuchProcess:
        descendants = []
    child.kill()
    for process in descendants:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
    child.join()
