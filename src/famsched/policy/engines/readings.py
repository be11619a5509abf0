"""What a policy keeps of a state's grid: rules in place of the choices, and a few knots in place of the costs."""

import math

from famsched.instance.arrays import Arrays, Floats, Ints
from famsched.policy.engines.grid import SPEEDS, Grid, Points, duration_of, speeds_of, stride_of
from famsched.policy.table.blocks import FAR
from famsched.runtime.intrinsics import at
from famsched.runtime.jit import part

KNOT_TOLERANCE = 1e-3  # relative


@part
def rules_of(
    arrays: Arrays, chain: Ints, grid: Grid, points: Points, place: int, row: int, tasks: Ints, out: Floats, rule: int
) -> int:
    """Write rules from row `rule` on, and return the row after the last.

    The choice at a point also holds just before it, since what is in time from there is in time from earlier. Each
    choice allows a span of targets, and a rule lasts while those spans have one in common.
    """
    picks, code, lowest, highest = points.pick[place], -1, -FAR, FAR
    slack, i, first = 1e-9 * grid.step, 0, rule
    while i < points.size:
        pick = int(picks[i])
        task, speed, waits = tasks[pick // 2 // SPEEDS], pick // 2 % SPEEDS, pick % 2
        slowest, end = speed == speeds_of(arrays, grid, task) - 1, i + 1
        if not waits and (slowest or not speed) and code != 2 * chain[task] + 1:
            while end < points.size and picks[at(end)] == picks[at(i)]:
                end += 1
        setup = arrays.setup_time[row, arrays.family[task]] + arrays.own_time[task]
        since = grid.origin + (points.first + (points.aim[place, i] if waits else i)) * grid.step
        until, duration = since + (end - 1 - i) * grid.step, duration_of(arrays, grid, task, speed)
        soonest, held = (
            max(arrays.setup_release[task] + setup, arrays.release[task]),
            code % 2 and code // 2 == chain[task],
        )
        low = max(until + setup, soonest) + duration if speed or waits else -FAR
        if speed and not slowest:  # the durations that were not tried count as this one
            low -= stride_of(arrays, grid, task) - grid.step
        high = max(since + setup, soonest) + duration
        allowed = FAR if slowest and not waits else high
        if (
            code // 2 == chain[task]
            and waits <= held
            and low <= highest + slack
            and lowest <= (high if held else allowed) + slack
        ):
            lowest, highest = max(lowest, low), highest if held else min(highest, allowed)
        else:
            rule, code, lowest, highest = rule + 1, 2 * chain[task] + waits, low, allowed
        last = grid.origin + (points.first + end - 1) * grid.step if end < points.size else FAR
        # A rule that only ever hurries does so from where the rule before it ends.
        hurries = rule > first + 1 and lowest == -FAR and highest < FAR
        out[rule - 1, 0], out[rule - 1, 1], out[rule - 1, 2] = last, highest - grid.step * hurries, code
        i = end
    return rule


@part
def knots_of(values: Floats, first: int, step: float, floor: float, out: Floats, knot: int) -> int:
    """Write points whose chords miss no value by more than the tolerance, and return the row after the last.

    Point 0 of the grid, which is the start, is always one. The last chord has the slope with which the engine goes on.
    """
    tail, anchor = len(values) - 1 - max(len(values) // 16, 1), 0
    while True:
        out[knot, 0], out[knot, 1] = (first + anchor) * step, values[anchor]
        knot += 1
        if anchor == len(values) - 1:
            break
        base, lowest, highest, reached = values[anchor], -math.inf, math.inf, anchor + 1
        for i in range(anchor + 1, min(1 - first, len(values)) if anchor < -first else len(values)):
            value, share = values[at(i)], 1 / (i - anchor)
            slope, leeway = (value - base) * share, KNOT_TOLERANCE * (abs(value) + floor) * share
            if slope < lowest or slope > highest:
                break
            lowest, highest, reached = max(lowest, slope - leeway), min(highest, slope + leeway), i
        anchor = reached
    out[knot, 0], out[knot, 1] = out[knot - 1, 0] + (anchor - tail) * step, 2 * values[anchor] - values[tail]
    return knot + 1
