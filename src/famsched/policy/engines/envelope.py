"""Lemma 4 in floating point: the lowest of several functions, as a few runs of rows, and the rules that they give.

The leader meets one rival at a time, and the loser rests for as long as it stays no better than the winner. Nothing is
written until the runs are known. Most of the work is to confirm that a loser still loses, which takes a group of rows
from each side at once, and so is spared the slow row-by-row merge of their breakpoints.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from famsched.instance.arrays import Floats
from famsched.policy.engines import lanes
from famsched.policy.engines.lanes import ALL, WIDTH, higher, lane, load, lower, preceded
from famsched.policy.engines.lemmas import TAG, TOLERANCE, UNTIL, Codes, Pieces, at, lines, order, put_lines
from famsched.policy.table.blocks import FAR
from famsched.runtime.jit import inline, part

# The rows `first:end` after a setup's time and cost. A run lasts `until` then, and a rival rests until then.
SPAN = np.dtype([("first", "i8"), ("end", "i8"), ("time", "f8"), ("cost", "f8"), ("until", "f8")], align=True)
Spans = NDArray[np.void]


@inline
def span(spans: Spans, index: int) -> Any:
    return spans[np.uint64(index)]


@inline
def close(table: Pieces, end: int) -> None:
    """Follow a function with a group of endless rows that have no value. They stop every scan below."""
    put_lines(table, end, np.inf, np.nan, 0.0)


@inline
def _row_after(table: Pieces, row: int, time: float, left: float) -> int:
    """The first row from `row` on that lasts beyond `left`, after a setup's `time`."""
    while True:
        passed = load(table, UNTIL, row) - time <= left
        if passed != ALL:
            return row + lanes.count(passed)
        row += WIDTH


@inline
def _lower(table: Pieces, one: int, first: Any, two: int, second: Any, left: float) -> tuple[int, float, bool]:
    """Two rows just after `left`: −1, 0 or 1 as the first is lower, level or higher, until when, and if they cross."""
    one_row, two_row = at(table, one), at(table, two)
    one_base, one_slope = one_row.base + one_row.slope * first.time + first.cost, one_row.slope
    two_base, two_slope = two_row.base + two_row.slope * second.time + second.cost, two_row.slope
    right = min(one_row.until - first.time, two_row.until - second.time)
    starts = order(one_base, one_slope, two_base, two_slope, left)
    ends = order(one_base, one_slope, two_base, two_slope, right)
    if starts * ends >= 0:
        return ends if ends else starts, right, False
    crossing = (two_base - one_base) / (one_slope - two_slope)
    if crossing <= left:
        return ends, right, False
    return starts, min(crossing, right), crossing < right


@inline
def _first_doubt(table: Pieces, one: int, lead: Any, two: int, rival: Any, bias: float, left: float) -> tuple[int, int]:
    """From the two rows that follow `left`, the first two that overlap and between which the rival may win.

    Times and costs here are the leader's before its setup. `bias` is positive if ties go to the leader.
    """
    time, cost = rival.time - lead.time, rival.cost - lead.cost
    left += lead.time
    while True:
        ends, bases, slopes = lines(table, two)
        ends = ends - time
        starts = preceded(left, ends)
        bases = (bases + abs(bases) * bias) + (slopes * time + cost)
        for index in range(WIDTH):
            row = at(table, one + index)
            since, until = higher(starts, left), lower(ends, row.until)
            gains = slopes - row.slope
            doubts = (since < until) & (bases + lower(gains * since, gains * until) <= row.base)
            if doubts:
                return one + index, two + lanes.first(doubts)
            left = row.until
        reach = at(table, two + WIDTH - 1).until - time
        one, two = one + lanes.count(load(table, UNTIL, one) <= reach), two + lanes.count(ends <= left)
        left = min(left, reach)


@inline
def _rest(table: Pieces, lead: Any, rival: Any, wins_ties: bool, left: float) -> None:
    """The rival is no better up to `left`. Let it rest until it first is, or until either ends."""
    one, two = lead.first, rival.first
    while True:
        one += at(table, one).until - lead.time <= left
        two += at(table, two).until - rival.time <= left
        one, two = _first_doubt(table, one, lead, two, rival, TOLERANCE if wins_ties else -TOLERANCE, left)
        if one > lead.first:
            left = max(left, at(table, one - 1).until - lead.time)
        if two > rival.first:
            left = max(left, at(table, two - 1).until - rival.time)
        if one >= lead.end or two >= rival.end:
            break
        sign, right, crosses = _lower(table, one, lead, two, rival, left)
        if right > left:
            if sign > 0 or (sign == 0 and not wins_ties):
                break
            left = right
            if crosses:
                break
    rival.first, rival.until = two, left


@part
def lower_envelope(table: Pieces, rivals: Spans, count: int, runs: Spans) -> int:
    """Write the runs of the lowest of `count` rivals, and return how many, or −1 for too many. Ties go to the first."""
    if not count:
        return 0
    leader = made = 0
    runs[0] = rivals[0]
    while True:
        lead = span(rivals, leader)
        lead.until = np.inf
        waker, left = 0, np.inf
        for index in range(count):
            if span(rivals, index).until < left:
                waker, left = index, span(rivals, index).until
        if left >= FAR:
            span(runs, made).until = FAR
            return made + 1
        rival = span(rivals, waker)
        while at(table, rival.first).until - rival.time <= left:
            rival.first += 1
        if rival.first == rival.end:
            rival.until = np.inf
            continue
        lead.first = _row_after(table, lead.first, lead.time, left)
        sign, right, crosses = 1, np.inf, True
        if lead.first < lead.end:
            sign, right, crosses = _lower(table, lead.first, lead, rival.first, rival, left)
        if sign > 0 or (sign == 0 and waker < leader):
            run = span(runs, made)
            run.end, run.until = min(lead.first + 1, lead.end), left
            made += left > (span(runs, made - 1).until if made else -FAR)
            if made == len(runs):
                return -1
            runs[made] = rivals[waker]
            leader, waker, lead, rival = waker, leader, rival, lead
        if crosses:
            rival.until = right
        else:
            _rest(table, lead, rival, leader < waker, right)


@inline
def room_for(runs: Spans, count: int) -> int:
    """The rows, and the rules, that suffice to split `count` runs."""
    rows = WIDTH
    for number in range(count):
        rows += span(runs, number).end - span(runs, number).first
    return rows


@part
def split_off_rules(
    table: Pieces,
    runs: Spans,
    count: int,
    out: int,
    targets: Floats,
    codes: Codes,
    rules: Floats,
    rule_codes: Codes,
    rule: int,
) -> tuple[int, int]:
    """Part `count` runs of tagged rows into rules from `rule` on and pieces from row `out`.

    A row that its left neighbour's line describes well enough joins it, which also removes slivers.
    Returns the row and the rule after the last.
    """
    left, tag = -FAR, -1.0
    base, slope = -FAR, 0.0
    for number in range(count):
        run = span(runs, number)
        index, end, time, cost, until = run.first, run.end, run.time, run.cost, run.until
        while index < end:
            rights, bases, slopes = lines(table, index)
            tags = load(table, TAG, index)
            rights, bases = lower(rights - time, until), bases + slopes * time + cost
            lefts, old_bases, old_slopes = preceded(left, rights), preceded(base, bases), preceded(slope, slopes)
            sizes, steepness = abs(old_bases) + abs(bases), abs(old_slopes) + abs(slopes)
            above, gains = old_bases - bases, old_slopes - slopes
            joins = abs(above + gains * rights) <= (sizes + steepness * abs(rights)) * TOLERANCE
            joins &= abs(above + gains * lefts) <= (sizes + steepness * abs(lefts)) * TOLERANCE
            empty = (rights <= lefts) | lanes.from_lane(end - index)
            put_lines(table, out, rights, bases, slopes)
            plain = lanes.first(joins | empty)
            joined = ~empty >> plain & 1
            changes = (tags != preceded(tag, tags)) & ~(-1 << plain + joined)
            while changes:
                change = lanes.first(changes)
                if tag >= 0:
                    rules[rule - 1, 0] = lane(lefts, change)
                tag = lane(tags, change)
                rules[rule, 1], rule_codes[rule] = targets[int(tag)], codes[int(tag)]
                rule += 1
                changes &= changes - 1
            if not (joins | empty) & ALL:
                left, base, slope = lane(rights, WIDTH - 1), lane(bases, WIDTH - 1), lane(slopes, WIDTH - 1)
                index, out = index + WIDTH, out + WIDTH
                continue
            left, base, slope = lane(lefts, plain), lane(old_bases, plain), lane(old_slopes, plain)
            index, out = index + plain + 1, out + plain
            if joined:
                table[UNTIL, out - 1] = left = lane(rights, plain)
    if tag >= 0:
        rules[rule - 1, 0] = left
    return out, rule
