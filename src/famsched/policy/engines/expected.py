"""The recursion for the least expected cost, over the nodes of a graph and a grid of times.

    J(node, row, t) = min over tasks and durations x of  setup cost + speed-up cost + E f(t + setup + x + delays)

f is the task's cost of ending plus the J that follows. The duration is chosen before the setup, as in `simulate`.
"""

import math
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats, Ints
from famsched.policy.engines import delays
from famsched.policy.engines.delays import MOST_TERMS, Hazards
from famsched.policy.engines.graph import Found, Part, Ragged
from famsched.policy.engines.grid import (
    ENDING,
    IDLE,
    MIXED,
    OFFER,
    OFFER_IDLE,
    SPEEDS,
    Grid,
    Points,
    duration_of,
    speeds_of,
)
from famsched.policy.engines.readings import knots_of, rules_of
from famsched.policy.engines.steps import Tasks
from famsched.runtime.intrinsics import at, least
from famsched.runtime.jit import inline, kernel, part

_TIE = 1e-12  # relative: what an option must gain on an earlier one


class ExpectedEngine(NamedTuple):
    """Its costs-to-go are the values at their stage's points. Every deadline of its `tasks` has a price."""

    tasks: Tasks
    chain: Ints  # of each task
    grid: Grid
    hazards: Hazards  # in steps of the grid
    floor: float  # a cost that knots may miss by a small share of, beside that of their own; infinite for no knots

    def finished(self, states: int) -> Ragged:
        count = int(self.grid.size[-1])
        return Ragged(np.arange(states + 1) * count, np.zeros((states * count, 1)))

    def sweep(self, part: Part, later: Ragged) -> Found:
        (first, later_first), (count, later_count) = (each[part.stage :][:2].tolist() for each in self.grid[2:4])
        states, rows = len(part.row), int(np.diff(part.states).max())
        length = max(later_first + later_count - first, count) + min(self.grid.reach, count)
        points = Points(
            first,
            count,
            length,
            later_first - first,
            np.empty((MOST_TERMS, length)),
            np.empty((5, length)),
            np.empty(MOST_TERMS),
            *(np.empty((rows, count)) for _ in range(3)),
        )
        costs, size = Ragged.room(states, states * count, 1), 64
        while True:
            rules, knots = (Ragged.room(states, states * size + count + 2, columns) for columns in (3, 2))
            if _sweep(
                self, part, later.offsets, later.rows.ravel(), points, costs.offsets, costs.rows.ravel(), rules, knots
            ):
                return Found(costs.filled(copy=False), rules.filled(), knots.filled())
            size *= 8

    def cost(self, costs: Ragged, state: int, time: float) -> float:
        """Of a state of the first stage."""
        values = costs.rows[costs.offsets[state] : costs.offsets[state + 1], 0]
        point = (time - self.grid.origin) / self.grid.step - self.grid.first[0]
        return float(np.interp(point, np.arange(len(values)), values)) if len(values) else math.inf


@kernel
def _sweep(
    engine: ExpectedEngine,
    part: Part,
    later_offsets: Ints,
    later: Floats,
    points: Points,
    offsets: Ints,
    costs: Floats,
    rules: Ragged,
    knots: Ragged,
) -> bool:
    """Fill the last four. False if the rules or the knots have too little room."""
    arrays, count = engine.tasks.arrays, points.size
    last_tasks = (len(arrays.release) - len(engine.chain)) * (part.stage + 1 == len(engine.chain))
    for node in range(len(part.edges) - 1):
        states, edges = part.states[node], part.edges[node]
        rows, tasks = part.row[states : part.states[node + 1]], part.task[edges : part.edges[node + 1]]
        for place in range(len(rows)):
            for i in range(count):
                points.best[place, i], points.pick[place, i] = 1e300, -1.0
        for option in range(len(tasks)):
            after = part.after[edges + option]
            if later_offsets[after] < later_offsets[after + 1]:
                task, values = tasks[option] + last_tasks, later[later_offsets[after] : later_offsets[after + 1]]
                _offer(engine, points, rows, option, task, _ending(engine, points, task, values))
        for place in range(len(rows)):
            state, best = states + place, points.best[place]
            value, rule, knot = offsets[state], rules.offsets[state], knots.offsets[state]
            if rule + count > len(rules.rows) or knot + count + 2 > len(knots.rows):
                return False
            if points.pick[place, 0] >= 0:
                for i in range(count):
                    costs[at(value + i)] = best[at(i)]
                value += count
                rule = rules_of(arrays, engine.chain, engine.grid, points, place, rows[place], tasks, rules.rows, rule)
                if engine.floor < math.inf:
                    knot = knots_of(best, points.first, engine.grid.step, engine.floor, knots.rows, knot)
            offsets[state + 1], rules.offsets[state + 1], knots.offsets[state + 1] = value, rule, knot
    return True


@part
def _ending(engine: ExpectedEngine, points: Points, task: int, later: Floats) -> float:
    """Write f, from the J that follows. Returns the slope with which it goes on."""
    arrays, grid, length, f = engine.tasks.arrays, engine.grid, points.length, points.work[ENDING]
    # On shifts the slope is a mean over several stops.
    back = max(len(later) // 16, 1)
    slope = (later[len(later) - 1] - later[len(later) - 1 - back]) / back
    begins = min(max(points.later_first, 0), length)
    ends = min(max(points.later_first + len(later), 0), length)
    for i in range(begins):
        f[i] = later[0]
    for i in range(begins, ends):
        f[at(i)] = later[at(i - points.later_first)]
    for i in range(ends, length):
        f[i] = later[len(later) - 1] + slope * (i - points.later_first - len(later) + 1)
    since, done, own = grid.origin + points.first * grid.step, 0, 0.0
    for piece in range(arrays.curve_offsets[task], arrays.curve_offsets[task + 1]):
        until = (arrays.curves[piece, 0] - since) / grid.step
        base, rise = arrays.curves[piece, 1] + arrays.curves[piece, 2] * since, arrays.curves[piece, 2] * grid.step
        if (
            done and arrays.curves[piece - 1, 0] == since + (done - 1) * grid.step
        ):  # where pieces meet, the lowest counts
            lower = min(base + rise * (done - 1), own)
            f[done - 1], own = f[done - 1] + lower - own, lower
        if until >= done:
            end = int(min(until + 1, length))
            for i in range(done, end):
                f[at(i)] += base + rise * i
            done, own = end, base + rise * (end - 1)
            if done == length:
                return float(slope + rise)
    return float(slope)


@part
def _offer(engine: ExpectedEngine, points: Points, rows: Ints, option: int, task: int, slope: float) -> None:
    """Try one task, at each speed and after each row. Its f is in place."""
    arrays, grid, hazards = engine.tasks.arrays, engine.grid, engine.hazards
    levels, work, length, family = points.levels, points.work, points.length, arrays.family[task]
    longest = -1.0
    for row in rows:
        if arrays.setup_cost[row, family] + arrays.own_cost[task] < math.inf:
            longest = max(longest, arrays.setup_time[row, family] + arrays.own_time[task] + arrays.nominal[task])
    if longest < 0:
        return
    terms = delays.failure_chances(
        hazards, longest / grid.step, delays.down(hazards) * _may_idle(engine, points, task), points.chances
    )
    speeds = speeds_of(arrays, grid, task)
    for speed in range(speeds):
        duration = duration_of(arrays, grid, task, speed)
        if not speed or hazards.slowdown:
            delays.slowed(hazards, duration / grid.step, work[ENDING], length, slope, grid.sharp, levels[0])
            delays.repairs(hazards, levels, terms, length, slope, grid.sharp)
        for place in range(len(rows)):
            cost = arrays.setup_cost[rows[place], family] + arrays.own_cost[task]
            if cost == math.inf:
                continue
            cost += arrays.speedup_cost[task] * (arrays.nominal[task] - duration)
            setup = arrays.setup_time[rows[place], family] + arrays.own_time[task]
            shift, pick = delays.certain(hazards, (setup + duration) / grid.step), 2.0 * (option * SPEEDS + speed)
            count = delays.failure_chances(hazards, (setup + duration) / grid.step, 0.0, points.chances)
            delays.mixed(levels, points.chances, min(count, terms), length, work[MIXED])
            delays.shifted(work[MIXED], length, slope, shift, cost, points.size, work[OFFER])
            held = (
                _hold(engine, points, task, setup, duration, cost, slope, terms)
                if _may_idle(engine, points, task)
                else 0
            )
            _keep_better(work[OFFER], pick, points.best[place], points.pick[place])
            if arrays.waits[task] and speed == speeds - 1 and not arrays.pin_fee[task]:
                _wait(engine, points, place, setup, held, pick + 1)


@inline
def _may_idle(engine: ExpectedEngine, points: Points, task: int) -> bool:
    arrays, since = engine.tasks.arrays, engine.grid.origin + points.first * engine.grid.step
    return bool(arrays.waits[task] or arrays.pin_fee[task] or arrays.release[task] > since)


@part
def _keep_better(offer: Floats, pick: float, best: Floats, picks: Floats) -> None:
    for index in range(len(best)):
        i = at(index)
        picks[i] += (offer[i] + _TIE < best[i] * (1 - _TIE)) * (pick - picks[i])
        best[i] = least(offer[i], best[i])


@part
def _hold(
    engine: ExpectedEngine,
    points: Points,
    task: int,
    setup: float,
    duration: float,
    cost: float,
    slope: float,
    terms: int,
) -> int:
    """Mend the offer at the points from which the task must wait for its release, and charge its pin.

    Returns the count of those points, and leaves the offer after a long wait in `OFFER_IDLE`.
    """
    arrays, grid, hazards, work = engine.tasks.arrays, engine.grid, engine.hazards, points.work
    offer, length, since = work[OFFER], points.length, grid.origin + points.first * grid.step
    ready, set_up = (arrays.release[task] - setup - since) / grid.step, (arrays.setup_release[task] - since) / grid.step
    setup, duration, down = setup / grid.step, duration / grid.step, delays.down(hazards)
    held = int(min(max(math.ceil(max(ready, set_up, 0.0)), 0), points.size))
    for waiting in range(2):  # for the release, perhaps before the setup; and then by choice, after it
        before = setup * (set_up > ready and not waiting)
        if held if not waiting else arrays.waits[task]:
            count = delays.failure_chances(hazards, before + duration, down, points.chances)
            delays.mixed(points.levels, points.chances, min(count, terms), length, work[IDLE])
            shift = setup - before + delays.certain(hazards, before + duration)
            if waiting:
                delays.shifted(work[IDLE], length, slope, shift, cost, points.size, work[OFFER_IDLE])
                continue
            until, rate = max(ready, set_up), delays.forgetting(hazards, setup - before)
            idle = delays.value_at(work[IDLE], length, slope, until + shift)
            busy = delays.value_at(work[MIXED], length, slope, until + delays.certain(hazards, setup + duration))
            excess, decay = (busy - idle) * math.exp(rate * (held - 1 - until)), math.exp(-rate)
            for i in range(held - 1, -1, -1):
                offer[i], excess = cost + idle + excess, excess * decay * (abs(excess) > 1e-200)
    if arrays.pin_fee[task]:
        rate, upset = delays.forgetting(hazards, setup), -math.expm1(-hazards.rate * setup)
        for i in range(points.size):
            spare = ready - max(i, set_up) + engine.tasks.pin_slack[task] / grid.step
            offer[i] += arrays.pin_fee[task] * (down + (upset - down) * math.exp(-rate * spare) if spare >= 0 else 1.0)
    return held


@part
def _wait(engine: ExpectedEngine, points: Points, place: int, setup: float, held: int, pick: float) -> None:
    """Try waiting, after the setup, as if the machine had been free at a later point.

    The longer the wait, the nearer its cost comes to `OFFER_IDLE`. Two such points are carried along: the best for
    a short wait, and the best for a long one.
    """
    offer, idle, best = points.work[OFFER], points.work[OFFER_IDLE], points.best[place]
    decay = math.exp(-delays.forgetting(engine.hazards, setup / engine.grid.step))
    near = far = points.size - 1
    near_excess = far_excess = offer[near] - idle[near]
    for i in range(points.size - 2 if held < points.size else -1, -1, -1):
        near_excess, far_excess = (
            near_excess * decay * (abs(near_excess) > 1e-200),
            far_excess * decay * (abs(far_excess) > 1e-200),
        )
        if idle[far] + far_excess < idle[near] + near_excess:
            near, near_excess = far, far_excess
        cost = idle[near] + near_excess
        if cost + _TIE < best[i] * (1 - _TIE):
            best[i], points.pick[place, i], points.aim[place, i] = cost, pick, near
        if i >= held and offer[i] <= cost:
            near, near_excess = i, offer[i] - idle[i]
        if i >= held and idle[i] <= idle[far]:
            far, far_excess = i, offer[i] - idle[i]
