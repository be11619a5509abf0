"""Piecewise-linear functions of time, exact or in floating point."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

Number = Fraction | float
"""An int, a Fraction or a float. Exact code meets no float but ±inf."""


class Piece(NamedTuple):
    """The line `intercept + slope * t`, from the end of the previous piece up to and including `until`."""

    until: Number
    intercept: Number
    slope: Number

    def at(self, time: Number) -> Number:
        """The line's value at a finite `time`, inside the piece or not."""
        return self.intercept + self.slope * time


def rational(value: Number | str) -> Number:
    """`value` as an int or a Fraction, with 0.1 read as one tenth and "40/3" as forty thirds. ±inf stays."""
    if isinstance(value, float) and math.isinf(value):
        return value
    if not isinstance(value, int | Fraction):
        value = Fraction(str(value))
    # Arithmetic on ints is many times faster than on Fractions.
    return value.numerator if value.denominator == 1 else value


def quotient(dividend: Number, divisor: Number) -> Number:
    """Division that keeps exact numbers exact, where `/` would turn two ints into a float."""
    if isinstance(dividend, float) or isinstance(divisor, float):
        return dividend / divisor
    return rational(Fraction(dividend, divisor))


def overlay(first: Sequence[Piece], second: Sequence[Piece]) -> Iterator[tuple[Number, Piece, Piece]]:
    """The end of each interval on which both functions are finite and linear, with the piece of each there."""
    i = j = 0
    while i < len(first) and j < len(second):
        one, other = first[i], second[j]
        if one.until == other.until:
            yield one.until, one, other
            i, j = i + 1, j + 1
        elif one.until < other.until:
            yield one.until, one, other
            i += 1
        else:
            yield other.until, one, other
            j += 1


class PiecewiseLinear:
    """An immutable piecewise-linear function that may jump, and may be +inf from some time on.

    Piece i holds on (until[i-1], until[i]], so at a jump the function takes the value on the left. Past the last
    `until` it is +inf. A function is exact unless one of its pieces holds a finite float.

    >>> tardiness = PiecewiseLinear.from_slopes(0, breakpoints=[19], slopes=[0.75])
    >>> tardiness(20.1)
    Fraction(33, 40)
    >>> print(tardiness.shift(4) + 1)
    t ≤ 15: 1
    t > 15: 3/4 t − 41/4
    """

    __slots__ = ("_pieces",)

    def __init__(self, pieces: Iterable[tuple[Number, Number, Number]] = ()) -> None:
        merged: list[Piece] = []
        start: Number = -math.inf
        intercept = slope = None
        for given in pieces:
            piece = given if type(given) is Piece else Piece(*given)
            if not piece.until > start:
                if piece.until == start:
                    continue
                raise ValueError(f"a piece that ends at {piece.until} follows one that ends at {start}: sort them")
            if piece.slope == slope and piece.intercept == intercept:
                merged[-1] = piece
            else:
                merged.append(piece)
            start, intercept, slope = piece
        self._pieces = tuple(merged)

    @staticmethod
    def from_slopes(
        initial: Number | str,
        breakpoints: Sequence[Number | str] = (),
        slopes: Sequence[Number | str] = (),
        initial_slope: Number | str = 0,
    ) -> PiecewiseLinear:
        """The exact, continuous function with the given slope to the right of each breakpoint.

        `initial` is its value at the first breakpoint, or at 0 if there is none.
        """
        if len(breakpoints) != len(slopes):
            raise ValueError(f"{len(breakpoints)} breakpoints but {len(slopes)} slopes: give one slope for each")
        times = [rational(time) for time in breakpoints]
        gradients = [rational(slope) for slope in (initial_slope, *slopes)]
        if any(isinstance(number, float) for number in (rational(initial), *times, *gradients)):
            raise ValueError("the initial value, the breakpoints and the slopes must be finite")
        if any(later <= earlier for earlier, later in pairwise(times)):
            raise ValueError(f"the breakpoints {', '.join(map(str, times))} must increase")
        intercept = rational(initial) - gradients[0] * (times[0] if times else 0)
        pieces = []
        for time, (before, after) in zip(times, pairwise(gradients), strict=True):
            pieces.append(Piece(time, rational(intercept), before))
            intercept += (before - after) * time
        return PiecewiseLinear([*pieces, Piece(math.inf, rational(intercept), gradients[-1])])

    @property
    def pieces(self) -> tuple[Piece, ...]:
        """The pieces from −inf on. No two neighbours lie on one line."""
        return self._pieces

    @property
    def breakpoints(self) -> tuple[Number, ...]:
        """The times at which the function bends or jumps, the jump to +inf included."""
        return tuple(piece.until for piece in self._pieces if piece.until != math.inf)

    @property
    def slopes(self) -> tuple[Number, ...]:
        """The slope to the right of each breakpoint, as `from_slopes` takes them. An infinite tail has none."""
        return tuple(piece.slope for piece in self._pieces[1:])

    @property
    def finite_until(self) -> Number:
        """The last time at which the function is finite."""
        return self._pieces[-1].until if self._pieces else -math.inf

    @property
    def is_exact(self) -> bool:
        """Whether the pieces hold only ints and Fractions."""
        return not any(isinstance(number, float) and number != math.inf for piece in self._pieces for number in piece)

    def to_float(self) -> PiecewiseLinear:
        """The same function in floating point."""
        return PiecewiseLinear(Piece(*map(float, piece)) for piece in self._pieces)

    def to_exact(self) -> PiecewiseLinear:
        """The same function on rationals, with 0.1 read as one tenth."""
        return self if self.is_exact else PiecewiseLinear(Piece(*map(rational, piece)) for piece in self._pieces)

    def shift(self, by: Number) -> PiecewiseLinear:
        """The function t ↦ f(t + by), the report's f(x + t): the graph moves left."""
        by = self._read(by)
        if isinstance(by, float) and not math.isfinite(by):
            raise ValueError(f"a shift must be finite, not {by}")
        return PiecewiseLinear([Piece(until - by, base + slope * by, slope) for until, base, slope in self._pieces])

    def _read(self, number: Number | str) -> Number:
        """An argument in this function's kind of arithmetic."""
        if isinstance(number, int | Fraction):
            return number
        if isinstance(number, float) and math.isnan(number):
            raise ValueError("nan is not a time or a cost")
        return rational(number) if self.is_exact else float(rational(number))

    def __call__(self, time: Number | str) -> Number:
        """The value at `time`, or the limit if that is ±inf."""
        if not self._pieces:
            return math.inf
        # The usual float call skips `is_exact`, which reads every piece.
        inexact = isinstance(self._pieces[0].intercept, float) and isinstance(time, float) and not math.isnan(time)
        at = float(time) if inexact else self._read(time)
        index = bisect_left(self._pieces, at, key=lambda piece: piece.until)
        if index == len(self._pieces):
            return math.inf
        piece = self._pieces[index]
        value = piece.at(at) if piece.slope else piece.intercept
        return value if isinstance(value, float) else Fraction(value)

    def __add__(self, other: PiecewiseLinear | Number) -> PiecewiseLinear:
        if isinstance(other, PiecewiseLinear):
            return PiecewiseLinear(
                [
                    Piece(until, one.intercept + two.intercept, one.slope + two.slope)
                    for until, one, two in overlay(self._pieces, other._pieces)
                ]
            )
        if not isinstance(other, int | float | Fraction):
            return NotImplemented
        if other == math.inf:
            return PiecewiseLinear()
        constant = self._read(other)
        return PiecewiseLinear([Piece(until, base + constant, slope) for until, base, slope in self._pieces])

    __radd__ = __add__

    def __eq__(self, other: object) -> bool:
        return self._pieces == other._pieces if isinstance(other, PiecewiseLinear) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._pieces)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({[tuple(piece) for piece in self._pieces]})"

    def __str__(self) -> str:
        rows = [(until, _formula(intercept, slope)) for until, intercept, slope in self._pieces]
        if self.finite_until != math.inf:
            rows.append((math.inf, "∞"))
        starts = [-math.inf, *(until for until, _ in rows)]
        return "\n".join(f"{_span(start, until)}: {text}" for start, (until, text) in zip(starts, rows, strict=False))


def _text(number: Number) -> str:
    return (f"{number + 0.0:.15g}" if isinstance(number, float) else str(number)).replace("-", "−")


def _span(start: Number, until: Number) -> str:
    if until == math.inf:
        return "all t" if start == -math.inf else f"t > {_text(start)}"
    return f"t ≤ {_text(until)}" if start == -math.inf else f"{_text(start)} < t ≤ {_text(until)}"


def _formula(intercept: Number, slope: Number) -> str:
    if not slope:
        return _text(intercept)
    term = "t" if slope in (1, -1) else f"{_text(slope).lstrip('−')} t"
    if not intercept:
        return term if slope > 0 else f"−{term}"
    if slope < 0:
        return f"{_text(intercept)} − {term}"
    return f"{term} + {_text(intercept)}" if intercept > 0 else f"{term} − {_text(-intercept)}"
