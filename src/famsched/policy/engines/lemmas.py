"""The lemmas in floating point, each one linear pass.

Every function lives in consecutive rows of one caller-owned table. It is left-continuous and nondecreasing, and
infinite past its last row. `FAR` stands for an infinite time, so that lines can be evaluated there.

Only values are compared with a tolerance, never times, so a jump stays exactly where the data put it. With integral
data every intercept and slope is exact too, and only the crossings of two lines are rounded.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from famsched.instance.arrays import Floats, Ints
from famsched.policy.engines import lanes
from famsched.policy.engines.lanes import ALL, WIDTH, Lanes, load, lower, store
from famsched.policy.table.blocks import FAR
from famsched.runtime.jit import inline, part

UNTIL, BASE, SLOPE, TAG = range(4)
Pieces = Floats  # [UNTIL to TAG, row], so that a group of rows loads as lanes
Codes = NDArray[np.uint32]  # each is 2 × chain + waits

TOLERANCE = 1e-13


class Row(NamedTuple):
    until: float
    base: float
    slope: float
    tag: float


@inline
def at(table: Pieces, row: int) -> Row:
    """A row. An unsigned index spares Numba's test for a negative one."""
    place = np.uint64(row)
    return Row(table[UNTIL, place], table[BASE, place], table[SLOPE, place], table[TAG, place])


@inline
def put(table: Pieces, row: int, until: float, base: float, slope: float, tag: float) -> None:
    place = np.uint64(row)
    table[UNTIL, place], table[BASE, place], table[SLOPE, place], table[TAG, place] = until, base, slope, tag


@inline
def lines(table: Pieces, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """The ends, intercepts and slopes of the group of rows from `row` on."""
    return load(table, UNTIL, row), load(table, BASE, row), load(table, SLOPE, row)


@inline
def put_lines(table: Pieces, row: int, ends: Lanes, bases: Lanes, slopes: Lanes) -> None:
    store(table, UNTIL, row, ends)
    store(table, BASE, row, bases)
    store(table, SLOPE, row, slopes)


@inline
def copy_rows(table: Pieces, first: int, end: int, out: int) -> None:
    for index in range(first, end):
        until, base, slope, tag = at(table, index)
        put(table, out + index - first, until, base, slope, tag)


@inline
def order(base: float, slope: float, other_base: float, other_slope: float, time: float) -> int:
    """−1, 0 or 1 as the first line is below, level with or above the other at `time`, give or take rounding."""
    noise = TOLERANCE * (abs(base) + abs(other_base) + (abs(slope) + abs(other_slope)) * abs(time))
    excess = (base - other_base) + (slope - other_slope) * time
    return (excess > noise) - (excess < -noise)


@inline
def _holds_until(base: float, slope: float, other_base: float, other_slope: float, left: float, right: float) -> float:
    """How far into (left, right] the first line, which is the steeper, stays no higher than the other."""
    starts = order(base, slope, other_base, other_slope, left)
    if starts <= 0 and order(base, slope, other_base, other_slope, right) <= 0:
        return right
    return left if starts >= 0 else min(max((other_base - base) / (slope - other_slope), left), right)


@part
def add_curve(
    table: Pieces, first: int, end: int, curves: Floats, piece: int, stop: int, closed: bool, out: int
) -> int:
    """Lemma 3: rows `first:end` plus `curves[piece:stop]`, written from row `out`. Returns the row after the last.

    With `closed`, a point where both change keeps a row of its own: the curve may drop just as the function jumps up.
    """
    for index in range(piece, stop):
        until, base, slope = min(curves[index, 0], FAR), curves[index, 1], curves[index, 2]
        while first < end:
            ends, bases, slopes = lines(table, first)
            put_lines(table, out, lower(ends, until), bases + base, slopes + slope)
            store(table, TAG, out, 0.0)
            stops = ((until <= ends) | lanes.from_lane(end - 1 - first)) & ALL
            if stops:
                last = first + lanes.first(stops)
                out += last + 1 - first
                first = last + (at(table, last).until < until or (at(table, last).until == until and not closed))
                break
            first, out = first + WIDTH, out + WIDTH
    return out


@part
def suffix_minimum(table: Pieces, first: int, end: int, out_end: int) -> int:
    """Waiting: the least value at or after each time, written backwards up to `out_end`. Returns its first row.

    A row that stands for waiting until its own end has tag 1.
    """
    out = out_end
    least, least_time = np.inf, FAR
    for index in range(end - 1, first - 1, -1):
        row = at(table, index)
        right, base, slope = row.until, row.base, row.slope
        left = at(table, index - 1).until if index > first else -FAR
        if least == np.inf or order(base, slope, least, 0.0, right) <= 0:
            least, least_time = base + slope * right, right
            rises_until = right if slope >= 0 else left
        elif slope > 0:
            rises_until = _holds_until(base, slope, least, 0.0, left, right)
        else:
            rises_until = left
        if rises_until < right and (out == out_end or at(table, out).until != least_time or not at(table, out).tag):
            out -= 1
            put(table, out, least_time, least, 0.0, 1)
        if rises_until > left:
            out -= 1
            put(table, out, rises_until, base, slope, 0)
            least, least_time = base + slope * left, left
    return out


@inline
def _is_valley(table: Pieces, index: int, end: int, steep: float) -> bool:
    """Whether a gentle row, along which running longer pays, ends in a local minimum: Lemma 1's set A, and jumps."""
    row, after = at(table, index), at(table, index + 1)
    if index + 1 == end:
        return bool(row.until < FAR)
    return bool(after.slope >= steep or order(after.base, after.slope, row.base, row.slope, row.until) > 0)


@part
def window_minimum(
    table: Pieces,
    first: int,
    end: int,
    shortest: float,
    nominal: float,
    price: float,
    out: int,
    queue: Ints,
    targets: Floats,
    codes: Codes,
    action: int,
    chain: int,
) -> tuple[int, int]:
    """Lemmas 1 and 2: h(s) = min over x of f(s + x) + price × (nominal − x), written from row `out`.

    The best x puts the end at the window's left edge, at its right edge, or in the lowest valley of f(y) − price × y
    between them, which a monotone queue keeps. Each row's tag is the index of its action in `targets` and `codes`;
    those are filled from `action` on. Returns the row and the action after the last.
    """
    steep = price * (1 - TOLERANCE)  # where f is this steep, speeding up pays
    full_price = price * (nominal - shortest)
    gentle_end = first  # past the last gentle row, only the left edge counts
    for group in range(first, end, WIDTH):
        gentle = (load(table, SLOPE, group) < steep) & ~lanes.from_lane(end - group)
        gentle_end = group + lanes.length(gentle) if gentle else gentle_end
    low = high = first  # the rows under the window's left and right edge
    next_valley = first - 1
    head = tail = 0
    passed, passed_waits = -FAR, 0  # the last valley that the left edge left behind
    last_target, last_waits, source = np.nan, 0, -1
    left = -FAR
    while low < end:
        low_row, high_row = at(table, low), at(table, high)
        low_until = low_row.until - shortest
        high_until = high_row.until - nominal if high < gentle_end else np.inf
        right = min(low_until, high_until)
        has_high = high < gentle_end and high_row.slope < steep
        has_valley = head < tail
        valley = queue[head] if has_valley else low
        valley_row = at(table, valley)
        valley_base = valley_row.base + (valley_row.slope - price) * valley_row.until + price * nominal
        high_slope = high_row.slope
        high_base = high_row.base + high_slope * nominal
        # Slopes fall from the left edge to the valley to the right edge, so that is the order in which they win.
        until, base, slope, target, waits, chosen = left, 0.0, 0.0, 0.0, 0, 0
        if low_row.slope >= steep:
            base, slope, chosen = low_row.base + low_row.slope * shortest + full_price, low_row.slope, 3 * low
            until = _holds_until(base, slope, valley_base, price, left, right) if has_valley else right
            if has_high:
                until = min(until, _holds_until(base, slope, high_base, high_slope, left, right))
            target, waits = (low_row.until, 1) if low_row.tag else (passed, passed_waits)
        if until <= left and has_valley:
            base, slope, chosen = valley_base, price, 3 * valley + 1
            until = _holds_until(base, slope, high_base, high_slope, left, right) if has_high else right
            target, waits = valley_row.until, int(valley_row.tag)
        if until <= left and has_high:
            until, base, slope, chosen = right, high_base, high_slope, 3 * high + 2
            if next_valley < high:
                next_valley = high
                while next_valley + 1 < end and not _is_valley(table, next_valley, end, steep):
                    next_valley += 1
            waits = int(high_row.tag)
            target = at(table, high if waits else next_valley).until
        if until > left:
            if target != last_target or waits != last_waits:
                targets[action], codes[action] = target, 2 * chain + waits
                last_target, last_waits = target, waits
                action += 1
            out += chosen != source
            put(table, out - 1, until, base, slope, action - 1)
            left, source = until, chosen
            # Once the left edge has lost, nothing before the winner can win again.
            if chosen == 3 * high + 2:
                table[UNTIL, out - 1] = left = high_until
                while not waits and high < next_valley and not at(table, high + 1).tag:
                    row = at(table, high + 1)
                    left, high = row.until - nominal, high + 1
                    put(table, out, left, row.base + row.slope * nominal, row.slope, action - 1)
                    out += 1
                low, head, tail = high, 0, int(high == next_valley)
                queue[0] = high
                high += 1
                continue
            if chosen == 3 * valley + 1 and low < valley:
                low = valley
                continue
            if until < right:
                continue
        if high_until <= low_until:
            if has_high and _is_valley(table, high, end, steep):
                while head < tail:
                    rival = at(table, queue[tail - 1])
                    depth = rival.base + (rival.slope - price) * rival.until
                    if order(depth, price, high_row.base, high_slope, high_row.until) <= 0:
                        break
                    tail -= 1
                queue[tail] = high
                tail += 1
            high += 1
            continue
        if has_valley and valley == low:
            passed, passed_waits = low_row.until, int(low_row.tag)
            head += 1
        low += 1
        if high >= gentle_end and head == tail and last_target == passed and last_waits == passed_waits:
            # Most rows of most functions: the rest is run at full speed.
            while low < end:
                ends, bases, slopes = lines(table, low)
                tags = load(table, TAG, low)
                put_lines(table, out, ends - shortest, bases + slopes * shortest + full_price, slopes)
                store(table, TAG, out, action - 1.0)
                stops = ((tags != 0.0) | lanes.from_lane(end - low)) & ALL
                if stops:
                    low, out = low + lanes.first(stops), out + lanes.first(stops)
                    break
                low, out = low + WIDTH, out + WIDTH
            left = max(left, at(table, low - 1).until - shortest)
    return out, action


@part
def hold_until(table: Pieces, first: int, end: int, release: float) -> int:
    """A release date: before it, the function keeps the value that it has there. Needs a spare row before `first`."""
    while first < end and at(table, first).until < release:
        first += 1
    if first < end:
        row = at(table, first)
        first -= row.until > release
        put(table, first, release, row.base + row.slope * release, 0.0, row.tag)
    return first


@part
def pin(table: Pieces, first: int, end: int, fee: float, slack: float) -> int:
    """After `hold_until`: a later start costs `fee` more. Returns the row after the last."""
    if fee == np.inf:
        table[UNTIL, first] += slack
        return first + 1
    for index in range(first + 1, end):
        table[BASE, index] += fee
    return end
