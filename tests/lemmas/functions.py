"""Random functions on a coarse grid, where ties and slopes equal to ν are common, and brute force to judge them."""

import math
from fractions import Fraction
from itertools import accumulate, pairwise

from hypothesis import strategies as st

from famsched.lemmas import Piece, PiecewiseLinear

PRICES = st.sampled_from([1, 1, 1, Fraction(1, 2), 2, 0])
SLOPES = st.sampled_from([0, 1, 2, Fraction(1, 2), 3, Fraction(3, 2), Fraction(1, 4)])


@st.composite
def continuous(draw, slopes=SLOPES):
    """The report's f, with any initial value and any initial slope."""
    rows = draw(st.lists(st.tuples(st.integers(1, 4), slopes), min_size=draw(st.sampled_from([0, 4, 8])), max_size=12))
    breakpoints = list(accumulate(gap for gap, _ in rows))
    return PiecewiseLinear.from_slopes(
        draw(st.integers(-2, 2)), breakpoints, [slope for _, slope in rows], draw(slopes)
    )


@st.composite
def jumping(draw, slopes=SLOPES, jumps=(0, 0, 1, 2)):
    """A function with jumps, often +inf from some time on."""
    pieces, lift = [], 0
    for piece in draw(continuous(slopes)).pieces:
        pieces.append(piece._replace(intercept=piece.intercept + lift))
        lift += draw(st.sampled_from(jumps))
    return PiecewiseLinear(pieces[:-1] if draw(st.booleans()) else pieces)


@st.composite
def jobs(draw):
    """Shortest duration, nominal duration and speed-up cost."""
    shortest = draw(st.integers(0, 3))
    return shortest, shortest + draw(st.sampled_from([4, 1, 2, 3, 6, 9, Fraction(5, 2), 0])), draw(PRICES)


def probes(*breakpoints):
    """Every breakpoint and two points in each gap: functions that bend only there and agree on these are equal."""
    times = sorted({Fraction(time) for group in breakpoints for time in group if abs(time) != math.inf} | {0})
    times = [times[0] - 30, *times, times[-1] + 30]
    return [start + (end - start) * Fraction(third, 3) for start, end in pairwise(times) for third in range(3)]


def window_probes(function, shortest, nominal, *more):
    return probes(function.shift(shortest).breakpoints, function.shift(nominal).breakpoints, *more)


def best_duration(function, shortest, nominal, price, time):
    """The least cost and the shortest duration with it, by trying the window's ends and every breakpoint inside."""
    inside = [point - time for point in function.breakpoints if shortest < point - time < nominal]
    return min((function(time + x) + price * (nominal - x), x) for x in (shortest, nominal, *inside))


def line(intercept, slope):
    return PiecewiseLinear([Piece(math.inf, intercept, slope)])
