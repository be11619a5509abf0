"""Sweeping all boxes on this machine's threads."""

import heapq
import threading
from collections.abc import Callable

import numpy as np

from famsched.instance import Instance
from famsched.model.problem import Problem
from famsched.policy.build.estimate import out_of_memory
from famsched.policy.engines.compiled import Face, Sweeper, SweepInput, SweepStopped, SweptBox, is_compiled
from famsched.policy.table.lattice import Lattice
from famsched.policy.table.storage import BlockWriter

Faces = dict[int, dict[int, Face]]  # by the box that needs them, then by chain

_POLL_SECONDS = 0.1


class ThreadedBuild:
    """Threads take the lowest box whose faces are ready, and boxes are written in order.

    That keeps few faces alive, gives the same file for any number of threads, and makes a checkpoint simple: the count
    of boxes written, and the faces that they handed on.
    """

    def __init__(
        self, inputs: SweepInput, writer: BlockWriter, budget: float, written: int = 0, faces: Faces | None = None
    ):
        self._inputs = inputs
        self._writer = writer
        self._budget = budget
        self._written = written
        self._faces = faces or {}
        self._face_bytes = sum(face.pieces.nbytes for given in self._faces.values() for face in given.values())
        self._swept: dict[int, SweptBox] = {}  # done, but behind a box that is not
        self._ready = sorted(filter(self._is_ready, self._faces)) if written else [0]
        self._changed = threading.Condition()
        self._over = threading.Event()
        self._stop = np.zeros(1, np.int64)
        self._error: BaseException | None = None

    def run(self, threads: int, on_poll: Callable[[int], object], held: Callable[[], int], brief: bool = False) -> None:
        """Calls `on_poll` with the count of boxes written, on the caller's thread, which stays free for Ctrl-C.

        A `brief` build should be over before the first poll, so there the caller is one of the threads.
        """
        workers = min(threads, self._inputs.lattice.box_count - self._written)
        joins = brief and is_compiled()
        try:
            for _ in range(workers - joins):
                threading.Thread(target=self._work, daemon=True).start()
            if joins:
                self._work()
            while workers and not self._over.wait(_POLL_SECONDS):
                if self._face_bytes + held() > self._budget:
                    raise out_of_memory(self._budget)
                on_poll(self._written)
        finally:
            # A worker that is still compiling cannot be stopped, so none is waited for: it writes nothing after this.
            with self._changed:
                self._end()
        if self._error:
            raise self._error

    def snapshot(self, save_position: Callable[[], None]) -> tuple[int, Faces]:
        """Where a later build can take over. `save_position` is called while no block can be written."""
        with self._changed:
            save_position()
            lattice, written = self._inputs.lattice, self._written
            crossing = {
                box: {chain: given[chain] for chain, source in lattice.sources(box) if source < written}
                for box, given in self._faces.items()
            }
        return written, {box: given for box, given in crossing.items() if given}

    def _end(self) -> None:
        self._stop[0] = 1
        self._over.set()
        self._changed.notify_all()

    def _is_ready(self, box: int) -> bool:
        return all(chain in self._faces[box] for chain, _ in self._inputs.lattice.sources(box))

    def _work(self) -> None:
        try:
            sweeper = Sweeper(self._inputs, self._stop)
            while True:
                with self._changed:
                    while not self._ready and not self._stop[0]:
                        self._changed.wait()
                    if self._stop[0]:
                        return
                    box = heapq.heappop(self._ready)
                swept = sweeper.sweep(box, self._faces.get(box, {}))
                with self._changed:
                    if not self._stop[0]:
                        self._hand_on(box, swept)
        except SweepStopped:
            pass
        except BaseException as error:
            with self._changed:
                self._error = self._error or error
                self._end()

    def _hand_on(self, box: int, swept: SweptBox) -> None:
        lattice = self._inputs.lattice
        for chain, consumer in lattice.consumers(box):
            self._faces.setdefault(consumer, {})[chain] = swept.faces[chain]
            self._face_bytes += swept.faces[chain].pieces.nbytes
            if self._is_ready(consumer):
                heapq.heappush(self._ready, consumer)
        self._changed.notify(len(self._ready) - 1)  # this thread takes one itself
        self._swept[box] = swept._replace(faces={})
        while done := self._swept.pop(self._written, None):
            self._writer.add(self._written, done.block, done.pieces)
            self._face_bytes -= sum(face.pieces.nbytes for face in self._faces.pop(self._written, {}).values())
            self._written += 1
        if self._written == lattice.box_count:
            self._end()


def exercise_kernels() -> None:
    """Sweep a toy problem of two boxes. This names the policy's kernels as a group, for `runtime.compiling`."""
    instance = Instance.of(Problem(jobs=[{"family": "a", "duration": 1, "due": 1}]), all_time=True)
    Sweeper(SweepInput.of(instance, Lattice.of(instance, 1))).sweep(0, {})
