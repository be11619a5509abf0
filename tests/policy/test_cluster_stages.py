"""Corridors and expected-cost policies on a real scheduler and two worker processes on loopback."""

import contextlib
import pickle
import socket

import numpy as np
import pytest

import famsched
from famsched.instance import Instance
from famsched.model.disturbances import Disturbances
from famsched.policy.build import cluster as cluster_module
from famsched.policy.build import cluster_stages
from famsched.policy.build.cluster_stages import Paces, with_own_costs
from famsched.policy.build.risk import Risk
from famsched.policy.build.stages import sweeping
from famsched.policy.engines.graph import Graph, Part, Ragged
from famsched.policy.engines.staged import StagedEngine
from famsched.policy.table.keys import Keys
from tests.policy.test_cluster import LoopbackCluster, eventually, generated, is_idle, kill, with_every_feature

RISK = {"mtbf": 200, "mttr": 20}


@pytest.fixture
def submitted(monkeypatch):
    """Every stage goes to the cluster, however small. Gives what is submitted, as (task, arguments)."""
    from distributed import Client

    calls, submit = [], Client.submit

    def noted(client, task, *arguments, **options):
        calls.append((task.__name__, arguments))
        return submit(client, task, *arguments, **options)

    monkeypatch.setattr(Paces, "favour_cluster", lambda self, rows: True)
    monkeypatch.setattr(Client, "submit", noted)
    return calls


def graph_and_engine(problem, *, expected):
    instance = Instance.of(problem, all_time=True)
    keys = Keys.of(instance)
    graph = Graph.whole(instance, keys)
    if not expected:
        return graph, StagedEngine.of(instance)
    risk = Risk(instance, Disturbances.read(problem, *RISK.values(), 0.3, 0.2, ()))
    return graph, risk.engine(risk.whole_spans(), risk.step_near(1 / 2), knots=True)


def swept(work, cluster=None, report=lambda share: None):
    with sweeping(1, cluster) as sweep:
        found = sweep(*work, report)
    return [array.tobytes() for array in (*found.rules, *found.knots, *found.first)], found.pieces


def tasks_done(cluster):
    return cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)


@pytest.mark.parametrize("expected", [False, True])
def test_a_cluster_sweeps_to_the_same_bits(cluster, submitted, monkeypatch, expected):
    """Both workers take parts, the engine is sent once, and nothing is left behind."""
    monkeypatch.setattr(cluster_stages, "_PART_BYTES", 20_000)  # so that there are more parts than seats
    work, before = graph_and_engine(with_every_feature(), expected=expected), tasks_done(cluster)
    assert swept(work, cluster.client) == swept(work)
    assert [name for name, _ in submitted].count("bytes") == 1
    assert all(count > before[worker] + 20 for worker, count in tasks_done(cluster).items())
    for part, later in (pickle.loads(arguments[1]) for name, arguments in submitted if name == "_sweep"):
        assert set(part.after) == set(range(len(later.offsets) - 1))
    eventually(lambda: is_idle(cluster))


@pytest.mark.parametrize(("after", "rows"), [([4, 0, 4, 2, 1], [0, 1, 2, 5, 6]), ([3], [3, 4]), ([1], []), ([], [])])
def test_a_part_takes_only_the_rows_that_it_reads(after, rows):
    later = Ragged(np.array([0, 2, 2, 3, 5, 7]), np.arange(7.0)[:, None])
    part, own = with_own_costs(Part(0, *[None] * 2, np.array(after, np.int64), None, None), later)
    assert own.rows.ravel().tolist() == rows
    for old, new in zip(after, part.after, strict=True):
        assert np.array_equal(own.rows[slice(*own.offsets[new:][:2])], later.rows[slice(*later.offsets[old:][:2])])


def test_an_expected_cost_policy_is_the_same_file(cluster, submitted, tmp_path):
    problem = generated("2x3")
    famsched.build_policy(problem, **RISK, path=tmp_path / "there", cluster=cluster.address)
    famsched.build_policy(problem, **RISK, path=tmp_path / "here")
    assert (tmp_path / "there").read_bytes() == (tmp_path / "here").read_bytes()
    assert "_sweep" in dict(submitted)


def test_a_corridor_is_swept_there_too(cluster, submitted):
    problem = generated("3x4")
    corridor = famsched.build_policy(problem, corridor=True, cluster=cluster.client)
    assert corridor.plan().cost == famsched.solve(problem).cost
    assert "_sweep" in dict(submitted)


def test_a_stage_goes_to_the_cluster_only_where_that_pays():
    million = 10**6
    assert not Paces().favour_cluster(million)  # nothing is known yet
    assert not Paces(here=1e-6).favour_cluster(1000)
    assert Paces(here=1e-6).favour_cluster(million)
    assert Paces(1e-6, 0.5e-6, million).favour_cluster(million)
    assert not Paces(1e-6, 2e-6, million).favour_cluster(million)
    assert Paces(1e-6, 2e-6, million).favour_cluster(3 * million)


def test_stages_that_stay_here_send_nothing(cluster, submitted, monkeypatch):
    monkeypatch.setattr(Paces, "favour_cluster", lambda self, rows: False)
    work = graph_and_engine(generated("2x3"), expected=True)
    assert swept(work, cluster.client) == swept(work)
    assert [name for name, _ in submitted] == ["_call"] * 2


def once_under_way(action):
    """A `report` that acts while the parts of a stage are out: only then is it told the same share twice."""
    shares = []

    def report(share):
        shares.append(share)
        if share > 0.25 and shares[-2:] == [share] * 2 and not hasattr(report, "acted"):
            report.acted = True
            action()

    return report


def test_a_worker_killed_midway_changes_nothing(cluster, submitted, caplog):
    work = graph_and_engine(generated("3x4"), expected=True)
    report = once_under_way(lambda: kill(cluster, next(each for each in cluster.workers if each.poll() is None)))
    assert swept(work, cluster.client, report) == swept(work)
    assert report.acted
    assert "without the cluster" not in caplog.text


@pytest.mark.parametrize("victim", ["worker", "scheduler"])
def test_without_its_last_worker_or_its_scheduler_the_build_ends_here(submitted, monkeypatch, caplog, victim):
    monkeypatch.setattr(cluster_module, "WORKERLESS_SECONDS", 0.5)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2)
    work = graph_and_engine(generated("3x4"), expected=True)
    with contextlib.closing(LoopbackCluster()) as cluster:
        cluster.add_workers(1)
        report = once_under_way((cluster.workers[0] if victim == "worker" else cluster.scheduler).kill)
        assert swept(work, cluster.address, report) == swept(work)
    assert report.acted
    assert victim == "worker" or "was lost. The build goes on without the cluster." in caplog.text


def test_stopping_frees_the_cluster(cluster, submitted):
    def stop():
        raise famsched.LimitError("enough")

    with pytest.raises(famsched.LimitError, match="enough") as held:
        swept(graph_and_engine(generated("3x4"), expected=True), cluster.client, once_under_way(stop))
    eventually(lambda: is_idle(cluster))
    assert held.traceback


@pytest.mark.parametrize("options", [RISK, {"corridor": True}])
def test_a_cluster_that_cannot_be_used_is_refused_before_any_sweep(cluster, monkeypatch, options):
    """The port is ours, and nothing listens on it."""

    def build(address):
        famsched.build_policy(generated("8x10" if "corridor" in options else "2x3"), **options, cluster=address)

    monkeypatch.setattr(Graph, "of", lambda *arguments: pytest.fail("the build has begun"))
    monkeypatch.setattr(cluster_module, "code_digest", lambda: "another commit")
    with pytest.raises(famsched.InputError, match="other code"):
        build(cluster.client)
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed, pytest.raises(famsched.InputError, match="No Dask scheduler answered"):  # noqa: PT012
        closed.bind(("127.0.0.1", 0))
        build(f"tcp://127.0.0.1:{closed.getsockname()[1]}")
