import contextlib

import pytest

from famsched.policy.build import stages, threads
from famsched.runtime.compiling import prepare


@pytest.fixture(scope="module")
def running():
    from benchmarks.loopback import LoopbackCluster  # which needs Dask, unlike most tests here

    for group in (threads.exercise_kernels, stages.exercise_kernels):
        prepare(group)  # so that the workers find the kernels in the cache
    with contextlib.closing(LoopbackCluster()) as started:
        yield started


@pytest.fixture
def cluster(running):
    """The shared cluster, with two live workers whatever the last test did."""
    running.add_workers(2 - sum(worker.poll() is None for worker in running.workers))
    return running
