"""The units in which the engines count.

Wherever possible every time is a whole number of ticks and every price a whole number of cost units. Floats hold such
integers exactly, so the compiled engines then meet deadlines and stops as exactly as rational arithmetic does.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from famsched.piecewise import Number

_EXACT_IN_FLOATS = 2**50


class Units(NamedTuple):
    origin: Fraction  # the wall-clock time of tick 0
    tick: Fraction
    cost: Fraction
    integral: bool

    @classmethod
    def fitting(
        cls,
        origin: Fraction,
        moments: Iterable[Fraction],
        lengths: Iterable[Fraction],
        rates: list[Fraction],
        fees: list[Fraction],
        work: Fraction,
        job_count: int,
    ) -> "Units":
        """The largest units that make all these whole, if the sums then stay exact; otherwise the problem's own."""
        offsets = [moment - origin for moment in set(moments)]
        tick = _common_measure([*offsets, *lengths])
        cost = tick and _common_measure([*(rate * tick for rate in set(rates)), *fees])
        if tick and cost:
            span = 2 * max(map(abs, offsets)) + work
            dearest = job_count * (max(rates, default=0) * span + 2 * max(fees, default=0))
            if span / tick < _EXACT_IN_FLOATS and dearest / cost < _EXACT_IN_FLOATS:
                return cls(origin, tick, cost, integral=True)
        return cls(origin, Fraction(1), Fraction(1), integral=False)

    def length(self, length: Fraction) -> Number:
        return _quotient(length, self.tick)

    def moment(self, moment: Fraction) -> Number:
        return _quotient(moment - self.origin, self.tick)

    def fee(self, fee: Fraction) -> Number:
        return _quotient(fee, self.cost)

    def rate(self, rate: Fraction) -> Number:
        return _quotient(rate * self.tick, self.cost) if rate else 0

    def wall(self, ticks: Number) -> Fraction:
        return self.origin + Fraction(ticks) * self.tick


def _quotient(above: Fraction, below: Fraction) -> Number:
    whole, rest = divmod(above.numerator * below.denominator, above.denominator * below.numerator)
    return above / below if rest else whole


def _common_measure(amounts: Iterable[Fraction]) -> Fraction | None:
    """The greatest common divisor, or None once it is hopelessly small."""
    above, below = 0, 1
    for amount in amounts:
        above, below = math.gcd(above, amount.numerator), math.lcm(below, amount.denominator)
        if below > _EXACT_IN_FLOATS**2:
            return None
    return Fraction(above or 1, below)
