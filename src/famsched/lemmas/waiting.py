"""The suffix minimum, which turns any cost of ending at c into a nondecreasing cost of being able to end at c."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from famsched.lemmas.envelope import Labelled, runs, unlabelled
from famsched.piecewise import Number, Piece, PiecewiseLinear, quotient


class SuffixMinimum(NamedTuple):
    """The best cost from each time on, and the earliest time that attains it."""

    cost: PiecewiseLinear
    wait_until: tuple[tuple[Number, Number | None], ...]
    """Pairs (until, time): after the previous `until`, up to this one, wait for `time`; None means do not wait."""


def suffix_minimum(function: PiecewiseLinear | Sequence[Piece]) -> SuffixMinimum:
    """The least f(c) over c ≥ t, for every t.

    Each piece counts on its closed interval, so that at a jump the lower side counts and the minimum exists. A plain
    sequence of exact pieces may also hold pieces of zero length.
    """
    pieces = function.to_exact().pieces if isinstance(function, PiecewiseLinear) else function
    backwards: list[Labelled[Number | None]] = []
    best: Number = math.inf
    best_time: Number = math.inf
    for index in reversed(range(len(pieces))):
        piece = pieces[index]
        start, until = pieces[index - 1].until if index else -math.inf, piece.until
        if piece.slope < 0 and until == math.inf:
            raise ValueError("the function falls for ever, so it has no minimum")
        lowest_time = until if piece.slope < 0 else start
        lowest = piece.at(lowest_time) if piece.slope else piece.intercept
        if lowest > best:
            backwards.append((until, best, 0, best_time))
            continue
        if piece.slope < 0:
            backwards.append((until, lowest, 0, until))
        elif piece.slope and best != math.inf and piece.at(until) > best:
            backwards.append((until, best, 0, best_time))
            backwards.append((quotient(best - piece.intercept, piece.slope), piece.intercept, piece.slope, None))
        else:
            backwards.append((*piece, None))
        best, best_time = lowest, lowest_time
    forwards: list[Labelled[Number | None]] = []
    for part in reversed(backwards):
        if not forwards or part[0] > forwards[-1][0]:
            forwards.append(part)
    return SuffixMinimum(unlabelled(forwards), tuple(runs((until, time) for until, _, _, time in forwards)))
