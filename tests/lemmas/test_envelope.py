"""Lemmas 3 and 4, point by point."""

import math

from hypothesis import given
from hypothesis import strategies as st

from famsched.lemmas import PiecewiseLinear, add, minimum
from tests.lemmas.functions import jumping, line, probes

FUNCTIONS = st.lists(jumping(), max_size=3)


@given(FUNCTIONS)
def test_sum_is_pointwise(functions):
    """Lemma 3, also with jumps and infinite tails."""
    total = add(*functions)
    for time in probes(total.breakpoints, *(function.breakpoints for function in functions)):
        assert total(time) == sum(function(time) for function in functions)


@given(FUNCTIONS)
def test_minimum_is_pointwise_and_names_who_attains_it(functions):
    """Lemma 4. Away from breakpoints the first of the tied functions is named."""
    lowest, attained_by = minimum(*functions)
    bends = {*lowest.breakpoints, *(until for until, _ in attained_by)}.union(*(f.breakpoints for f in functions))
    for time in probes(bends):
        values = [function(time) for function in functions]
        assert lowest(time) == min(values, default=math.inf)
        index = next((index for until, index in attained_by if time <= until), None)
        assert (index is None) == (lowest(time) == math.inf)
        if index is not None:
            assert values[index] == lowest(time)
            assert time in bends or index == values.index(lowest(time))


def test_a_crossing_is_exact():
    """3t and 1 cross at one third."""
    lowest, attained_by = minimum(line(1, 0), line(0, 3))
    assert lowest == PiecewiseLinear.from_slopes(1, ["1/3"], [0], initial_slope=3)
    assert attained_by == ((lowest.breakpoints[0], 1), (math.inf, 0))
