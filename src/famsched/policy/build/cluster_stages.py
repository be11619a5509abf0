"""Sweeping the stages of a graph on a Dask cluster, where that is quicker than sweeping them here.

This process keeps the graph and the costs-to-go. A task is one part of a stage with the costs-to-go that it reads, and
rests on nothing but the engine. So a lost worker costs only the parts that it had in hand.

Arrays travel as pickled bytes. Dask's own transport may make them read-only, for which Numba would compile again.
"""

import logging
import math
import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from famsched.errors import LimitError
from famsched.policy.build import cluster
from famsched.policy.engines.graph import Engine, Found, Graph, Part, Ragged

# From a graph, an engine, a stage, the costs-to-go of the next one, and a function to call while waiting.
StageSweep = Callable[[Graph, Engine, int, Ragged, Callable[[], object]], list[Found]]

_log = logging.getLogger("famsched")
_LEAST_SECONDS = 0.1  # of a stage here. A round trip takes a good part of that.
_PART_BYTES = 4 * 2**20  # of the costs-to-go that a part reads
_PARTS_PER_THREAD = 2  # under way at once, so that one travels while the other is swept


@dataclass
class Paces:
    """The seconds that one engine last took for a row of costs-to-go, here and on the cluster."""

    here: float = 0.0
    there: float = 0.0
    rows_there: int = 0  # of that stage

    def favour_cluster(self, rows: int) -> bool:
        """A cluster that was slower is tried again on a stage twice as large, in which the round trip counts less."""
        return self.here * rows > _LEAST_SECONDS and (self.there < self.here or rows > 2 * self.rows_there)


@contextmanager
def shared_with(address: object, here: StageSweep, prepare: Callable[[], object]) -> Iterator[StageSweep]:
    """`address` may be a client. Each worker first calls `prepare`, so that no compiling is timed as a sweep."""
    with cluster.connect(address) as client:
        _on_every_worker(client, prepare)
        stages = _SharedStages(client, here)
        try:
            yield stages.sweep
        finally:
            stages.forget_engine()
        _log.info(
            "The cluster swept %s of %s stages, with %.0f %% of the costs-to-go.",
            *(f"{len(rows):,}" for rows in (stages.sent, stages.sent + stages.kept)),
            100 * sum(stages.sent) / max(sum(stages.sent + stages.kept), 1),
        )


class _SharedStages:
    def __init__(self, client: cluster.Client, here: StageSweep) -> None:
        self._client, self._here, self._lost = client, here, False
        self._engine: Engine | None = None
        self._engine_there: Any = None  # a future
        self._paces = Paces()
        self.sent: list[int] = []  # this and the next: the rows that each stage read
        self.kept: list[int] = []

    def forget_engine(self) -> None:
        if self._engine_there is not None:
            self._engine_there.release()
        self._engine = self._engine_there = None

    def sweep(self, graph: Graph, engine: Engine, stage: int, later: Ragged, poll: Callable[[], object]) -> list[Found]:
        if engine is not self._engine:
            self.forget_engine()
            self._engine, self._paces = engine, Paces()
        paces, rows, began = self._paces, max(len(later.rows), 1), time.perf_counter()
        if not self._lost and paces.favour_cluster(rows) and (found := self._there(graph, stage, later, poll)):
            paces.there, paces.rows_there = (time.perf_counter() - began) / rows, rows
            self.sent.append(rows)
            return found
        began = time.perf_counter()
        found = self._here(graph, engine, stage, later, poll)
        paces.here = (time.perf_counter() - began) / rows
        self.kept.append(rows)
        return found

    def _there(self, graph: Graph, stage: int, later: Ragged, poll: Callable[[], object]) -> list[Found] | None:
        """None if the cluster has no worker now, or has failed."""
        try:
            with _failures():
                threads = self._client.nthreads()
                if self._engine_there is None:
                    self._engine_there = self._client.submit(bytes, pickle.dumps(self._engine), pure=False)
            seats = [worker for worker, count in threads.items() for _ in range(count)] * _PARTS_PER_THREAD
            if not seats:
                return None
            parts = graph.parts(stage, max(len(seats), math.ceil(later.rows.nbytes / _PART_BYTES)))
            return self._swept((pickle.dumps(with_own_costs(part, later), 5) for part in parts), seats, poll)
        except _FailedError as failure:
            _log.warning("%s The build goes on without the cluster.", failure)
            self._lost = True
            return None

    def _swept(self, parts: Iterable[bytes], seats: list[str], poll: Callable[[], object]) -> list[Found] | None:
        """Each seat takes the next part when its last is done. Dask alone would keep them all beside the engine."""
        arrivals: queue.SimpleQueue[int] = queue.SimpleQueue()
        pending: dict[int, tuple[Any, str]] = {}
        found: dict[int, Found] = {}
        numbered = enumerate(parts)
        try:
            while True:
                while seats and (each := next(numbered, None)):
                    place, seat = each[0], seats.pop()
                    pending[place] = self._submit(each[1], seat), seat
                    pending[place][0].add_done_callback(lambda _, place=place: arrivals.put(place))
                if not pending:
                    return [found[place] for place in range(len(found))]
                poll()
                with _failures():
                    try:
                        place = arrivals.get(timeout=cluster.POLL_SECONDS)
                    except queue.Empty:
                        if self._client.nthreads():
                            continue
                        return None
                    future, seat = pending[place]
                    found[place] = pickle.loads(cluster.fetch(self._client, future))
                pending.pop(place)[0].release()
                seats.append(seat)
        finally:
            for future, _ in pending.values():
                future.release()

    def _submit(self, part: bytes, seat: str) -> Any:
        with _failures(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")  # data that is scattered is lost with its worker
            return _near(self._client, seat, _sweep, part, self._engine_there)


def with_own_costs(part: Part, later: Ragged) -> tuple[Part, Ragged]:
    """The part with only the costs-to-go that it reads, numbered anew."""
    read, after = np.unique(part.after, return_inverse=True)
    firsts, ends = later.offsets[read], later.offsets[read + 1]
    gaps = np.flatnonzero(firsts[1:] != ends[:-1])
    runs = zip([*firsts[:1], *firsts[gaps + 1]], [*ends[gaps], *ends[-1:]], strict=True)
    rows = np.concatenate([later.rows[:0], *(later.rows[first:end] for first, end in runs)])
    return part._replace(after=after), Ragged(np.append(0, ends - firsts).cumsum(), rows)


class _FailedError(Exception):
    """Apart from `LimitError`, which the caller's own function may raise to stop."""


@contextmanager
def _failures() -> Iterator[None]:
    try:
        with cluster.cluster_failures():
            yield
    except LimitError as error:
        raise _FailedError(str(error).partition(". ")[0] + ".") from None


def _on_every_worker(client: cluster.Client, function: Callable[[], object]) -> None:
    with cluster.cluster_failures():
        futures = [_near(client, worker, _call, pickle.dumps(function)) for worker in client.nthreads()]
        try:
            for future in futures:
                cluster.fetch(client, future)
        finally:
            for future in futures:
                future.release()


def _near(client: cluster.Client, worker: str, task: Callable[..., object], *arguments: object) -> Any:
    """On that worker while it lives, and otherwise on any."""
    return client.submit(
        task, cluster.code_digest(), *arguments, workers=[worker], allow_other_workers=True, pure=False
    )


def _call(digest: str, function: bytes) -> None:
    cluster.require_same_code(digest)
    pickle.loads(function)()


def _sweep(digest: str, part: bytes, engine: bytes) -> bytes:
    cluster.require_same_code(digest)
    return pickle.dumps(pickle.loads(engine).sweep(*pickle.loads(part)), 5)
