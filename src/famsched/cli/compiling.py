"""`famsched compile`."""

import time
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, wait

from famsched.cli import console
from famsched.cli.options import JsonOption, ThreadsOption
from famsched.errors import InputError
from famsched.runtime.limits import thread_count

_POLL_SECONDS = 0.1


def compile_kernels(threads: ThreadsOption = None, as_json: JsonOption = False) -> None:
    """Compile everything for this machine now, so that no later run waits for it. For images and servers.

    Example: famsched compile
    """
    from famsched.runtime import cache, compiling

    began, most = time.monotonic(), thread_count(threads)
    waiting = [group for group in _groups() if not compiling.load(group)]
    compiled, folder = bool(waiting), cache.writable_folder() if waiting else None
    if waiting and folder is None:
        raise InputError(f"There is nowhere to save the kernels. {cache.MEND}")
    running: set[Future[None]] = set()
    with console.progress_line() as show:
        while waiting or running:
            while waiting and len(running) < most:
                running.add(compiling.in_background(waiting.pop(0)))
            show(f"groups of kernels still to compile: {len(waiting) + len(running)}")
            ended, running = wait(running, _POLL_SECONDS, FIRST_COMPLETED)
            for future in ended:
                future.result()
    if cache.unsaved:
        raise InputError(f"Some kernels could not be saved. {cache.MEND}")
    seconds = time.monotonic() - began
    if as_json:
        console.say_json({"compiled": compiled, "folder": folder and str(folder), "seconds": seconds})
    else:
        console.say([f"Compiled in {seconds:.0f} s, into {folder}" if compiled else "Everything is compiled already."])


def _groups() -> list[Callable[[], object]]:
    """Every group of kernels, the slowest to compile first."""
    from famsched.policy.build import stages, threads
    from famsched.search.kernels import GROUPS
    from famsched.search.small_plant import plant_kernels

    return [*GROUPS, stages.exercise_kernels, plant_kernels, threads.exercise_kernels]
