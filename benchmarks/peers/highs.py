"""A mixed-integer model for HiGHS: a binary for each direct succession, and one for the order of each pair.

The successions carry the setups. The order variables make the relaxation much tighter than big-M rows alone: they are
monotone along each family, and give every end as the sum of the work before it. A positional model did worse.
"""

import itertools
import math
import time

import highspy
import numpy as np

from benchmarks.isolation import report
from benchmarks.peers.shop import Shop, Steps

Terms = list[tuple[int, float]]  # (column, coefficient)


class _Program:
    """Columns and rows gathered in lists, which is many times faster than highspy's expressions."""

    def __init__(self) -> None:
        self.columns: list[tuple[float, float, float, bool, float]] = []
        self.rows: list[tuple[float, Terms, float]] = []

    def column(self, low: float, high: float, *, start: float, cost: float = 0, integer: bool = False) -> int:
        self.columns.append((low, high, cost, integer, start))
        return len(self.columns) - 1

    def row(self, low: float, terms: Terms, high: float = math.inf) -> None:
        self.rows.append((low, terms, high))

    def load(self, solver: highspy.Highs) -> None:
        lows, highs, costs, integers, starts = np.array(self.columns, float).T.copy()
        everything = np.arange(len(lows), dtype=np.int32)
        solver.addVars(len(lows), lows, highs)
        solver.changeColsCost(len(lows), everything, costs)
        solver.changeColsIntegrality(len(lows), everything, integers.astype(np.uint8))
        row_lows, terms, row_highs = zip(*self.rows, strict=True)
        offsets = np.cumsum([0, *map(len, terms)], dtype=np.int32)
        columns, values = np.array(list(itertools.chain.from_iterable(terms))).T.copy()
        solver.addRows(len(terms), row_lows, row_highs, len(values), offsets[:-1], columns.astype(np.int32), values)
        solver.setSolution(len(lows), everything, starts)


def solve(shop: Shop, start: Steps, deadline: float, threads: int) -> None:
    program = _Program()
    ends, cuts = _formulate(program, shop, start)
    solver = highspy.Highs()
    solver.silent()
    program.load(solver)

    def report_plan(values: list[float]) -> None:
        order = sorted(range(len(ends)), key=lambda index: values[ends[index]])
        report(steps=[(index, shop.jobs[index].nominal - round(values[cuts[index]])) for index in order])

    solver.cbMipImprovingSolution.subscribe(lambda event: report_plan(event.data_out.mip_solution))
    solver.setOptionValue("threads", threads)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_abs_gap", 0.99)  # the optimum is an integer
    solver.setOptionValue("time_limit", max(0.0, deadline - time.perf_counter()))
    solver.run()
    if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
        raise RuntimeError("HiGHS calls the model infeasible")
    if solver.getSolution().value_valid:
        report_plan(solver.getSolution().col_value)
    proved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    report(bound=max(0.0, solver.getInfo().mip_dual_bound), proved=proved)


def _formulate(program: _Program, shop: Shop, start: Steps) -> tuple[list[int], list[int]]:
    """Fill `program`, and return the columns of the jobs' ends and of the time cut from their durations."""
    jobs, depot, ceiling = shop.jobs, len(shop.jobs), shop.cost(start)
    windows = [shop.window(index, ceiling) for index in range(depot)]
    start_duration = dict(start)
    start_end = dict(zip(start_duration, shop.ends(start), strict=True))

    ends, cuts = [], []
    for index, job in enumerate(jobs):
        cut = job.nominal - start_duration[index]
        ends.append(program.column(*windows[index], start=start_end[index]))
        cuts.append(program.column(0, job.nominal - job.shortest, start=cut, cost=job.speedup_cost, integer=True))
        tardiness = program.column(0, math.inf, start=max(0, start_end[index] - job.due), cost=job.weight)
        program.row(-job.due, [(tardiness, 1), (ends[index], -1)])

    taken = set(itertools.pairwise([depot, *start_duration, depot]))
    outer = [arc for chain in shop.chains for arc in ((depot, chain[0]), (chain[-1], depot))]
    arcs, entering, leaving = {}, [[] for _ in range(depot + 1)], [[] for _ in range(depot + 1)]
    setups: list[Terms] = [[] for _ in jobs]
    for before, after in shop.successions() + outer:
        inner = depot not in (before, after)
        cost = shop.setup_cost[jobs[before].family][jobs[after].family] if inner else 0
        arc = arcs[before, after] = program.column(0, 1, start=(before, after) in taken, cost=cost, integer=True)
        leaving[before].append((arc, 1))
        entering[after].append((arc, 1))
        if inner:
            setups[after].append((arc, -shop.setup_time[jobs[before].family][jobs[after].family]))
    for terms in entering + leaving:
        program.row(1, terms, 1)

    # A job's span is its setup and its processing.
    spans, ranges = [], []
    start_span = dict(zip(start_end, np.diff([0, *start_end.values()]), strict=True))
    for index, job in enumerate(jobs):
        ranges.append((job.shortest, job.nominal + max(row[job.family] for row in shop.setup_time)))
        spans.append(program.column(*ranges[index], start=start_span[index]))
        program.row(job.nominal, [(spans[index], 1), (cuts[index], 1), *setups[index]], job.nominal)
        if job.position:
            program.row(0, [(ends[index], 1), (spans[index], -1), (ends[index - 1], -1)])

    pairs = [(a, b) for a, b in itertools.permutations(range(depot), 2) if jobs[a].family != jobs[b].family]
    sooner = {(a, b): program.column(0, 1, start=start_end[a] < start_end[b], integer=True) for a, b in pairs}
    work_before = [[(spans[a], -1) for a in range(b - job.position, b + 1)] for b, job in enumerate(jobs)]
    for (a, b), order in sooner.items():
        if a < b:
            program.row(1, [(order, 1), (sooner[b, a], 1)], 1)
        # Job b comes directly after a only if it is after a, and not after the next of a's family.
        next_is_sooner = [(sooner[a + 1, b], -1)] if a + 1 in shop.chains[jobs[a].family] else []
        program.row(0, [(order, 1), (arcs[a, b], -1), *next_is_sooner])
        if jobs[b].position:
            program.row(0, [(order, 1), (arcs[a, b], -1), (sooner[a, b - 1], -1)])
        big = max(0, windows[a][1] - windows[b][0] + ranges[b][1])
        program.row(-big, [(ends[b], 1), (spans[b], -1), (ends[a], -1), (order, -big)])
        # delay = order × the span of a, by McCormick's inequalities
        least, most = ranges[a]
        delay = program.column(0, most, start=start_span[a] * (start_end[a] < start_end[b]))
        program.row(0, [(delay, 1), (order, -least)])
        program.row(-most, [(delay, 1), (spans[a], -1), (order, -most)])
        work_before[b].append((delay, -1))
    for end, work in zip(ends, work_before, strict=True):
        program.row(0, [(end, 1), *work])
    return ends, cuts
