"""Lemmas 3 and 4 of the report: sums and minima of piecewise-linear functions."""

import math
from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple, TypeVar

from famsched.piecewise import Number, Piece, PiecewiseLinear, quotient

Label = TypeVar("Label")
Labelled = tuple[Number, Number | None, Number, Label]
"""A piece's until, intercept and slope, and what it stands for. No intercept means +inf."""


class Minimum(NamedTuple):
    """Lemma 4's result."""

    function: PiecewiseLinear
    attained_by: tuple[tuple[Number, int], ...]
    """Pairs (until, index): that function is the lowest after the previous `until`, up to and including this one."""


def add(*functions: PiecewiseLinear) -> PiecewiseLinear:
    """Lemma 3: the sum. It is finite where every term is."""
    return sum((function.to_exact() for function in functions), PiecewiseLinear([Piece(math.inf, 0, 0)]))


def minimum(*functions: PiecewiseLinear) -> Minimum:
    """Lemma 4: the pointwise minimum, and which function attains it where. On a tied interval the first one does."""
    lowest = lower_envelope(
        [(*piece, index) for piece in function.to_exact().pieces] for index, function in enumerate(functions)
    )
    return Minimum(unlabelled(lowest), tuple(runs((until, index) for until, _, _, index in lowest)))


def unlabelled(pieces: Iterable[Labelled[Label]]) -> PiecewiseLinear:
    """The function that labelled pieces describe, given that only a tail of them is infinite."""
    return PiecewiseLinear([Piece(until, base, slope) for until, base, slope, _ in pieces if base is not None])


def runs(spans: Iterable[tuple[Number, Label]]) -> list[tuple[Number, Label]]:
    """Pairs (until, label), with neighbours of one label joined."""
    joined: list[tuple[Number, Label]] = []
    for span in spans:
        if joined and joined[-1][1] == span[1]:
            joined[-1] = span
        else:
            joined.append(span)
    return joined


def lower_envelope(functions: Iterable[list[Labelled[Label]]]) -> list[Labelled[Label]]:
    """The minimum of exact functions, each piece with the label that it came with. Earlier functions win ties."""
    return reduce(_lower, functions, [])


def _lower(first: list[Labelled[Label]], second: list[Labelled[Label]]) -> list[Labelled[Label]]:
    lowest: list[Labelled[Label]] = []
    latest: Labelled[Label] | None = None

    def emit(until: Number, piece: Labelled[Label]) -> None:
        nonlocal latest
        if piece is latest:
            lowest.pop()
        lowest.append((until, piece[1], piece[2], piece[3]))
        latest = piece

    start: Number = -math.inf
    i = j = 0
    while i < len(first) and j < len(second):
        one, other = first[i], second[j]
        if one[0] == other[0]:
            until, i, j = one[0], i + 1, j + 1
        elif one[0] < other[0]:
            until, i = one[0], i + 1
        else:
            until, j = other[0], j + 1
        if one[1] is None or other[1] is None:
            emit(until, other if one[1] is None else one)
        elif one[2] == other[2]:
            emit(until, one if one[1] <= other[1] else other)
        else:
            # The steeper line is the lower one before the two cross.
            steep, flat, gap = (one, other, other[1] - one[1]) if one[2] > other[2] else (other, one, one[1] - other[1])
            closing = steep[2] - flat[2]
            if _compare(until, closing, gap) <= 0:
                emit(until, steep)
            else:
                if _compare(start, closing, gap) < 0:
                    emit(quotient(gap, closing), steep)
                emit(until, flat)
        start = until
    for piece in first[i:] + second[j:]:
        emit(piece[0], piece)
    return lowest


def _compare(time: Number, closing: Number, gap: Number) -> Number:
    """Has the sign of time − gap / closing. On integer lines this builds no Fraction, which is the slow part."""
    return time if isinstance(time, float) else time.numerator * closing - time.denominator * gap
