"""A policy whose costs-to-go are expectations. Following its rules cannot recover those, so it stores knots of them."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise

from famsched.instance import Instance, Step
from famsched.piecewise import Number, Piece, PiecewiseLinear
from famsched.policy.table.blocks import FAR
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keyed import Expectation, KeyedTable
from famsched.policy.table.keys import Keys


class ExpectedPolicy(TabularPolicy):
    """Its rules go on past every deadline."""

    table: KeyedTable

    def __init__(
        self, instance: Instance, keys: Keys, table: KeyedTable, expectation: Expectation, *, corridor: bool
    ) -> None:
        super().__init__(instance, keys, table, corridor=corridor)
        self.expectation = expectation

    def follow(self, counts: Sequence[int], row: int, time: Number, slack: Number = 0) -> tuple[list[Step], Number]:
        """The steps if nothing goes wrong, and the expected cost."""
        return super().follow(counts, row, time, slack)[0], self.cost_at(counts, row, time, slack)

    def cost_at(self, counts: Sequence[int], row: int, time: Number, slack: Number = 0) -> Number:
        if sum(counts) == len(self.instance.tasks):
            return 0
        knots, since = self.knots(counts, row), float(time - self.instance.start)
        if not knots:
            return math.inf
        at = bisect_left(knots, (since,), 1, len(knots) - 1)
        (left, low), (right, high) = knots[at - 1 : at + 1]
        return max(low + (high - low) * max(since - left, 0.0) / (right - left or 1.0), 0.0)

    def cost_to_go(self, counts: Sequence[int], row: int) -> PiecewiseLinear:
        if sum(counts) == len(self.instance.tasks):
            return PiecewiseLinear([Piece(math.inf, 0, 0)])
        return self.through(self.knots(counts, row))

    def knots(self, counts: Sequence[int], row: int) -> list[tuple[float, float]]:
        return self.table.knots(self.lattice.address(counts, row))

    def through(self, stored: Iterable[Sequence[float]]) -> PiecewiseLinear:
        """The function that has these knots."""
        knots = [(Fraction(time) + self.instance.start, Fraction(cost)) for time, cost in stored]
        pieces = [Piece(time, cost, 0) for time, cost in knots[:1]]
        for (left, low), (right, high) in pairwise(knots):
            if right > left:
                slope = (high - low) / (right - left)
                pieces.append(Piece(right, low - slope * left, slope))
        return PiecewiseLinear([*pieces[:-1], *(last._replace(until=math.inf) for last in pieces[-1:])])

    def _target(self, target: Number) -> Number:
        """Exact, so that a plan's times add up. The grid may be finer than the data."""
        return Fraction(target) if -FAR < target < FAR else target
