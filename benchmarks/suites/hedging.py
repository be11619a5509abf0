"""Corridors against the optimum and against replanning, and what an expected-cost policy saves."""

import itertools
import statistics
from collections.abc import Iterator
from importlib import resources

import famsched
from benchmarks.books import Book
from benchmarks.suite import Case, Options, Suite, figure, generated, median_time, percent, seconds, table, timed

PAINT_LINE = "paint-line"

_DELAYS = (0, 0.7, 1.9, 3.1, 4.4, 5.8, 7.3, 8.6, 10)  # in jobs of mean duration
_REPLANNED_RUNS, _CORRIDOR_RUNS, _RUNS = 100, 10_000, 20_000
_BREAKDOWNS = {"generated": {"mtbf": 400, "mttr": 40}, "book": {"mtbf": 2400, "mttr": 120}}
_GENERATED = ({"mtbf": 400, "mttr": 40}, {"mtbf": 100, "mttr": 20})
_ON_THE_PAINT_LINE = (
    {"mtbf": "80 h", "mttr": "1 h"},
    {"mtbf": "16 h", "mttr": "1 h"},
    {"mtbf": "8 h", "mttr": "2 h"},
    {"slowdown": "30%", "slowdown_chance": "20%"},
)
_HIGH_MISS_COST = 10**6


def _late_cases(options: Options) -> Iterator[Case]:
    limit = options.time_limit or 20
    for size, seed in itertools.product(options.rows or ("8x10",), options.seeds or (1, 2, 3)):
        yield Case({"size": size, "seed": seed}, _start_late, (size, seed, limit, options.threads), 10 * limit)


def _start_late(size: str, seed: int, time_limit: float, threads: int) -> dict:
    """Against the bound that `solve` proves from each start, which is the optimum wherever it finishes."""
    problem = generated(size, seed)
    famsched.build_policy(problem, corridor=True, time_limit=1)
    elapsed, policy = timed(
        lambda: famsched.build_policy(problem, corridor=True, time_limit=time_limit, threads=threads)
    )
    length = statistics.mean(job.duration for job in problem.jobs)
    starts = [round(delay * length) for delay in _DELAYS]
    plans = [famsched.solve(problem, time=start, time_limit=time_limit, threads=threads) for start in starts]
    excess = [policy.decide(time=start).cost_to_go / plan.bound - 1 for start, plan in zip(starts, plans, strict=True)]
    decide = median_time(lambda: [policy.decide(time=start) for start in starts]) / len(starts)
    proved = sum(plan.status == "optimal" for plan in plans)
    return {"seconds": elapsed, "states": policy.stats.states, "excess": excess, "proved": proved, "decide": decide}


def _late_table(rows: list[dict]) -> str:
    return table(
        [
            {
                "Problem": f"{row['size']} seed {row['seed']}",
                "Build": seconds(row["seconds"]),
                "States": f"{row['states']:,}",
                "Optima proved": f"{row['proved']} of {len(row['excess'])}",
                "Mean excess": f"{100 * statistics.mean(row['excess']):.2f} %",
                "Worst": f"{100 * max(row['excess']):.2f} %",
                "`decide`": seconds(row["decide"]),
            }
            for row in rows
        ]
    )


def _corridor_cases(options: Options) -> Iterator[Case]:
    limit = options.time_limit or 60
    for size, seed in itertools.product(options.rows or ("20x10", "300/60/1"), options.seeds or (1, 2)):
        arguments = (Book(size, seed, script=options.books), limit, options.threads)
        yield Case({"size": size, "seed": seed}, _break_down, arguments, 10 * limit)


def _break_down(book: Book, time_limit: float, threads: int) -> dict:
    """Costs are compared on the same events. A rate is that of a whole call of `simulate`, with its four strategies."""
    is_book = "/" in book.size
    problem = famsched.Problem.from_dict(book.fields()) if is_book else generated(book.size, book.seed)
    mishaps = _BREAKDOWNS["book" if is_book else "generated"]
    famsched.build_policy(problem, corridor=True, time_limit=1)

    def simulated(source, runs: int, **options) -> tuple:
        elapsed, result = timed(lambda: famsched.simulate(source, runs=runs, threads=threads, **mishaps, **options))
        return runs / elapsed, result.strategies["policy"]

    rate, replanned = simulated(problem, _REPLANNED_RUNS, replan=True)
    kinds = {}
    for kind, expects in ("plain", {}), ("expected cost", mishaps):
        options = {"corridor": True, "time_limit": time_limit, "threads": threads} | expects
        elapsed, policy = timed(lambda options=options: famsched.build_policy(problem, **options))
        extra = (simulated(policy, _REPLANNED_RUNS)[1].costs - replanned.costs) / replanned.mean
        kinds[kind] = {
            "seconds": elapsed,
            "states": policy.stats.states,
            "extra": float(extra.mean()),
            "margin": 2 * statistics.stdev(extra) / len(extra) ** 0.5,
            "rate": simulated(policy, _CORRIDOR_RUNS)[0],
        }
    return {"replanning": replanned.mean, "rate": rate, "kinds": kinds}


def _corridor_table(rows: list[dict]) -> str:
    return table(
        [
            {
                "Problem": f"{row['size']} seed {row['seed']}",
                "Corridor": kind,
                "Build": seconds(own["seconds"]),
                "States": f"{own['states']:,}",
                "Mean cost against replanning": f"{100 * own['extra']:+.1f} % ± {100 * own['margin']:.1f}",
                "Runs a second": figure(own["rate"]),
                "÷ replanning's": figure(own["rate"] / row["rate"]),
            }
            for row in rows
            for kind, own in row["kinds"].items()
        ]
    )


def _buffer_cases(options: Options) -> Iterator[Case]:
    for name in options.rows or ("3x5", "3x10", "4x10", PAINT_LINE):
        painted = name == PAINT_LINE
        seeds = (1,) if painted else options.seeds or (1,)
        for seed, mishaps in itertools.product(seeds, _ON_THE_PAINT_LINE if painted else _GENERATED):
            key = {"problem": name, "seed": seed, "mishaps": " ".join(f"{k} {v}" for k, v in mishaps.items())}
            yield Case(key, _buffer, (name, seed, mishaps, options.threads))


def _buffer(name: str, seed: int, mishaps: dict, threads: int) -> dict:
    """Every strategy meets the same events. The fixed plan is the one that is optimal if nothing goes wrong."""
    famsched.build_policy(generated("2x2"), **_GENERATED[0])
    painted = name == PAINT_LINE
    problem = famsched.read(str(resources.files("famsched") / "examples" / name)) if painted else generated(name, seed)
    elapsed, policy = timed(lambda: famsched.build_policy(problem, threads=threads, **mishaps))
    outcomes = dict(famsched.simulate(problem, runs=_RUNS, threads=threads, **mishaps).strategies)
    outcomes["expected"] = ours = famsched.simulate(policy, runs=_RUNS, **mishaps).strategies["policy"]
    if painted:
        careful = famsched.build_policy(problem, threads=threads, miss_cost=_HIGH_MISS_COST, **mishaps)
        outcomes["careful"] = famsched.simulate(careful, runs=_RUNS, **mishaps).strategies["policy"]
    return {
        "seconds": elapsed,
        "claimed": policy.decide().cost_to_go,
        "simulated": ours.mean + policy.expectation.miss_cost * ours.missed_deadlines,
        "accuracy": policy.expectation.accuracy,
        "outcomes": {
            strategy: {"mean": each.mean, "margin": each.high - each.mean, "missed": each.missed_deadlines}
            for strategy, each in outcomes.items()
        },
    }


def _buffer_tables(rows: list[dict]) -> str:
    def cell(row: dict, strategy: str) -> str:
        outcome = row["outcomes"][strategy]
        return figure(outcome["mean"]) + (f" ({outcome['missed']:.4f})" if row["problem"] == PAINT_LINE else "")

    builds, costs = [], []
    for row in rows:
        name = row["problem"] + ("" if row["problem"] == PAINT_LINE else f" seed {row['seed']}")
        head, outcomes = {"Problem": name, "Disturbances": row["mishaps"]}, row["outcomes"]
        build = {"Build": seconds(row["seconds"]), "Last halving": f"{100 * row['accuracy']:.2f} %"}
        simulated = f"{figure(row['simulated'])} ± {figure(outcomes['expected']['margin'])}"
        saving = percent(1 - outcomes["expected"]["mean"] / outcomes["policy"]["mean"])
        builds.append(head | build | {"Claimed": figure(row["claimed"]), "Simulated": simulated})
        line = {"Expected cost": cell(row, "expected"), "Plain policy": cell(row, "policy"), "Saving": saving}
        line |= {"Fixed plan": cell(row, "fixed_plan"), "ATCS": cell(row, "atcs")}
        costs.append(head | line | ({"High `miss_cost`": cell(row, "careful")} if "careful" in outcomes else {}))
    return f"{table(builds)}\n\n{table(costs)}"


LATE = Suite("a corridor after a late start, against the optimum", _late_cases, _late_table)
CORRIDORS = Suite("corridors against replanning, under breakdowns", _corridor_cases, _corridor_table)
BUFFERS = Suite("expected-cost policies: their accuracy, and what they save", _buffer_cases, _buffer_tables)
