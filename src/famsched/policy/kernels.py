"""The lemmas in floating point, each one linear pass.

Every function lives in rows of one caller-owned table: (until, intercept, slope, tag), left-continuous and
nondecreasing, infinite past its last row. `FAR` stands for an infinite time, so that lines can be evaluated there.

Only values are compared with a tolerance, never times, so a jump stays exactly where the data put it. With integral
data every intercept and slope is exact too, and only the crossings of two lines are rounded.
"""

import numpy as np
from numpy.typing import NDArray

from famsched.instance.arrays import Floats, Ints
from famsched.jit import inline, kernel
from famsched.policy.blocks import FAR

Bytes = NDArray[np.uint8]

UNTIL, BASE, SLOPE, TAG = 0, 1, 2, 3
_TOLERANCE = 1e-13


@inline
def _at_most(base: float, slope: float, other_base: float, other_slope: float, time: float) -> bool:
    """Whether the first line is no higher than the other at `time`, give or take rounding."""
    noise = _TOLERANCE * (abs(base) + abs(other_base) + (abs(slope) + abs(other_slope)) * abs(time))
    return (base - other_base) + (slope - other_slope) * time <= noise


@inline
def _holds_until(base: float, slope: float, other_base: float, other_slope: float, left: float, right: float) -> float:
    """How far into (left, right] the first line, which is the steeper, stays no higher than the other."""
    if _at_most(base, slope, other_base, other_slope, right):
        return right if _at_most(base, slope, other_base, other_slope, left) else left
    if _at_most(other_base, other_slope, base, slope, left):
        return left
    return min(max((other_base - base) / (slope - other_slope), left), right)


@inline
def _put(table: Floats, row: int, until: float, base: float, slope: float, tag: float) -> None:
    table[row, UNTIL] = until
    table[row, BASE] = base
    table[row, SLOPE] = slope
    table[row, TAG] = tag


@kernel
def add_curve(
    table: Floats, first: int, end: int, curves: Floats, piece: int, stop: int, closed: bool, out: int
) -> int:
    """Lemma 3: rows `first:end` plus `curves[piece:stop]`, written from row `out`. Returns the row after the last.

    With `closed`, a point where both change keeps a row of its own: the curve may drop just as the function jumps up.
    """
    while first < end and piece < stop:
        until, curve_until = table[first, UNTIL], min(curves[piece, UNTIL], FAR)
        base, slope = table[first, BASE] + curves[piece, BASE], table[first, SLOPE] + curves[piece, SLOPE]
        _put(table, out, min(until, curve_until), base, slope, 0.0)
        out += 1
        first += until < curve_until or (until == curve_until and not closed)
        piece += curve_until <= until
    return out


@kernel
def suffix_minimum(table: Floats, first: int, end: int, out_end: int) -> int:
    """Waiting: the least value at or after each time, written backwards up to `out_end`. Returns its first row.

    A row that stands for waiting until its own end has tag 1.
    """
    out = out_end
    least, least_time = np.inf, FAR
    for row in range(end - 1, first - 1, -1):
        right, base, slope = table[row, UNTIL], table[row, BASE], table[row, SLOPE]
        left = table[row - 1, UNTIL] if row > first else -FAR
        if least == np.inf or _at_most(base, slope, least, 0.0, right):
            least, least_time = base + slope * right, right
            rises_until = right if slope >= 0 else left
        elif slope > 0:
            rises_until = _holds_until(base, slope, least, 0.0, left, right)
        else:
            rises_until = left
        if rises_until < right and (out == out_end or table[out, UNTIL] != least_time or table[out, TAG] == 0):
            out -= 1
            _put(table, out, least_time, least, 0.0, 1.0)
        if rises_until > left:
            out -= 1
            _put(table, out, rises_until, base, slope, 0.0)
            least, least_time = base + slope * left, left
    return out


@inline
def _is_valley(table: Floats, row: int, end: int, steep: float) -> bool:
    """Whether a row along which running longer pays ends in a local minimum: Lemma 1's set A, and jumps."""
    if row + 1 == end:
        return bool(table[row, UNTIL] < FAR)
    base, slope = table[row + 1, BASE], table[row + 1, SLOPE]
    return slope >= steep or not _at_most(base, slope, table[row, BASE], table[row, SLOPE], table[row, UNTIL])


@kernel
def window_minimum(
    table: Floats,
    first: int,
    end: int,
    shortest: float,
    nominal: float,
    price: float,
    out: int,
    queue: Ints,
    targets: Floats,
    codes: Bytes,
    action: int,
    chain: int,
) -> tuple[int, int]:
    """Lemmas 1 and 2: h(s) = min over x of f(s + x) + price × (nominal − x), written from row `out`.

    The best x puts the end at the window's left edge, at its right edge, or in the lowest valley of f(y) − price × y
    between them, which a monotone queue keeps. Each row's tag is the index of its action in `targets` and `codes`;
    those are filled from `action` on. Returns the row and the action after the last.
    """
    steep = price * (1 - _TOLERANCE)  # where f is this steep, speeding up pays
    gentle_end = end  # past the last gentle row, only the left edge counts
    while gentle_end > first and table[gentle_end - 1, SLOPE] >= steep:
        gentle_end -= 1
    low = high = next_valley = first  # the rows under the left and the right edge, and the valley ahead of the right
    head = tail = 0
    passed, passed_waits = -FAR, 0.0  # the last valley that the left edge left behind
    first_action, source = action, -1
    left = -FAR
    while low < end:
        low_until = table[low, UNTIL] - shortest
        high_until = table[high, UNTIL] - nominal if high < gentle_end else np.inf
        right = min(low_until, high_until)
        has_low = table[low, SLOPE] >= steep
        has_high = high < gentle_end and table[high, SLOPE] < steep
        has_valley = head < tail
        # Slopes fall from the left edge to the valley to the right edge, so that is the order in which they win.
        valley = queue[head] if has_valley else low
        valley_base = table[valley, BASE] + (table[valley, SLOPE] - price) * table[valley, UNTIL] + price * nominal
        high_slope = table[high, SLOPE] if has_high else 0.0
        high_base = table[high, BASE] + high_slope * nominal if has_high else 0.0
        until, base, slope, target, waits, chosen = left, 0.0, 0.0, 0.0, 0.0, 0
        if has_low:
            slope = table[low, SLOPE]
            base = table[low, BASE] + slope * shortest + price * (nominal - shortest)
            until = _holds_until(base, slope, valley_base, price, left, right) if has_valley else right
            if has_high:
                until = min(until, _holds_until(base, slope, high_base, high_slope, left, right))
            target, waits = (table[low, UNTIL], 1.0) if table[low, TAG] else (passed, passed_waits)
            chosen = 3 * low
        if until <= left and has_valley:
            base, slope, chosen = valley_base, price, 3 * valley + 1
            until = _holds_until(base, slope, high_base, high_slope, left, right) if has_high else right
            target, waits = table[valley, UNTIL], table[valley, TAG]
        if until <= left and has_high:
            until, base, slope, chosen = right, high_base, high_slope, 3 * high + 2
            next_valley = max(next_valley, high)
            while next_valley + 1 < end and not _is_valley(table, next_valley, end, steep):
                next_valley += 1
            waits = table[high, TAG]
            target = table[high if waits else next_valley, UNTIL]
        if until > left:
            code = 2 * chain + int(waits)
            if action == first_action or targets[action - 1] != target or codes[action - 1] != code:
                targets[action], codes[action] = target, code
                action += 1
            out += chosen != source
            _put(table, out - 1, until, base, slope, action - 1.0)
            left, source = until, chosen
            if until < right:
                continue
        if high_until <= low_until:
            if has_high and _is_valley(table, high, end, steep):
                entering = table[high, BASE] + (high_slope - price) * table[high, UNTIL]
                while head < tail:
                    row = queue[tail - 1]
                    depth = table[row, BASE] + (table[row, SLOPE] - price) * table[row, UNTIL]
                    if _at_most(depth, 0.0, entering, 0.0, 0.0):
                        break
                    tail -= 1
                queue[tail] = high
                tail += 1
            high += 1
        else:
            if has_valley and valley == low:
                passed, passed_waits = table[low, UNTIL], table[low, TAG]
                head += 1
            low += 1
    return out, action


@kernel
def hold_until(table: Floats, first: int, end: int, release: float) -> int:
    """A release date: before it, the function keeps the value that it has there. Needs a spare row before `first`."""
    while first < end and table[first, UNTIL] < release:
        first += 1
    if first == end:
        return end
    value, tag = table[first, BASE] + table[first, SLOPE] * release, table[first, TAG]
    first -= table[first, UNTIL] > release
    _put(table, first, release, value, 0.0, tag)
    return first


@kernel
def lower_envelope(
    table: Floats,
    one: int,
    one_end: int,
    one_time: float,
    one_cost: float,
    two: int,
    two_end: int,
    two_time: float,
    two_cost: float,
    out: int,
) -> int:
    """Lemma 4: the lower of two functions, each after its setup's time and cost, with the tags that attain it.

    Ties go to the first. Writes from row `out`, and returns the row after the last.
    """
    left, source = -FAR, -1
    while one < one_end and two < two_end:
        one_until, two_until = table[one, UNTIL] - one_time, table[two, UNTIL] - two_time
        one_slope, two_slope = table[one, SLOPE], table[two, SLOPE]
        one_base = table[one, BASE] + one_slope * one_time + one_cost
        two_base = table[two, BASE] + two_slope * two_time + two_cost
        right = min(one_until, two_until)
        one_starts = _at_most(one_base, one_slope, two_base, two_slope, left)
        one_ends = _at_most(one_base, one_slope, two_base, two_slope, right)
        if one_starts != one_ends:
            # One end is a clear win for the second. Unless the other end is a tie, the lines cross.
            if _at_most(two_base, two_slope, one_base, one_slope, left if one_starts else right):
                one_ends = False
            else:
                crossing = min(max((two_base - one_base) / (one_slope - two_slope), left), right)
                chosen = one if one_starts else two
                out += chosen != source
                base, slope = (one_base, one_slope) if one_starts else (two_base, two_slope)
                _put(table, out - 1, crossing, base, slope, table[chosen, TAG])
                source = chosen
        chosen = one if one_ends else two
        out += chosen != source
        base, slope = (one_base, one_slope) if one_ends else (two_base, two_slope)
        _put(table, out - 1, right, base, slope, table[chosen, TAG])
        left, source = right, chosen
        one += one_until <= right
        two += two_until <= right
    if two < two_end:
        one, one_end, one_time, one_cost = two, two_end, two_time, two_cost
    for row in range(one, one_end):
        slope = table[row, SLOPE]
        out += row != source
        _put(
            table,
            out - 1,
            table[row, UNTIL] - one_time,
            table[row, BASE] + slope * one_time + one_cost,
            slope,
            table[row, TAG],
        )
    return out


@kernel
def split_off_rules(
    table: Floats,
    first: int,
    end: int,
    out: int,
    targets: Floats,
    codes: Bytes,
    rules: Floats,
    rule_codes: Bytes,
    rule: int,
) -> tuple[int, int]:
    """Part a tagged function into its rules, from `rule` on, and its plain pieces, from row `out`.

    A row that its left neighbour's line describes well enough joins it, which also removes slivers.
    Returns the row and the rule after the last.
    """
    left, tag, first_out = -FAR, -1.0, out
    base = slope = 0.0
    for row in range(first, end):
        right = table[row, UNTIL]
        if right <= left:
            continue
        if table[row, TAG] != tag:
            tag = table[row, TAG]
            rules[rule, 1], rule_codes[rule] = targets[int(tag)], codes[int(tag)]
            rule += 1
        rules[rule - 1, 0] = right
        new_base, new_slope = table[row, BASE], table[row, SLOPE]
        if not (
            out > first_out
            and _at_most(base, slope, new_base, new_slope, right) & _at_most(new_base, new_slope, base, slope, right)
            and _at_most(base, slope, new_base, new_slope, left) & _at_most(new_base, new_slope, base, slope, left)
        ):
            base, slope = new_base, new_slope
            out += 1
        _put(table, out - 1, right, base, slope, 0.0)
        left = right
    return out, rule


@kernel
def copy_rows(source: Floats, first: int, end: int, target: Floats, out: int) -> None:
    for row in range(end - first):
        for column in range(3):
            target[out + row, column] = source[first + row, column]
