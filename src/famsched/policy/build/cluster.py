"""Sweeping all boxes on a Dask cluster, with the kernels of the local build.

Each box is a task, and so is each face that it hands on. Dask's scheduler does the rest: it moves a face straight from
the worker that made it to the one that needs it, drops it after use, and computes again what a lost worker held. Only
the finished blocks of rules come back to this process.

The scheduler imports this module to read the graph, so Numba is left to the workers' first task.
"""

import functools
import hashlib
import pickle
import queue
import threading
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from famsched.errors import InputError, LimitError, quote
from famsched.instance import Instance
from famsched.policy.build.estimate import estimate
from famsched.policy.table.blocks import Block
from famsched.policy.table.lattice import Lattice
from famsched.policy.table.storage import BlockWriter
from famsched.runtime.limits import format_size

if TYPE_CHECKING:
    from famsched.policy.engines.compiled import Face, SweepInput, SweptBox

Client = Any  # distributed.Client, of an extra that may be missing

CONNECT_SECONDS = 5.0
WORKERLESS_SECONDS = 30.0  # how long to wait for a first worker, or for a replacement of the last one
POLL_SECONDS = 0.1

_BOXES_PER_THREAD = 40
_MOST_BOX_NODES = 20_000  # a lookup checks a whole block the first time that it uses it
_SAME_VERSIONS = "Install the same famsched, Dask and Python (to the minor version) on every machine."


@contextmanager
def connect(cluster: object) -> Iterator[Client]:
    """A client whose cluster has workers and runs our versions. One that the caller gave is left open."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            'A cluster needs Dask, which is not installed. In famsched\'s folder, run: pip install ".[cluster]"'
        ) from None
    with ExitStack() as cleanup:
        if isinstance(cluster, distributed.Client):
            client: Client = cluster
            if client.asynchronous or client.status != "running":
                raise InputError(
                    "The Dask client is closed or asynchronous. Give an open, ordinary client, or an address."
                )
        elif isinstance(cluster, str) and cluster.strip():
            client = _dial(cluster.strip(), cleanup)
        else:
            raise InputError(
                f"cluster {quote(cluster)} is neither a Dask client nor an address such as tcp://host:8786."
            )
        with cluster_failures():
            _await_a_worker(client)
            _check_versions(client)
        yield client


def lattice_for(instance: Instance, client: Client) -> Lattice:
    """Boxes as large as will keep every thread busy, since each face may cross the network."""
    with cluster_failures():
        threads = max(1, sum(client.nthreads().values()))
        limits = client.run(_memory_limit, on_error="ignore").values()
    local = Lattice.of(instance)
    nodes = min(local.node_count // (_BOXES_PER_THREAD * threads), _MOST_BOX_NODES)
    lattice = Lattice.of(instance, nodes) if nodes > local.box_nodes else local
    needs = estimate(instance, lattice, exact=False, threads=threads, in_memory=False)
    if limits and all(limits) and needs.memory > sum(limits):
        raise LimitError(
            f"This policy has {needs}, but the cluster's workers have {format_size(sum(limits))} of memory together. "
            "Add workers, raise their --memory-limit, or plan fewer jobs."
        )
    return lattice


def sweep_all(client: Client, inputs: "SweepInput", writer: BlockWriter, report: Callable[[float], object]) -> None:
    """Write every box's block as it arrives. `report` gets the share done, on this thread, and may raise to stop."""
    arrivals: queue.SimpleQueue[int] = queue.SimpleQueue()
    with cluster_failures():
        graph, blocks = _graph(inputs, client.nthreads())
        pending = dict(enumerate(client.get(graph, blocks, sync=False)))
    try:
        for box, future in pending.items():
            future.add_done_callback(lambda _, box=box: arrivals.put(box))
        while pending:
            report(1 - len(pending) / len(blocks))
            with cluster_failures():
                try:
                    box = arrivals.get(timeout=POLL_SECONDS)
                except queue.Empty:
                    _await_a_worker(client)
                    continue
                block, pieces = fetch(client, pending[box])
            pending.pop(box).release()
            writer.add(box, block, pieces)
    finally:
        # Not left to garbage collection: a traceback would keep the futures alive, and the cluster at work.
        for future in pending.values():
            future.release()


def _graph(inputs: "SweepInput", threads: Mapping[str, int]) -> tuple[Any, list[tuple[str, int]]]:
    """A Dask graph of the whole build, and the keys of its blocks. `threads` counts those of each worker."""
    from dask.highlevelgraph import HighLevelGraph, MaterializedLayer

    lattice, build = inputs.lattice, uuid.uuid4().hex
    shared, sweep, face, block = (f"{step}-{build}" for step in ("shared", "sweep", "face", "block"))
    boxes = range(lattice.box_count)
    sweeps = {
        (sweep, box): (_sweep, shared, box, *((face, source, chain) for chain, source in lattice.sources(box)))
        for box in boxes
    }
    others: dict[Any, Any] = {shared: (_WorkerState, pickle.dumps(inputs), code_digest())}
    for box in boxes:
        others[block, box] = (_take_block, (sweep, box))
        for chain, _ in lattice.consumers(box):
            others[face, box, chain] = (_take_face, (sweep, box), chain)

    # Dask starts a task where its inputs are, and all of ours descend from one box: unprompted, it keeps them on one
    # worker for seconds. So suggest a worker for each row of boxes, which must run one after another in any case.
    seats, row = [worker for worker, count in threads.items() for _ in range(count)], max(lattice.cuts[-1:], default=1)
    hints = {
        "workers": lambda key: seats[key[1] // row % len(seats) :][:1] if seats else None,
        "allow_other_workers": True,
        "priority": lambda key: -key[1],  # the order that keeps the fewest faces alive
    }
    layers = {sweep: MaterializedLayer(sweeps, hints), shared: MaterializedLayer(others, {"priority": 1})}
    return HighLevelGraph(layers, {sweep: set(), shared: set()}), [(block, box) for box in boxes]


class _WorkerState:
    """A worker's copy of the inputs, and its threads' buffers. Dask drops it when the build ends."""

    def __init__(self, inputs: bytes, code_digest: str) -> None:
        self.inputs = inputs
        self.code_digest = code_digest
        self.per_thread = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        return _WorkerState, (self.inputs, self.code_digest)


def _sweep(shared: _WorkerState, box: int, *faces: "Face") -> "SweptBox":
    from famsched.policy.engines.compiled import Sweeper

    mine = shared.per_thread
    if not hasattr(mine, "sweeper"):
        require_same_code(shared.code_digest)
        mine.inputs = pickle.loads(shared.inputs)
        mine.sweeper = Sweeper(mine.inputs)
    sweeper: Sweeper = mine.sweeper
    chains = (chain for chain, _ in mine.inputs.lattice.sources(box))
    return sweeper.sweep(box, dict(zip(chains, faces, strict=True)))


def _take_face(swept: "SweptBox", chain: int) -> "Face":
    return swept.faces[chain]


def _take_block(swept: "SweptBox") -> tuple[Block, int]:
    return swept.block, swept.pieces


def _memory_limit(dask_worker: Any) -> int | None:
    limit: int | None = dask_worker.memory_manager.memory_limit
    return limit


def require_same_code(digest: str) -> None:
    """Checked where the work is done, because workers may join at any time."""
    if digest != code_digest():
        raise InputError(f"A worker's copy of famsched has other code than this one. {_SAME_VERSIONS}")


@functools.cache
def code_digest() -> str:
    """Two installs from git can differ under one version number. Workers run code of many layers, so all counts."""
    package = Path(__file__).parents[2]
    texts = (module.read_text(encoding="utf-8") for module in sorted(package.rglob("*.py"), key=Path.as_posix))
    return hashlib.sha256("".join(texts).encode()).hexdigest()


def _dial(address: str, cleanup: ExitStack) -> Client:
    try:
        return _open_client(address, cleanup)
    except OSError:
        raise InputError(
            f"No Dask scheduler answered at {quote(address)} within {CONNECT_SECONDS:g} seconds. "
            "Give the address that `dask scheduler` prints, and check that this machine can reach its port."
        ) from None
    except ImportError as reason:  # how a scheduler turns a client away
        raise InputError(f"The scheduler at {quote(address)} refuses us: {reason}. {_SAME_VERSIONS}") from None
    except (ValueError, TypeError, RuntimeError) as reason:
        raise InputError(
            f"Cannot use the cluster address {quote(address)}: {reason}. Write it as tcp://host:8786."
        ) from None


def _open_client(address: str, cleanup: ExitStack) -> Client:
    """Dask leaves behind the thread of a client that fails to connect, so the client gets a thread of ours."""
    import distributed

    class ClosingClient(distributed.Client):
        def start(self, **options: Any) -> None:
            cleanup.callback(_close, self)  # even if it fails: its finalizer would block whichever thread collects it
            super().start(**options)  # type: ignore[no-untyped-call]

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mismatched versions")  # those that matter become an error later
        loop = cleanup.enter_context(_event_loop())
        return ClosingClient(address, loop=loop, timeout=CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call]


def _close(client: Client) -> None:
    with suppress(Exception):
        client.close(timeout=CONNECT_SECONDS)


@contextmanager
def _event_loop() -> Iterator[Any]:
    import asyncio

    from tornado.ioloop import IOLoop

    started: Future[Any] = Future()
    ended: Future[None] = Future()

    async def serve() -> None:
        started.set_result(IOLoop.current())
        await asyncio.wrap_future(ended)

    def run() -> None:
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:  # which Tornado needs on Windows
            runner.run(serve())

    thread = threading.Thread(target=run, name="IO loop", daemon=True)
    thread.start()
    try:
        yield started.result()
    finally:
        ended.set_result(None)
        thread.join(CONNECT_SECONDS)


def _await_a_worker(client: Client) -> None:
    deadline = time.monotonic() + WORKERLESS_SECONDS
    while not client.nthreads():
        if time.monotonic() > deadline:
            raise LimitError(
                f"The cluster has had no worker for {WORKERLESS_SECONDS:g} seconds. "
                f"Start some with: dask worker {client.scheduler.address}"
            )
        time.sleep(POLL_SECONDS)


def _check_versions(client: Client) -> None:
    def versions(process: Mapping[str, Any]) -> dict[str, str]:
        packages = process["packages"]
        found = {name: packages.get(name) or "missing" for name in ("famsched", "dask", "distributed")}
        return found | {"Python": ".".join(packages["python"].split(".")[:2])}

    everyone = client.get_versions(packages=["famsched"])
    ours = versions(everyone["client"])
    others = {"the scheduler": everyone["scheduler"]}
    others |= {f"worker {quote(address)}": worker for address, worker in everyone["workers"].items()}
    mismatches: dict[str, list[str]] = {}
    for name, process in others.items():
        for package, version in versions(process).items():
            if version != ours[package]:
                mismatches.setdefault(f"{package} is {ours[package]} here, but {version}", []).append(name)
    if mismatches:
        lines = [
            f"{mismatch} on {names[0]}{f' and {len(names) - 1} more' if names[1:] else ''}."
            for mismatch, names in mismatches.items()
        ]
        raise InputError(" ".join([*lines, _SAME_VERSIONS]))


def fetch(client: Client, future: Any) -> Any:
    """A task's result. If its worker has died since, this waits until another has computed it again."""
    while True:
        try:
            return future.result(timeout=WORKERLESS_SECONDS)
        except TimeoutError:
            _await_a_worker(client)


@contextmanager
def cluster_failures() -> Iterator[None]:
    """Put Dask's failures in the user's terms. Writing the file stays outside: a full disk is no network fault."""
    from distributed import KilledWorker

    try:
        yield
    except (KilledWorker, MemoryError):
        raise LimitError(
            "Workers kept failing on one part of the policy, most likely for lack of memory. "
            "Give each more memory or fewer threads; their logs say more."
        ) from None
    except (OSError, CancelledError):
        raise LimitError("The connection to the cluster was lost. Check the scheduler, and build again.") from None
