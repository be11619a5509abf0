"""The relaxed problem: a cheapest path through (task, time), on which a task may appear any number of times.

A task is followed by the next of its chain, by any task of another chain, or by nothing. Each visit earns a reward:

    ending[j, c]   = cost[j, c] - reward[j] + min(leaving[family of j, c], setup + starting[next of j, c + setup time])
    starting[j, t] = min over durations x and starts s >= t of  speedup cost + ending[j, s + x]
    entering[k, t] = min over the tasks j of family k of  starting[j, t]
    leaving[k, t]  = min(0, min over families m other than k of  setup + entering[m, t + setup time])

Time runs backward in blocks too short to hold a task, so that a block depends on later ones only.
"""

import math
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats, Ints
from famsched.search.compiled import at, inline, kernel, least, prefetch
from famsched.search.grid import Grid


class Tables(NamedTuple):
    starting: Floats
    leaving: Floats
    entering: Floats
    entering_chain: Ints  # for families of several chains: which one gives `entering`
    runner_up: Floats  # and the best of the others
    ending: Floats  # one task's, for one block
    window: Floats  # the state of each task's sliding minimum
    window_offsets: Ints
    running: Floats
    visits: Ints  # the path, as rows of (task, slot)


def tables_for(grid: Grid) -> Tables:
    shape = (len(grid.mixed), grid.cells + int(grid.setup_time.max()) + 1)
    mixed_shape = shape if grid.mixed.any() else (len(grid.mixed), 1)
    window_offsets = np.append(0, np.cumsum(grid.stretch + 2))
    return Tables(
        starting=np.full(len(grid.costs), np.inf),
        leaving=np.zeros(shape),
        entering=np.full(shape, np.inf),
        entering_chain=np.zeros(mixed_shape, np.int64),
        runner_up=np.full(mixed_shape, np.inf),
        ending=np.zeros(grid.cells + 1),
        window=np.zeros(window_offsets[-1]),
        window_offsets=window_offsets,
        running=np.zeros((len(grid.first), 2)),
        visits=np.zeros((grid.cells // grid.block + 2, 2), np.int64),
    )


@inline
def final_slot(grid: Grid, task: int) -> int:
    return int(grid.first[task] + grid.offsets[task + 1] - grid.offsets[task] - 2)


@inline
def entry(grid: Grid, task: int, time: int) -> int:
    """Where a table holds the value for being ready for `task` at `time`."""
    return at(min(grid.offsets[task] + max(time - grid.first[task], 0), grid.offsets[task + 1] - 1))


@kernel
def sweep(grid: Grid, rewards: Floats, tables: Tables) -> None:
    """Fill the tables."""
    leaving, entering = tables.leaving, tables.entering
    families = len(grid.mixed)
    for family in range(families):
        for time in range(grid.cells):
            entering[family, time] = math.inf
        for time in range(grid.cells if grid.mixed[family] else 0):
            tables.runner_up[family, time] = math.inf
    for index in range(len(tables.window)):
        tables.window[index] = math.inf
    for high in range(grid.cells, 0, -grid.block):
        low = max(0, high - grid.block)
        for family in range(families):
            row = leaving[family, low:high]
            for cell in range(len(row)):
                row[cell] = 0.0
            for other in range(families):
                if other != family:
                    cost, after = grid.setup_cost[family, other], entering[other, low + grid.setup_time[family, other] :]
                    for cell in range(len(row)):
                        row[cell] = least(row[cell], cost + after[cell])
        for task in range(len(grid.first)):
            begin = max(low - grid.shortest[task], grid.first[task])
            stop = min(high - grid.shortest[task], final_slot(grid, task) + 1)
            if begin < stop and grid.on_path[task]:
                soon = grid.offsets[task] - grid.first[task] + begin - grid.block - 8
                for index in range(soon, soon + min(grid.block, 32), 8):  # more streams than a processor follows
                    prefetch(grid.costs, index)
                    prefetch(tables.starting, index)
                price_ends(grid, rewards, tables, task, begin, stop)
                _choose_durations(grid, tables, task, begin, stop)
                _offer(grid, tables, task, begin, stop)
        for family in range(families):
            for time in range(high - grid.quickest[family] - 1, max(low - grid.quickest[family], 0) - 1, -1):
                if grid.mixed[family]:
                    _rank(tables, family, time, entering[family, time + 1], tables.entering_chain[family, time + 1])
                    tables.runner_up[family, time] = least(tables.runner_up[family, time], tables.runner_up[family, time + 1])
                else:
                    entering[family, at(time)] = least(entering[family, at(time)], entering[family, at(time + 1)])


@inline
def price_ends(grid: Grid, rewards: Floats, tables: Tables, task: int, begin: int, stop: int) -> None:
    """Work out `ending` for the task's slots from `begin` to before `stop`."""
    family, successor, shortest = grid.family[task], grid.successor[task], grid.shortest[task]
    cost, delay = grid.setup_cost[family, family], shortest + grid.setup_time[family, family]
    ending, leaving = tables.ending[: stop - begin], tables.leaving[family, begin + shortest :]
    for cell in range(len(ending)):
        ending[cell] = leaving[cell]
    if successor >= 0:
        base, low, high = grid.offsets[successor] - grid.first[successor], grid.offsets[successor], grid.offsets[successor + 1] - 1
        for cell in range(len(ending)):
            ending[cell] = least(ending[cell], cost + tables.starting[at(min(max(base + begin + delay + cell, low), high))])
    if grid.mixed[family]:
        for cell in range(len(ending)):
            time = at(begin + delay + cell)
            own = tables.entering_chain[family, time] == grid.chain[task]
            ending[cell] = least(ending[cell], cost + (tables.runner_up[family, time] if own else tables.entering[family, time]))
    costs, reward = grid.costs[grid.offsets[task] - grid.first[task] + begin :], rewards[task]
    for cell in range(len(ending)):
        ending[cell] += costs[cell] - reward


@inline
def _choose_durations(grid: Grid, tables: Tables, task: int, begin: int, stop: int) -> None:
    """From `ending` to `starting`: a running minimum for the wait, and a sliding one for the duration.

    The sliding minimum is van Herk's. Cut time into runs as long as the window: a window is then the end of one run
    and the beginning of the next, and the minima of both are running minima.
    """
    starting = tables.starting[grid.offsets[task] - grid.first[task] + begin :]
    stretch, price = grid.stretch[task], grid.speedup_cost[task]
    fresh = stop > final_slot(grid, task)
    waited = math.inf if fresh else tables.running[task, 0]
    if stretch == 0:
        for cell in range(stop - begin - 1, -1, -1):
            waited = least(waited, tables.ending[at(cell)])
            starting[at(cell)] = waited
    else:
        window = tables.window[tables.window_offsets[task] :]
        lowest = math.inf if fresh else tables.running[task, 1]
        place, paid = (stop - 1) % (stretch + 1), price * (stop - 1)
        for cell in range(stop - begin - 1, -1, -1):
            waited = least(waited, tables.ending[at(cell)])
            lowest = least(lowest, waited - paid)
            starting[at(cell)] = least(lowest, window[at(place)]) + (paid + price * stretch)
            window[at(place + 1)] = waited - paid
            place, paid = place - 1, paid - price
            if place < 0:
                place, lowest = stretch, math.inf
                for index in range(1, stretch + 1):
                    lowest = least(lowest, window[at(index)])
                    window[at(index)] = lowest
                lowest = math.inf
        tables.running[task, 1] = lowest
    tables.running[task, 0] = waited


@inline
def _offer(grid: Grid, tables: Tables, task: int, begin: int, stop: int) -> None:
    family, starting = grid.family[task], tables.starting[grid.offsets[task] - grid.first[task] + begin :]
    if grid.mixed[family]:
        for cell in range(stop - begin):
            _rank(tables, family, begin + cell, starting[cell], grid.chain[task])
    else:
        entering = tables.entering[family, begin:stop]
        for cell in range(len(entering)):
            entering[cell] = least(entering[cell], starting[cell])


@inline
def _rank(tables: Tables, family: int, time: int, value: float, chain: int) -> None:
    place = at(family), at(time)
    best = tables.entering[place]
    if chain != tables.entering_chain[place]:
        tables.runner_up[place] = least(tables.runner_up[place], max(value, best))
    if value < best:
        tables.entering[place], tables.entering_chain[place] = value, chain


@kernel
def trace(grid: Grid, rewards: Floats, tables: Tables) -> tuple[float, int]:
    """Put the cheapest path in `visits`. Return its cost and its length."""
    last, previous, time, total = grid.last, -1, 0, 0.0
    for count in range(len(tables.visits)):
        best, task = 0.0, -1
        for other in range(len(grid.first)):
            if previous >= 0 and grid.chain[other] == grid.chain[previous] and other != grid.successor[previous]:
                continue
            family = grid.family[other]
            ready = time + grid.setup_time[last, family]
            value = grid.setup_cost[last, family] + tables.starting[entry(grid, other, ready)]
            if value < best:
                best, task = value, other
        total = total if count else best
        if task < 0:
            break
        start = max(time + grid.setup_time[last, grid.family[task]], grid.first[task])
        goal = tables.starting[entry(grid, task, start)]
        while tables.starting[entry(grid, task, start + 1)] <= goal + 1e-10 * abs(goal):
            start += 1
        stop = min(start + grid.stretch[task], final_slot(grid, task)) + 1
        price_ends(grid, rewards, tables, task, start, stop)
        best, slot = math.inf, start
        for cell in range(stop - start):
            value = tables.ending[cell] - grid.speedup_cost[task] * cell
            if value < best:
                best, slot = value, start + cell
        tables.visits[count, 0], tables.visits[count, 1] = task, slot
        last, previous, time = grid.family[task], task, slot + grid.shortest[task]
    return total, count
