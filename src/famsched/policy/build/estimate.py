"""What a build will need, from the problem's shape alone, and refusing one that cannot fit."""

import math
import shutil
from pathlib import Path
from typing import NamedTuple

from famsched.errors import LimitError
from famsched.instance import Instance
from famsched.policy.table.lattice import Lattice
from famsched.runtime.atomic import PathLike
from famsched.runtime.limits import format_size

# Fitted to generated problems from 2x100 to 6x5, with and without shifts. Deadlines make real policies smaller.
_PIECES_PER_JOB, _PIECES_PER_JOB_AND_STOP = 4.8, 0.8
_RULES_PER_JOB_AND_STOP = 0.19
_SECONDS_PER_PIECE_AND_CHAIN = 9e-9
_EXACT_SECONDS_PER_PIECE_AND_CHAIN = 5e-6
_BYTES_PER_EXACT_NUMBER = 100
INTERPRETER_BYTES = 150e6  # Python with NumPy and Numba loaded
_MOST_STATES = 1e11

_INSTEAD = (
    "With --corridor, a policy of any size holds the states round the good plans. `famsched solve` finds one plan."
)


class Estimate(NamedTuple):
    """`states` is exact. The rest is a guide, usually within a factor of two: bytes, and seconds once compiled."""

    states: int
    memory: float
    disk: float
    seconds: float

    def __str__(self) -> str:
        if self.states > _MOST_STATES:
            return f"{_count(self.states)} states, which is beyond any machine"
        return (
            f"{_count(self.states)} states: about {format_size(self.memory)} of memory, "
            f"{format_size(self.disk)} of rules and {_format_seconds(self.seconds)}"
        )


def estimate(instance: Instance, lattice: Lattice, *, exact: bool, threads: int, in_memory: bool) -> Estimate:
    chains, jobs_left, stops = len(lattice.lengths), len(instance.tasks) / 2, len(instance.calendar.stops)
    states, nodes = capped(lattice.state_count), capped(lattice.node_count)
    pieces = 1 + jobs_left * (_PIECES_PER_JOB + _PIECES_PER_JOB_AND_STOP * stops)  # of an average state
    rules = 2 + 1.3 * chains + _RULES_PER_JOB_AND_STOP * jobs_left * stops
    if exact:
        held = states * (2 * rules + pieces * 3 * min(1, 6 / (jobs_left + 1))) * _BYTES_PER_EXACT_NUMBER
        seconds = states * pieces * chains * _EXACT_SECONDS_PER_PIECE_AND_CHAIN
        return Estimate(lattice.state_count, INTERPRETER_BYTES / 3 + held, states * rules * 50, seconds)
    disk = 17 * states * rules + 4 * nodes * lattice.row_stride
    # Boxes go in lexicographic order, so the faces alive along a chain span the later chains and a box of the rest.
    lines, behind, ahead = 0.0, 1.0, nodes
    for length, side, cuts in zip(lattice.lengths, lattice.sides, lattice.cuts, strict=True):
        ahead /= length + 1
        lines += behind * ahead if cuts > 1 else 0
        behind *= side
    slots = threads * sum(lattice.box_nodes // side for side in lattice.sides)
    memory = INTERPRETER_BYTES + pieces * (1.7 * 24 * lines + 2 * 32 * slots) + (disk if in_memory else 0)
    seconds = states * pieces * chains * _SECONDS_PER_PIECE_AND_CHAIN / threads
    return Estimate(lattice.state_count, memory, disk, seconds)


def widest_stage(instance: Instance, states: float) -> float:
    """Roughly how many of a full policy's states lie in one stage. A sweep by stages holds their costs at once."""
    return states * min(3 * math.sqrt(len(instance.chain_lengths)) / (len(instance.tasks) + 1), 1)


def capped(count: int) -> float:
    return float(min(count, 10**200))


def refuse_if_too_large(
    needs: Estimate, memory_limit: float | None, path: PathLike | None, *, streams: bool = True
) -> None:
    """`memory_limit` is None where memory is the cluster's concern."""
    if needs.states > _MOST_STATES:
        raise LimitError(f"This policy has {needs}. {_INSTEAD}")
    if memory_limit is not None and needs.memory > memory_limit:
        streaming = "Give a path, so that rules go to disk" if path is None else "Raise --memory-limit, use --cluster"
        streaming = streaming if streams else "Raise --memory-limit"
        raise LimitError(
            f"This policy has {needs}, but the limit is {format_size(memory_limit)} of memory. "
            f"{streaming}, or plan fewer jobs. {_INSTEAD}"
        )
    folder = None if path is None else Path(path).absolute().parent
    if folder is not None and folder.is_dir() and needs.disk > (free := shutil.disk_usage(folder).free):
        raise LimitError(f"This policy has {needs}, but {folder} has {format_size(free)} free. Make room. {_INSTEAD}")


def refuse_if_too_slow(needs: Estimate, seconds: float, leeway: float) -> None:
    """`leeway` is how many times shorter than its estimate the build might be."""
    if needs.seconds > leeway * max(seconds, 1):
        raise LimitError(f"This policy has {needs}, but the time limit is {seconds:g} seconds. Raise it. {_INSTEAD}")


def out_of_memory(limit: float) -> LimitError:
    return LimitError(
        f"The policy outgrew its estimate and {format_size(limit)} of memory. Raise the limit. {_INSTEAD}"
    )


def _count(count: int) -> str:
    return f"{count:,}" if count < 10**12 else f"some 10^{int(math.log10(count))}"


def _format_seconds(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds:.0f} seconds" if seconds >= 1.5 else "a second"
