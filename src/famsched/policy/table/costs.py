"""Costs-to-go are not stored. They are recovered by following the rules: from one time, or from all times at once."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from itertools import pairwise, product
from typing import NamedTuple, TypeVar, cast

from famsched.instance import Instance, Step, Task
from famsched.instance.precision import Precision
from famsched.piecewise import Number, Piece, PiecewiseLinear, quotient, rational
from famsched.policy.table.keyed import Expectation, KeyedTable
from famsched.policy.table.keys import Keys
from famsched.policy.table.lattice import Lattice
from famsched.timing.rules import Rule, RuleTable, timing


class Regime(NamedTuple):
    """Part of a rule on which the task's end and duration are each one line in the clock t, up to `until`.

    The end is `end` + t if it `moves`, else `end`. The duration is `duration` − t if it `shrinks`, else `duration`.
    """

    until: Number
    chain: int
    end: Number
    moves: bool
    duration: Number
    shrinks: bool


Part = TypeVar("Part", Regime, Piece)


class TabularPolicy:
    """Rules in the instance's units. A state is the tasks done in each chain, and the setup row of the last family."""

    expectation: Expectation | None = None

    def __init__(
        self, instance: Instance, lattice: Lattice | Keys, table: RuleTable, *, corridor: bool = False
    ) -> None:
        self.instance = instance
        self.lattice = lattice
        self.table = table
        self.corridor = corridor

    @property
    def optimal(self) -> bool:
        """Whether the rules prove their plans the cheapest, and that there is none where they end."""
        return not self.corridor and self.expectation is None

    @property
    def state_count(self) -> int:
        return (
            self.lattice.state_count if isinstance(self.lattice, Lattice) else cast(KeyedTable, self.table).state_count
        )

    def nodes(self) -> Iterator[tuple[int, ...]]:
        """The tasks done in each chain, for every state. Keys cannot be decoded, so those are found from the start."""
        lengths = self.instance.chain_lengths
        if not isinstance(self.table, KeyedTable):
            yield from product(*(range(length + 1) for length in lengths))
            return
        keys, offsets = self.table.array("nodes"), self.table.array("stages")
        stage = {0: (0,) * len(lengths)}
        for first, end in pairwise(offsets[1:]):
            yield from sorted(stage.values())
            wanted, earlier, stage = set(keys[first:end]), stage, {}
            for node, counts in earlier.items():
                for chain, (count, addresses) in enumerate(zip(counts, self.lattice.addresses, strict=True)):
                    if count < lengths[chain] and (key := node + addresses[count + 1] - addresses[count]) in wanted:
                        stage[key] = one_more(counts, chain)
        yield from stage.values()

    def holds(self, counts: Sequence[int], row: int) -> bool:
        return bool(self.held_rows(counts, [row]))

    def held_rows(self, counts: Sequence[int], rows: Sequence[int]) -> Sequence[int]:
        if not isinstance(self.table, KeyedTable) or sum(counts) == len(self.instance.tasks):
            return rows
        node = self.lattice.address(counts, 0) - self.lattice.rows[0]
        return [row for row in rows if self.table.state(node + self.lattice.rows[row]) is not None]

    @cached_property
    def sure_within(self) -> float:
        """How far from 0, in working time, rounding cannot have spoilt the rules."""
        return math.inf if self.table.exact else Precision(self.instance).sure_within()

    def is_sure_at(self, time: Number) -> bool:
        return -self.sure_within <= time <= self.sure_within

    def task(self, counts: Sequence[int], chain: int) -> int:
        return self.instance.chain_offsets[chain] + counts[chain]

    def _slack(self, time: Number) -> Number:
        """Times that are exact, and jumps that are, need none."""
        if self.table.exact or (self.instance.integral and not isinstance(time, float)):
            return 0
        return self.instance.slack(time)

    def follow(self, counts: Sequence[int], row: int, time: Number, slack: Number = 0) -> tuple[list[Step], Number]:
        """The steps that the rules take from a state and their cost, which is infinite if there is no plan."""
        instance, counts = self.instance, list(counts)
        addresses, rows = self.lattice.addresses, self.lattice.rows
        node = self.lattice.address(counts, row) - rows[row]
        steps: list[Step] = []
        cost: Number = 0
        slack = max(slack, self._slack(time))
        for left in range(len(instance.tasks) - sum(counts), 0, -1):
            action = self.table.action(node + rows[row], time - slack)
            if action is None:
                return [], math.inf
            chain, target, waits = action
            index = self.task(counts, chain)
            task = (instance.tasks if left > 1 else instance.last_tasks)[index]
            ready = instance.ready(task, row, time)
            time, duration = timing(ready, task.shortest, task.nominal, self._target(target), waits)
            # The rule was taken with slack, so the next lookup needs a little more to allow for it and for rounding.
            slack = max(slack and slack * 1.001, self._slack(time))
            cost += instance.setup_cost[row][task.family] + task.speedup_cost * (task.nominal - duration)
            cost += task.own_cost + _curve_at(task, time, 4 * slack)
            steps.append(Step(index, time, duration))
            node += addresses[chain][counts[chain] + 1] - addresses[chain][counts[chain]]
            counts[chain] += 1
            row = task.family
        return steps, cost

    def cost_at(self, counts: Sequence[int], row: int, time: Number, slack: Number = 0) -> Number:
        return self.follow(counts, row, time, slack)[1]

    def _target(self, target: Number) -> Number:
        """Targets come from the data alone, so where those are integers, a float holds a target exactly."""
        return int(target) if self.instance.integral and isinstance(target, float) and abs(target) < 2**53 else target

    def regimes(self, counts: Sequence[int], row: int, rules: Iterable[Rule]) -> Iterator[Regime]:
        """Each rule in its up to four parts: before the release, at nominal speed, speeding up, and at full speed."""
        since: Number = -math.inf
        for until, chain, target, waits in rules:
            task = self.instance.tasks[self.task(counts, chain)]
            setup, release = self.instance.setup(task, row), self.instance.ready(task, row, -math.inf)
            target = self._target(target)
            if isinstance(target, float) and math.isfinite(target):
                target = Fraction(target)
            unhurried = (target, False) if waits else (setup + task.nominal, True)
            parts = [
                (target - task.nominal, *unhurried, task.nominal, False),
                (target - task.shortest, target, False, target - setup, True),
                (math.inf, setup + task.shortest, True, task.shortest, False),
            ]
            if release > -math.inf:
                end, duration = timing(release, task.shortest, task.nominal, target, waits)
                pinned = task.pin_fee == math.inf and self.expectation is None
                parts.insert(0, (math.inf if pinned else release, end, False, duration, False))
            for ready, end, moves, duration, shrinks in parts:
                if (limit := min(ready - setup, until)) > since:
                    since = limit
                    yield Regime(limit, chain, end, moves, duration, shrinks)

    def rules(self, counts: Sequence[int], row: int, after: Number = -math.inf) -> Iterable[Rule]:
        finished = sum(counts) == len(self.instance.tasks)
        return () if finished else self.table.rules(self.lattice.address(counts, row), after)

    def cost_to_go(self, counts: Sequence[int], row: int) -> PiecewiseLinear:
        """A state's whole function, exact in form even where the table is not."""
        instance = self.instance
        total = _Sum()
        # On the clock times (since, until], this state is reached `delay` later. Its setups and speed-ups so far cost
        # base + slope × t. A path divides only where its rules do: the costs of ending go straight to the total.
        paths: list[tuple[tuple[int, ...], int, Number, Number, Number, Number, Number]] = [
            (tuple(counts), row, -math.inf, math.inf, 0, 0, 0)
        ]
        while paths:
            counts, row, since, until, delay, base, slope = paths.pop()
            if sum(counts) == len(instance.tasks):
                total.add(since, until, base, slope, completes=True)
                continue
            regimes = self.regimes(counts, row, self.rules(counts, row, since + delay))
            for regime, left, right in _spans(regimes, delay, since, until):
                task = instance.next_task(counts, regime.chain)
                after = one_more(counts, regime.chain)
                duration = regime.duration - delay * regime.shrinks
                paid = base + instance.setup_cost[row][task.family] + task.own_cost
                paid += task.speedup_cost * (task.nominal - duration)
                rate = slope + task.speedup_cost * regime.shrinks
                if regime.moves:
                    end, stop = delay + regime.end, left
                    curve = task.curve[bisect_left(task.curve, left + end, key=lambda piece: piece.until) :]
                    for piece, start, stop in _spans(curve, end, left, right):
                        total.add(start, stop, piece.at(end), piece.slope)
                    if stop > left:
                        paths.append((after, task.family, left, stop, end, paid, rate))
                else:
                    rest = self.follow(after, task.family, regime.end)[1]
                    rest += _curve_at(task, regime.end, 4 * self._slack(regime.end))
                    if rest < math.inf:
                        total.add(left, right, paid + rational(Fraction(rest)), rate, completes=True)
        pieces = list(total.pieces())
        return PiecewiseLinear(pieces if self.table.exact else self._mended(pieces))

    def _mended(self, pieces: list[Piece]) -> list[Piece]:
        """Drop the slivers that rounded breakpoints leave, and put each bend where its two lines meet exactly."""
        mended: list[Piece] = []
        for piece in pieces:
            if mended:
                last = mended[-1]
                slack = 8 * self.instance.slack(last.until)
                if piece.until - last.until <= slack:
                    continue
                rise = piece.intercept - last.intercept
                if piece.slope != last.slope:
                    meeting = quotient(rise, last.slope - piece.slope)
                    reach = slack * max(1.0, math.fabs((piece.slope + last.slope) / (piece.slope - last.slope)))
                    earlier = mended[-2].until if len(mended) > 1 else -math.inf
                    if math.fabs(meeting - last.until) <= reach and earlier < meeting < piece.until:
                        mended[-1] = last._replace(until=meeting)
                elif not self.instance.integral and math.fabs(rise) <= slack * piece.slope + 1e-12 * math.fabs(
                    last.intercept
                ):
                    piece = mended.pop()._replace(until=piece.until)
            mended.append(piece)
        return [p._replace(until=rational(Fraction(p.until))) if p.until < math.inf else p for p in mended]


def one_more(counts: Sequence[int], chain: int) -> tuple[int, ...]:
    return (*counts[:chain], counts[chain] + 1, *counts[chain + 1 :])


class _Sum:
    """Of lines that each hold on a stretch of time. It exists only on the stretches that `completes` has marked."""

    def __init__(self) -> None:
        self._changes: dict[Number, tuple[Number, Number, int]] = {}

    def add(self, since: Number, until: Number, intercept: Number, slope: Number, *, completes: bool = False) -> None:
        for time, sign in ((since, 1), (until, -1)) if intercept or slope or completes else ():
            base, rate, marks = self._changes.get(time, (0, 0, 0))
            self._changes[time] = base + sign * intercept, rate + sign * slope, marks + sign * completes

    def pieces(self) -> Iterator[Piece]:
        intercept: Number = 0
        slope: Number = 0
        complete = 0
        for time, (base, rate, marks) in sorted(self._changes.items()):
            if complete:
                yield Piece(time, intercept, slope)
            intercept, slope, complete = intercept + base, slope + rate, complete + marks


def _spans(parts: Iterable[Part], delay: Number, since: Number, until: Number) -> Iterator[tuple[Part, Number, Number]]:
    """The parts that t + delay passes through for t in (since, until], each with its stretch of t."""
    for part in parts:
        right = min(part.until - delay, until)
        if right > since:
            yield part, since, right
            since = right
        if right == until:
            return


def _curve_at(task: Task, end: Number, slack: Number) -> Number:
    """The lowest of the pieces that `end` lies on."""
    curve = task.curve
    lowest: Number = math.inf
    for index in range(bisect_left(curve, end - slack, key=lambda piece: piece.until), len(curve)):
        until, intercept, slope = curve[index]
        since = curve[index - 1].until if index else end
        lowest = min(lowest, intercept + slope * min(max(end, since), until))
        if until > end + slack:
            break
    return lowest
