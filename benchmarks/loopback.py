"""A real Dask cluster on this machine: a scheduler and one-thread workers, each a process that listens on loopback."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from distributed import Client

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
_PATIENCE = 120  # seconds


class LoopbackCluster:
    """Use it with `contextlib.closing`. Workers have no nanny, so one that is killed stays dead."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory()
        self.workers: list[subprocess.Popen] = []
        contact = Path(self._folder.name, "scheduler.json")
        self.scheduler = _dask("scheduler", "--port", "0", "--scheduler-file", str(contact))
        try:
            self.address = _read_address(contact)
            self.client = Client(self.address, timeout=_PATIENCE, set_as_default=False)
        except BaseException:
            self.scheduler.kill()
            raise

    def add_workers(self, count: int, memory_limit: str = "0", **environment: str) -> None:
        expected = sum(worker.poll() is None for worker in self.workers) + count
        options = (
            "--nthreads",
            "1",
            "--no-nanny",
            "--memory-limit",
            memory_limit,
            "--local-directory",
            self._folder.name,
        )
        self.workers += [_dask("worker", self.address, *options, **environment) for _ in range(count)]
        self.client.wait_for_workers(expected, timeout=_PATIENCE)

    def close(self) -> None:
        try:
            self.client.close(timeout=5)
        finally:
            for process in *self.workers, self.scheduler:
                process.kill()
                process.wait()
            self._folder.cleanup()


def _dask(*arguments: str, **environment: str) -> subprocess.Popen:
    command = [sys.executable, "-m", "dask", *arguments, *_LOOPBACK]
    return subprocess.Popen(command, env=os.environ | environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _read_address(contact: Path) -> str:
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        try:
            return json.loads(contact.read_text())["address"]
        except (FileNotFoundError, ValueError):
            time.sleep(0.05)
    raise TimeoutError("the Dask scheduler did not start")
