"""Builds on a real scheduler and two worker processes on loopback."""

import contextlib
import itertools
import json
import os
import socket
import subprocess
import sys
import threading
import time

import pytest

import famsched
from benchmarks.generate import named
from famsched.policy.build import cluster as cluster_module

distributed = pytest.importorskip("distributed", reason="Dask is not installed; it comes with the extra `cluster`")

from benchmarks.loopback import LoopbackCluster  # noqa: E402


def generated(size, variant="plain"):
    return famsched.Problem.from_dict(named(size, 1, variant))


def with_every_feature():
    data = named("3x9", 2)
    for number, job in enumerate(data["jobs"]):
        extras = {"release": job["due"] - 90}, {"earliness_cost": 0.5}, {"late_fee": 40}, {"deadline": job["due"] + 600}
        job |= extras[number % 4]
    data["setups"][0] = {"from": "F1", "to": "F2", "forbidden": True}
    return famsched.Problem.from_dict(data | {"downtime": [{"start": 300.5, "end": 410}]})


def all_rules(policy):
    """The rules of every state, which decide everything at every time, in an order that no layout changes."""
    lattice = policy.tabular.lattice
    for counts in itertools.product(*(range(length + 1) for length in lattice.lengths)):
        rows = [row for row, count in enumerate(counts) if count] or range(len(lattice.rows))
        for row in rows:
            yield list(policy.tabular.table.rules(lattice.address(counts, row), -float("inf")))


def assert_same_policy(built, local):
    assert built.stats == local.stats
    assert all(ours == theirs for ours, theirs in zip(all_rules(built), all_rules(local), strict=True))
    assert built.plan().cost == local.plan().cost


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def empty_cluster():
    with contextlib.closing(LoopbackCluster()) as started:
        yield started


def on_workers(cluster, attribute):
    return list(cluster.client.run(lambda dask_worker: getattr(dask_worker, attribute)).values())


def is_idle(cluster):
    return not cluster.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))


def kill(cluster, worker):
    worker.kill()
    worker.wait()
    alive = sum(worker.poll() is None for worker in cluster.workers)
    eventually(lambda: len(cluster.client.nthreads()) == alive)


@pytest.mark.parametrize(
    "problem",
    [generated("3x10", "divided"), with_every_feature(), generated("1x1"), famsched.Problem()],
    ids=["fractions", "every feature", "one job", "no jobs"],
)
def test_a_cluster_builds_the_local_policy(cluster, problem):
    """Every state has the same rules, bit for bit, and the caller's client stays open."""
    assert_same_policy(famsched.build_policy(problem, cluster=cluster.client), famsched.build_policy(problem))
    assert cluster.client.status == "running"


def test_an_address_and_a_file(cluster, tmp_path, monkeypatch):
    """The saved policy opens although its boxes are not the local build's, and nothing is left on the cluster."""
    monkeypatch.setattr(cluster_module, "_BOXES_PER_THREAD", 8)  # as large a box as a far larger problem would get
    problem, path, shares = generated("4x8"), tmp_path / "line.policy", []
    famsched.build_policy(problem, cluster=cluster.address, path=path, progress=shares.append)
    built, local = famsched.load_policy(path), famsched.build_policy(problem)
    assert built.tabular.lattice.sides != local.tabular.lattice.sides
    assert_same_policy(built, local)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert list(tmp_path.iterdir()) == [path]
    eventually(lambda: is_idle(cluster))


def test_faces_go_from_worker_to_worker_and_are_let_go(cluster):
    """Each worker fetches faces from the other, and together they never hold half the pieces, of 24 bytes each."""
    held = []

    def measure(_):
        held.append(sum(cluster.client.run(lambda dask_worker: dask_worker.state.nbytes).values()))

    policy = famsched.build_policy(generated("3x16"), cluster=cluster.client, progress=measure)
    assert 0 < max(held) < 24 * policy.stats.pieces / 2
    for log in on_workers(cluster, "transfer_incoming_log"):
        assert any("face" in str(key) for transfer in log for key in transfer["keys"])


def test_the_command_builds_on_a_cluster(cluster, tmp_path):
    """`--cluster` reaches the workers, and the file holds the known optimum of 3x10."""
    (tmp_path / "line.json").write_text(json.dumps(named("3x10")))
    sent = sum(on_workers(cluster, "transfer_outgoing_bytes_total"))
    run = command(tmp_path, "policy", "line.json", "-o", "line.policy", "--cluster", cluster.address)
    assert run.returncode == 0, run.stderr
    assert sum(on_workers(cluster, "transfer_outgoing_bytes_total")) > sent
    assert famsched.load_policy(tmp_path / "line.policy").plan().cost == 1933


def command(folder, *arguments):
    program = [sys.executable, "-c", "from famsched.cli import main; main()", *arguments]
    return subprocess.run(program, cwd=folder, capture_output=True, text=True, check=False)


def test_stopping_frees_the_cluster_and_keeps_the_old_file(cluster, tmp_path):
    """Ctrl-C cancels the rest of the graph, even while the traceback is held."""
    path = tmp_path / "line.policy"
    path.write_text("the old policy")

    def interrupt(share):
        if share:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as held:
        famsched.build_policy(generated("4x10"), cluster=cluster.client, path=path, progress=interrupt)
    eventually(lambda: is_idle(cluster))
    assert held.traceback
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "the old policy")]


def test_a_worker_killed_midway_changes_nothing(cluster):
    """The worker that holds the most is killed during the build, and the other computes its faces again."""
    problem, killed = generated("4x8"), []

    def sabotage(share):
        if share > 0.25 and not killed:
            holdings = cluster.client.run(lambda dask_worker: (dask_worker.state.nbytes, os.getpid()))
            killed.append(max(holdings.values()))
            kill(cluster, next(worker for worker in cluster.workers if worker.pid == killed[0][1]))

    built = famsched.build_policy(problem, cluster=cluster.client, progress=sabotage)
    assert killed[0][0] > 0
    assert_same_policy(built, famsched.build_policy(problem))


def test_other_code_under_the_same_version_is_refused(cluster, monkeypatch):
    """Two installs from git can differ, and then a worker's blocks might mean something else."""
    monkeypatch.setattr(cluster_module, "code_digest", lambda: "another commit")
    with pytest.raises(famsched.InputError, match="other code"):
        famsched.build_policy(generated("2x2"), cluster=cluster.client)


def test_a_worker_of_another_version_is_named(cluster, tmp_path):
    """The error gives the package, both versions and the worker."""
    metadata = tmp_path / "famsched-0.0.1.dist-info" / "METADATA"
    metadata.parent.mkdir()
    metadata.write_text("Metadata-Version: 2.1\nName: famsched\nVersion: 0.0.1\n")
    cluster.add_workers(1, PYTHONPATH=str(tmp_path))
    try:
        with pytest.raises(famsched.InputError) as refusal:
            famsched.build_policy(generated("2x2"), cluster=cluster.address)
    finally:
        kill(cluster, cluster.workers[-1])
    assert f"famsched is {famsched.__version__} here, but 0.0.1 on worker 'tcp://" in str(refusal.value)


def test_a_cluster_that_cannot_do_the_work_says_so(empty_cluster, monkeypatch):
    """No workers, too little memory, the last worker lost and the scheduler lost: each ends in an error, not a hang."""
    cluster = empty_cluster
    monkeypatch.setattr(cluster_module, "WORKERLESS_SECONDS", 0.5)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)

    def build(size, victim=None):
        famsched.build_policy(generated(size), cluster=cluster.address, progress=victim and (lambda _: victim.kill()))

    with pytest.raises(famsched.LimitError, match=f"dask worker {cluster.address}"):
        build("2x2")
    cluster.add_workers(1, memory_limit="1GB")
    with pytest.raises(famsched.LimitError, match="1 GB of memory together"):
        build("6x15")
    with pytest.raises(famsched.LimitError, match="no worker"):
        build("4x20", cluster.workers[-1])
    cluster.add_workers(1)
    with pytest.raises(famsched.LimitError, match="connection to the cluster was lost"):
        build("4x20", cluster.scheduler)


def test_an_unreachable_scheduler(monkeypatch):
    """The port is ours and nothing listens on it. The failed client leaves no thread behind."""
    threads = set(threading.enumerate())
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(famsched.InputError, match=f"No Dask scheduler answered at '{address}'"):
            famsched.build_policy(generated("2x2"), cluster=address)
    assert not [thread for thread in set(threading.enumerate()) - threads if thread.name == "IO loop"]


@pytest.mark.parametrize("address", ["", 8786, "nonsense://127.0.0.1:0", "tcp://127.0.0.1:port"])
def test_what_is_no_address_is_refused(address):
    """The error shows what an address looks like."""
    with pytest.raises(famsched.InputError, match="tcp://host:8786"):
        famsched.build_policy(generated("2x2"), cluster=address)


def test_a_closed_client_is_refused(cluster):
    """It would otherwise fail deep inside Dask."""
    client = distributed.Client(cluster.address, set_as_default=False)
    client.close()
    with pytest.raises(famsched.InputError, match="closed"):
        famsched.build_policy(generated("2x2"), cluster=client)


def test_a_missing_extra_is_named(cluster, monkeypatch):
    """The error says what to install."""
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(famsched.InputError, match=r"pip install .*\[cluster\]"):
        famsched.build_policy(generated("2x2"), cluster=cluster.address)


def test_a_local_build_imports_nothing_of_dask():
    """Dask is an extra, and slow to import."""
    script = (
        "import sys, famsched; famsched.build_policy(famsched.Problem(jobs=[{'family': 'a', 'duration': 1}]));"
        "print([name for name in sys.modules if name.split('.')[0] in ('dask', 'distributed')])"
    )
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout == "[]\n"


def test_a_policy_with_plant_rules_is_the_same_as_here(cluster, tmp_path):
    data = named("3x6", 2)
    first, second, *_, last = jobs = data["jobs"]
    for job in jobs[::3]:
        job |= {"setup_time": 2, "release": job["due"] - 90}
    first["pinned_start"], second["after"] = max(first["release"], 0) + 200, [last["name"]]
    rules = {"makespan_cost": 0.5, "final_family": "F1", "setup_after_release": True}
    problem = famsched.Problem.from_dict(data | rules)
    famsched.build_policy(problem, cluster=cluster.client, path=tmp_path / "rules.policy")
    built, local = famsched.load_policy(tmp_path / "rules.policy"), famsched.build_policy(problem)
    assert built.stats == local.stats
    assert (built.plan().status, built.plan().runs) == ("optimal", local.plan().runs)
    assert built.strategy().rules == local.strategy().rules
