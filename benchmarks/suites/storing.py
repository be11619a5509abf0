"""Policies in files: memory while building, size, opening, and looking decisions up."""

import itertools
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import famsched
from benchmarks.isolation import peak_memory
from benchmarks.suite import Case, Options, Suite, figure, generated, median_time, megabytes, seconds, table, timed

_MEMORY_LIMIT = "8GB"
_SINGLE_LOOKUPS = 20_000
_VECTOR_LENGTH = 1_000_000


def _cases(options: Options) -> Iterator[Case]:
    for seed, size in itertools.product(options.seeds or (1,), options.rows or ("3x10", "3x40", "4x20", "5x15")):
        yield Case({"size": size, "seed": seed}, _measure, (size, seed, options.threads), fresh=True)


def _measure(size: str, seed: int, threads: int) -> dict:
    famsched.build_policy(generated("3x5"))
    problem = generated(size, seed)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder, "bench.policy")
        building, built = timed(
            lambda: famsched.build_policy(problem, threads=threads, memory_limit=_MEMORY_LIMIT, path=path)
        )
        measured = {
            "states": built.stats.states,
            "seconds": building,
            "memory": peak_memory(),
            "file": path.stat().st_size,
        }
        measured["open"] = median_time(lambda: famsched.load_policy(path), budget=0.3, at_least=5)
        return measured | _lookups(famsched.load_policy(path))


def _lookups(policy: famsched.Policy) -> dict:
    """States are drawn from the whole lattice, which is the worst case for the processor's caches."""
    done, last, times = _random_states(policy.problem, _VECTOR_LENGTH)
    questions = [
        ({family: int(counts[at]) for family, counts in done.items()}, str(last[at]), float(times[at]))
        for at in range(_SINGLE_LOOKUPS)
    ]

    def ask_all(answer=lambda decision: None, asked=questions) -> float:
        return timed(lambda: [answer(policy.decide(*question)) for question in asked])[0] / len(asked)

    first = timed(lambda: policy.decide(*questions[0]))[0]
    ask_all()  # each block is checked when it is first used
    one = statistics.median(ask_all() for _ in range(3))
    with_cost = ask_all(lambda decision: decision.cost_to_go, questions[:1000])
    policy.decide_many(done, last, times)
    many = median_time(lambda: policy.decide_many(done, last, times), at_least=3)
    return {"first_decide": first, "decide": one, "decide_with_cost": with_cost, "per_second": _VECTOR_LENGTH / many}


def _random_states(problem: famsched.Problem, count: int) -> tuple[dict[str, np.ndarray], np.ndarray, np.ndarray]:
    """Counts done, last families and times, each near the time at which that much work would be done."""
    draw = np.random.default_rng(0)
    lengths = np.array([len(queue) for queue in problem.queues.values()])
    last = draw.integers(len(lengths), size=count)
    done = draw.integers(lengths, size=(count, len(lengths)))
    done[np.arange(count), last] += 1
    mean_duration = statistics.mean(float(job.duration) for job in problem.jobs)
    times = done.sum(axis=1) * mean_duration * draw.uniform(0.7, 1.5, count)
    return dict(zip(problem.queues, done.T, strict=True)), np.array(list(problem.queues))[last], times


def _tables(rows: list[dict]) -> str:
    rows = sorted(rows, key=lambda row: row["states"])
    building = [
        {
            "Problem": row["size"],
            "Seed": row["seed"],
            "States": f"{row['states']:,}",
            "Build": seconds(row["seconds"]),
            "Peak memory": megabytes(row["memory"]),
            "File": megabytes(row["file"]),
            "Opening": seconds(row["open"]),
        }
        for row in rows
    ]
    asking = [
        {
            "Problem": row["size"],
            "Seed": row["seed"],
            "First `decide`": seconds(row["first_decide"]),
            "`decide`": seconds(row["decide"]),
            "With `.cost_to_go`": seconds(row["decide_with_cost"]),
            "`decide_many`": f"{figure(row['per_second'] / 1e6)} million a second",
        }
        for row in rows
    ]
    return f"{table(building)}\n\n{table(asking)}"


LARGE = Suite("policies in files: peak memory, size, opening, decide and decide_many", _cases, _tables)
