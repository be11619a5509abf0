"""The window minimum and the suffix minimum, against brute force."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from famsched.lemmas import Piece, PiecewiseLinear, suffix_minimum, window_minimum
from tests.lemmas.functions import best_duration, jobs, jumping, line, probes, window_probes


@settings(max_examples=200)
@given(jumping(), jobs())
def test_window_minimum_matches_brute_force(function, job):
    """With jumps, ties and an infinite tail, h is the least cost and x° the shortest duration that has it."""
    cost, duration = window_minimum(function, *job)
    for time in window_probes(function, *job[:2], cost.breakpoints, duration.breakpoints):
        least, shortest = best_duration(function, *job, time)
        assert (cost(time), duration(time)) == (least, shortest if least != math.inf else math.inf)


def test_window_minimum_reads_floats_as_decimals():
    """A deadline of 0.3 is met from t = 0.2 by a run of 0.1, although 0.2 + 0.1 > 0.3 in floating point."""
    cost, duration = window_minimum(PiecewiseLinear([(0.3, 0.0, 0.0)]), 0.1, 0.2, 0.7)
    assert (cost(0.2), duration(0.2)) == (Fraction(7, 100), Fraction(1, 10))


def test_window_minimum_refuses_a_jump_down():
    """Just after such a jump the infimum is not attained."""
    with pytest.raises(ValueError, match="jumps down at 2"):
        window_minimum(PiecewiseLinear([(2, 3, 0), (math.inf, 0, 1)]), 1, 2, 1)


@given(jumping(st.integers(-2, 2), jumps=(0, 0, -2, -1, 1, 2)))
def test_suffix_minimum_matches_brute_force(function):
    """The cost is the least value from t on, and the wait ends at the earliest time that has it."""
    pieces = list(function.pieces)
    if pieces and pieces[-1].until == math.inf and pieces[-1].slope < 0:
        pieces[-1] = pieces[-1]._replace(until=60)
    starts = [-math.inf, *(piece.until for piece in pieces)]

    def value(time):
        return min((p.at(time) for p, start in zip(pieces, starts, strict=False) if start <= time <= p.until))

    cost, waits = suffix_minimum(pieces)
    for time in probes(starts, cost.breakpoints, [until for until, _ in waits]):
        if time > starts[-1]:
            assert cost(time) == math.inf
            continue
        least, earliest = min((value(end), end) for end in (time, *starts) if time <= end < math.inf)
        wait = next(end for until, end in waits if time <= until)
        assert (cost(time), time if wait is None else wait) == (least, earliest)


def test_suffix_minimum_sees_a_single_point():
    """A piece of zero length that is lower than both its neighbours is worth waiting for."""
    cost, waits = suffix_minimum([Piece(4, 3, 0), Piece(4, 1, 0), Piece(math.inf, 2, 0)])
    assert cost == PiecewiseLinear([(4, 1, 0), (math.inf, 2, 0)])
    assert waits == ((4, 4), (math.inf, None))


def test_suffix_minimum_refuses_an_endless_fall():
    """Such a function has no minimum."""
    with pytest.raises(ValueError, match="falls for ever"):
        suffix_minimum(line(0, -1))
