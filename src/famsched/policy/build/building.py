"""Building a policy: run an engine, refuse what cannot fit, and send the rules to memory or to a file."""

import itertools
import logging
import math
import os
from collections.abc import Callable
from contextlib import closing
from typing import Any

from famsched.errors import InputError
from famsched.instance import Instance
from famsched.policy.build.estimate import estimate, out_of_memory, refuse_if_too_large
from famsched.policy.engines import COMPILED, EXACT
from famsched.policy.engines.exact import build_rules
from famsched.policy.table import storage
from famsched.policy.table.blocks import Buffer
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.exact import ExactTable
from famsched.policy.table.lattice import Lattice
from famsched.policy.table.storage import BlockWriter
from famsched.runtime.atomic import PathLike, writing
from famsched.runtime.limits import memory_budget, thread_count

OnProgress = Callable[[float], object]

_log = logging.getLogger("famsched")
_WORTH_ANNOUNCING = 1.0  # seconds
_BRIEF = 0.02  # seconds
_MOST_CHAINS = 40  # each doubles the states at least
_INSTANT = 0.4  # seconds in which the exact engine is done before Numba would have loaded


def is_instant(instance: Instance) -> bool:
    """Whether the exact engine supports the instance, and is the quicker way to a first answer."""
    return EXACT.covers(instance.features) and build_seconds(instance, exact=True) < _INSTANT


def build_seconds(instance: Instance, *, exact: bool) -> float:
    """Roughly, on one thread, so that a choice by it is the same on every machine."""
    if len(instance.chain_lengths) > _MOST_CHAINS:
        return math.inf
    return estimate(instance, Lattice.of(instance), exact=exact, threads=1, in_memory=True).seconds


def build(
    instance: Instance,
    *,
    exact: bool = False,
    threads: int | None = None,
    memory_limit: float | str | None = None,
    path: PathLike | None = None,
    cluster: Any = None,
    progress: OnProgress | None = None,
) -> TabularPolicy:
    """The policy of any instance. Only that of a whole problem and all time makes a policy that can be saved."""
    (EXACT if exact else COMPILED).require(instance.features)
    threads, lattice = thread_count(threads), Lattice.of(instance)
    report = progress or (lambda share: None)
    needs = estimate(instance, lattice, exact=exact, threads=threads, in_memory=path is None)
    budget = memory_budget(memory_limit, needs.memory)
    if exact and cluster is not None:
        raise InputError("The exact engine does not run on a cluster. Leave out one of the two.")
    refuse_if_too_large(needs, budget if cluster is None else None, path)
    if needs.seconds > _WORTH_ANNOUNCING:
        _log.info("The policy has %s.", needs)
    try:
        if exact:
            nodes = itertools.count(1)
            rules = build_rules(instance, progress and (lambda: report(next(nodes) / lattice.node_count)))
            table = ExactTable({lattice.address(*state): each for state, each in rules.items()})
            policy = TabularPolicy(instance, lattice, table)
            if path is not None:
                storage.save(path, policy)
        elif cluster is not None:
            policy = _build_on_cluster(instance, cluster, path, report)
        else:
            policy = _build_here(instance, lattice, threads, budget, path, report, brief=needs.seconds < _BRIEF)
    except MemoryError:
        raise out_of_memory(budget) from None
    report(1.0)
    return policy


def _build_here(
    instance: Instance,
    lattice: Lattice,
    threads: int,
    budget: float,
    path: PathLike | None,
    report: OnProgress,
    *,
    brief: bool,
) -> TabularPolicy:
    from famsched.policy.build.checkpoints import PartialFile
    from famsched.policy.build.threads import ThreadedBuild
    from famsched.policy.engines.compiled import SweepInput

    inputs, boxes = SweepInput.of(instance, lattice), lattice.box_count
    if path is None:

        def fill(writer: BlockWriter) -> None:
            local = ThreadedBuild(inputs, writer, budget)
            local.run(threads, lambda done: report(done / boxes), lambda: writer.size, brief)

        return _in_memory(instance, lattice, fill)
    with (
        writing(path),
        closing(PartialFile(path, storage.header(instance, lattice, exact=False), boxes)) as partial_file,
    ):
        written, faces = partial_file.resume()
        local = ThreadedBuild(inputs, partial_file.writer, budget, written, faces)

        def on_poll(done: int) -> None:
            partial_file.checkpoint_if_due(local)
            report(done / boxes)

        local.run(threads, on_poll, lambda: 0)
        partial_file.publish()
    return _opened(instance, lattice, storage.map_file(path), os.fspath(path))


def _build_on_cluster(instance: Instance, cluster: Any, path: PathLike | None, report: OnProgress) -> TabularPolicy:
    from famsched.policy.build.checkpoints import PartialFile
    from famsched.policy.build.cluster import connect, lattice_for, sweep_all
    from famsched.policy.engines.compiled import SweepInput

    with connect(cluster) as client:
        lattice = lattice_for(instance, client)
        inputs = SweepInput.of(instance, lattice)
        if path is None:
            return _in_memory(instance, lattice, lambda writer: sweep_all(client, inputs, writer, report))
        header = storage.header(instance, lattice, exact=False)
        with writing(path), closing(PartialFile(path, header, lattice.box_count)) as partial_file:
            partial_file.restart()
            sweep_all(client, inputs, partial_file.writer, report)
            partial_file.publish()
    return _opened(instance, lattice, storage.map_file(path), os.fspath(path))


def _in_memory(instance: Instance, lattice: Lattice, fill: Callable[[BlockWriter], None]) -> TabularPolicy:
    buffer = bytearray()  # the header is left to `save`
    writer = BlockWriter(buffer.extend, 0, lattice.box_count)
    fill(writer)
    writer.finish()
    return _opened(instance, lattice, buffer, "The policy in memory")


def _opened(instance: Instance, lattice: Lattice, buffer: Buffer, name: str) -> TabularPolicy:
    return TabularPolicy(instance, lattice, storage.packed_table(buffer, lattice, name))
