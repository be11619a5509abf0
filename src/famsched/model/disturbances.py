"""What may go wrong, as the user describes it to a simulation or to an expected-cost policy."""

import re
from collections.abc import Callable, Iterable, Mapping
from datetime import timedelta
from fractions import Fraction
from typing import Any, NamedTuple

from famsched.errors import Fault, InputError, quote
from famsched.model import values
from famsched.model.problem import Problem

Length = Fraction | float | timedelta | str | None
Share = Fraction | float | str | None

MOST_FAILURES = 10_000  # in a run, on average


class Disturbances(NamedTuple):
    """Lengths and times are numbers on the problem's clock."""

    mtbf: Fraction | None = None
    mttr: Fraction | None = None
    slowdown: Fraction = Fraction(0)
    slowdown_chance: Fraction = Fraction(1)
    stops: tuple[tuple[Fraction, Fraction], ...] = ()

    @classmethod
    def read(
        cls,
        problem: Problem,
        mtbf: Length,
        mttr: Length,
        slowdown: Share,
        slowdown_chance: Share,
        stops: Iterable[Mapping[str, Any]],
    ) -> "Disturbances":
        faults: list[Fault] = []

        def read(name: str, value: object, reader: Callable[[object], Fraction]) -> Fraction | None:
            try:
                return None if value is None else reader(value)
            except ValueError as reason:
                faults.append(Fault(name, f"{quote(value)} {reason}"))
                return None

        between, repair = read("mtbf", mtbf, problem.clock.length), read("mttr", mttr, problem.clock.length)
        overrun, chance = read("slowdown", slowdown, _share), read("slowdown_chance", slowdown_chance, _share)
        if between == 0:
            faults.append(Fault("mtbf", "with 0 the machine never works. Give the mean time between failures."))
        if (mtbf is None) != (mttr is None):
            faults.append(Fault("mttr" if mttr is None else "mtbf", "is missing. Breakdowns need both mtbf and mttr."))
        if chance is not None and chance > 1:
            faults.append(Fault("slowdown_chance", f"{quote(slowdown_chance)} is over 1. Write it as 0.2 or 20%."))
        if slowdown_chance is not None and slowdown is None:
            faults.append(Fault("slowdown", "is missing. Say how much longer a slow job takes, such as 30%."))
        listed = _stops(problem, stops, faults)
        if listed and mtbf is not None:
            faults.append(Fault("stops", "cannot be mixed with random breakdowns. Give stops, or mtbf and mttr."))
        if faults:
            raise InputError(faults)
        return cls(between, repair, overrun or Fraction(0), Fraction(1) if chance is None else chance, listed)

    @property
    def random(self) -> bool:
        return bool(self.mttr or (self.slowdown and self.slowdown_chance))

    def failures(self, span: float) -> float:
        """How many breakdowns a run that keeps the machine for `span` meets on average."""
        if not self.mtbf or not self.mttr:
            return 0.0
        count = span * float(1 + self.slowdown * self.slowdown_chance) / float(self.mtbf)
        if count > MOST_FAILURES:
            raise InputError(
                f"mtbf: {values.brief(self.mtbf)} means about {count:,.0f} failures in each run, and the limit is "
                f"{MOST_FAILURES:,}. Check its unit."
            )
        return count


def _share(value: object) -> Fraction:
    if isinstance(value, str) and value.rstrip().endswith("%"):
        return values.amount(value.rstrip()[:-1]) / 100
    return values.amount(value)


def _stops(
    problem: Problem, stops: Iterable[Mapping[str, Any]], faults: list[Fault]
) -> tuple[tuple[Fraction, Fraction], ...]:
    """Stops are written like downtime, so a problem with the same clock and no jobs reads them."""
    if isinstance(stops, list | tuple) and not stops:
        return ()
    settings = {"start": problem.start, "time_unit": problem.clock.unit, "timezone": problem.to_dict().get("timezone")}
    unlike = Fault("stops", "their times are not written like the problem's. Use dates or units only where it does.")
    try:
        reader = Problem.from_dict({**settings, "downtime": stops}, warn=False)
    except InputError as error:
        # The settings have no place, and are sound: a fault with them means that the stops disagree.
        faults += [
            Fault(re.sub("^downtime", "stops", place), text) if place else unlike for place, text in error.faults
        ]
        return ()
    if reader.clock != problem.clock:
        faults.append(unlike)
    return reader.downtime
