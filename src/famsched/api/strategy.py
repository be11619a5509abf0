"""One state's strategy over all time, in the problem's own names, units and wall clock."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from famsched.api.conditioning import choices, conditioned
from famsched.errors import InputError, quote, read_value, suggest
from famsched.instance import Instance
from famsched.model.plan import to_json
from famsched.model.problem import Problem
from famsched.piecewise import Number, Piece, PiecewiseLinear
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.keyed import Expectation
from famsched.timing.rules import Rule


class Affine(NamedTuple):
    intercept: Number
    slope: Number


class Advice(NamedTuple):
    """After `since` and up to `until`, set up for `job` and run it for `duration`, a line in the clock.

    It starts as soon as it can, or at `start` if it has to wait. The times are numbers on the problem's clock.
    """

    since: Number
    until: Number
    job: str
    family: str
    duration: Affine
    start: Number | None


class CostToGo(PiecewiseLinear):
    """A function of the problem's clock. With dates it takes a date, or a number of time units since the start."""

    __slots__ = ("_instance",)

    def __init__(self, pieces: Iterable[Piece], instance: Instance) -> None:
        super().__init__(pieces)
        self._instance = instance

    def __call__(self, time: Number | str | date | timedelta) -> Number:
        instance = self._instance
        if isinstance(time, float) and math.isinf(time) and not instance.horizon:
            return super().__call__(time)
        at = read_time(instance, time)
        if self.is_exact:
            return super().__call__(at)
        # A jump that was rounded to a float must not catch the very time at which it stands.
        slack = Fraction(4 * instance.slack(instance.units.moment(at))) * instance.units.tick + Fraction(math.ulp(at))
        piece = next((piece for piece in self.pieces if at - slack <= piece.until), None)
        return math.inf if piece is None else max(piece.at(float(at)), 0.0)


def read_time(instance: Instance, time: object) -> Fraction:
    """A user's time as a number on the clock, if the policy covers it."""
    at = read_value("time:", time, instance.problem.clock.read)
    check_horizon(instance, at)
    return at


def check_horizon(instance: Instance, time: Number) -> None:
    if instance.horizon and not instance.horizon[0] <= time <= instance.horizon[1]:
        text = instance.problem.clock.text
        raise InputError(
            f"time: {text(time)} is beyond this policy's calendar, which runs from {text(instance.horizon[0])} to "
            f"{text(instance.horizon[1])}. Solve the problem from that time, or build the policy with another start."
        )


@dataclass(frozen=True)
class Strategy:
    """What a policy does in one state, and what that costs. Past the last rule, no plan is feasible.

    `horizon` is the span of the clock that this holds for, or None for all time. Past a `corridor`'s last rule, only
    the corridor has no plan. With an `expectation` the costs are expected ones, and the rules outlast any deadline.
    """

    problem: Problem
    cost_to_go: CostToGo
    rules: tuple[Advice, ...]
    horizon: tuple[Number, Number] | None
    corridor: bool = False
    expectation: Expectation | None = None

    def to_dict(self) -> dict[str, Any]:
        clock, pieces = self.problem.clock, self.cost_to_go.pieces

        def stretch(since: Number, until: Number) -> dict[str, Any]:
            dated = {"from_date": to_json(clock.moment(since)) if since > -math.inf else None} if clock.dated else {}
            return {"from": to_json(since), "until": to_json(until), **dated}

        def line(intercept: Number, slope: Number) -> dict[str, Any]:
            return {"intercept": to_json(intercept), "slope": to_json(slope)}

        starts = [-math.inf, *(piece.until for piece in pieces)]
        return {
            "cost_to_go": [stretch(since, p.until) | line(*p[1:]) for since, p in zip(starts, pieces, strict=False)],
            "rules": [
                stretch(rule.since, rule.until)
                | {
                    "job": rule.job,
                    "family": rule.family,
                    "duration": line(*rule.duration),
                    "start": to_json(rule.start),
                }
                for rule in self.rules
            ],
            "feasible": True if pieces else None if self.corridor or self.expectation else False,
            "horizon": self.horizon and [to_json(time) for time in self.horizon],
            "origin": to_json(clock.origin),
            "time_unit": clock.unit,
            "corridor": self.corridor,
            "expectation": self.expectation and self.expectation._asdict(),
        }


def strategy_of(
    tabular: TabularPolicy, counts: Sequence[int], row: int, next_family: str | None, *, exact: bool
) -> Strategy:
    instance = tabular.instance
    if next_family is None:
        cost, rules = tabular.cost_to_go(counts, row), tabular.rules(counts, row)
    else:
        families = choices(tabular, counts)
        if tabular.corridor and next_family not in families:
            raise InputError(
                f"next_family: this corridor holds no plan that runs {quote(next_family)} next from that state. "
                + suggest("", families)
            )
        cost, rules = conditioned(tabular, counts, row, families.get(next_family, ()))
    number = _exactly if exact else float
    pieces = [
        Piece(number(until), number(line.intercept * instance.units.cost), number(line.slope * instance.units.cost))
        for until, _, line in _on_the_clock(instance, cost.pieces)
    ]
    horizon = instance.horizon and (number(instance.horizon[0]), number(instance.horizon[1]))
    advice = advise(tabular, counts, row, rules, exact=exact)
    kind = tabular.corridor, tabular.expectation
    return Strategy(instance.problem, CostToGo(pieces, instance), tuple(advice), horizon, *kind)


def advise(
    tabular: TabularPolicy, counts: Sequence[int], row: int, rules: Iterable[Rule], *, exact: bool
) -> list[Advice]:
    instance = tabular.instance
    units = instance.units
    regimes = list(tabular.regimes(counts, row, rules))
    durations = [Piece(regime.until, regime.duration, -regime.shrinks) for regime in regimes]
    number = _exactly if exact else float
    advice: list[Advice] = []
    for until, index, line in _on_the_clock(instance, durations):
        regime = regimes[index]
        if (
            not exact
            and advice
            and until - advice[-1].until <= 4 * instance.slack(regime.until) * units.tick < math.inf
        ):
            continue  # a sliver left by rounding
        job = instance.problem.jobs[instance.tasks[tabular.task(counts, regime.chain)].job]
        start = None
        if not regime.moves and not regime.shrinks:
            start = number(units.wall(instance.calendar.latest(regime.end - regime.duration)))
        duration = Affine(number(line.intercept * units.tick), number(line.slope * units.tick))
        action = (job.name, job.family, duration, start)
        since = advice[-1].until if advice else -math.inf
        if advice and advice[-1][2:] == action:
            since = advice.pop().since
        if number(until) > since:
            advice.append(Advice(since, number(until), *action))
    return advice


def _exactly(value: Number) -> Number:
    return value if value == math.inf else Fraction(value)


def _on_the_clock(instance: Instance, pieces: Sequence[Piece]) -> Iterator[tuple[Number, int, Affine]]:
    """Pieces over working ticks as (until, index of the piece, line) over the clock: flat during every stop."""
    units, stretches = instance.units, instance.calendar.stretches()
    first, last = instance.horizon or (-math.inf, math.inf)
    _, closes, lost = next(stretches)
    since: Number = -math.inf
    for index, (until, intercept, slope) in enumerate(pieces):
        parts = []
        while closes < math.inf and (stopped := closes - lost) <= until:
            parts.append((closes, intercept - slope * lost, slope))
            opens, closes, lost = next(stretches)
            parts.append((opens, intercept + slope * stopped, 0))
        parts.append((_exactly(until) + lost, intercept - slope * lost, slope))
        for ticks, base, rate in parts:
            wall = ticks if ticks == math.inf else units.wall(ticks)
            if wall > since and wall >= first:
                per_unit = rate / units.tick
                yield math.inf if wall >= last else wall, index, Affine(base - per_unit * units.origin, per_unit)
                if wall >= last:
                    return
                since = wall
