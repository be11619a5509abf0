"""Reading and checking what the lemmas are given."""

from collections.abc import Iterator
from itertools import pairwise

from famsched.piecewise import Number, PiecewiseLinear, rational


def read_job(
    shortest: Number | str, nominal: Number | str, speedup_cost: Number | str
) -> tuple[Number, Number, Number]:
    """The report's x₁, x₂ and ν as exact numbers."""
    low, high, price = rational(shortest), rational(nominal), rational(speedup_cost)
    if any(isinstance(number, float) for number in (low, high, price)):
        raise ValueError(f"the durations {low} and {high} and the speed-up cost {price} must be finite")
    if low > high:
        raise ValueError(f"the shortest duration {low} is longer than the nominal one, {high}: swap them")
    if price < 0:
        raise ValueError(f"the speed-up cost {price} is negative: give 0 or more")
    return low, high, price


def steps(function: PiecewiseLinear) -> Iterator[tuple[Number, Number]]:
    """Each breakpoint between two finite pieces, with the height of the jump there (0 at a mere bend)."""
    for left, right in pairwise(function.pieces):
        yield left.until, right.intercept - left.intercept + (right.slope - left.slope) * left.until
