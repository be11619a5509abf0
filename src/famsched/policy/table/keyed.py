"""The rules of a corridor or of an expected-cost policy, found by a state's key. `docs/policies.md` has the layout."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

from famsched.piecewise import Number
from famsched.policy.table.blocks import ENTRY, Blocks, damaged, unfar
from famsched.timing.rules import Action, Rule

# Each array is one block of the file, in this order, with its type as `struct` spells it.
ARRAYS = {
    "addresses": "q",  # sorted
    "places": "I",  # for each address, the number of its state
    "offsets": "q",  # of each state's first rule
    "until": "d",
    "target": "d",
    "codes": "I",
    "nodes": "q",  # their keys, stage by stage
    "stages": "q",  # the offset of each stage's first node
    "knot_offsets": "q",  # this and the next two: the expected cost-to-go, if there is one
    "knot_times": "f",  # in ticks after the instance's start
    "knot_costs": "f",
}


class Expectation(NamedTuple):
    """What an expected-cost policy is built for, and how finely. Lengths are numbers on the problem's clock.

    `step` is that of the grid, and `accuracy` the share by which the cost from the start changed at its last halving.
    """

    mtbf: float | None
    mttr: float | None
    slowdown: float
    slowdown_chance: float
    miss_cost: float
    step: float
    accuracy: float


class KeyedTable:
    """Lookups need neither NumPy nor Numba. An array is checked when it is first used."""

    exact = False

    def __init__(self, blocks: Blocks, rule_count: int, piece_count: int) -> None:
        self.blocks, self.rule_count, self.piece_count = blocks, rule_count, piece_count
        self.state_count: int = ENTRY.unpack_from(blocks.directory)[2] if len(blocks) else 0

    def __reduce__(self) -> tuple[Any, ...]:
        return KeyedTable, (self.blocks.copy(), self.rule_count, self.piece_count)

    def close(self) -> None:
        self.blocks = Blocks(b"", b"", self.blocks.name)
        for name in ("index", "columns", "_knots"):
            vars(self).pop(name, None)

    def array(self, name: str) -> Any:
        data, count = self.blocks.read(list(ARRAYS).index(name))
        items = data[: len(data) // 8 * 8].cast(ARRAYS[name])  # type: ignore[call-overload]
        if len(items) < count:
            raise damaged(self.blocks.name, f"its {name} are too few")
        return items[:count]

    @cached_property
    def index(self) -> tuple[Any, Any]:
        return self.array("addresses"), self.array("places")

    @cached_property
    def columns(self) -> tuple[Any, ...]:
        return tuple(map(self.array, ("offsets", "until", "target", "codes")))

    @cached_property
    def _knots(self) -> tuple[Any, ...]:
        return tuple(map(self.array, ("knot_offsets", "knot_times", "knot_costs")))

    def state(self, address: int) -> int | None:
        addresses, places = self.index
        at = bisect_left(addresses, address)
        return places[at] if at < len(addresses) and addresses[at] == address else None

    def action(self, address: int, time: Number) -> Action | None:
        if (state := self.state(address)) is None:
            return None
        offsets, until, target, codes = self.columns
        end = offsets[state + 1]
        rule = bisect_left(until, time, offsets[state], end)
        return (codes[rule] >> 1, target[rule], bool(codes[rule] & 1)) if rule < end else None

    def rules(self, address: int, after: Number) -> Iterator[Rule]:
        if (state := self.state(address)) is None:
            return
        offsets, until, target, codes = self.columns
        end = offsets[state + 1]
        for rule in range(bisect_right(until, after, offsets[state], end), end):
            yield Rule(unfar(until[rule]), codes[rule] >> 1, unfar(target[rule]), bool(codes[rule] & 1))

    def knots(self, address: int) -> list[tuple[float, float]]:
        """(time, cost) of the expected cost-to-go. It is level before the first, and keeps its slope past the last."""
        if (state := self.state(address)) is None:
            return []
        offsets, times, costs = self._knots
        own = slice(offsets[state], offsets[state + 1])
        return list(zip(times[own], costs[own], strict=True))
