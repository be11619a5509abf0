"""Between a problem's own times, which may be dates, and plain numbers."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from fractions import Fraction
from functools import cached_property

from famsched.errors import InputError
from famsched.model import values

Moment = Fraction | float | datetime

_MICROSECOND = timedelta(microseconds=1)


@dataclass(frozen=True)
class Clock:
    """With dates, a number counts elapsed `unit`s since `origin`, the problem's start. Without, it is itself."""

    unit: str | None = None
    origin: datetime | None = None

    @property
    def dated(self) -> bool:
        return self.origin is not None

    @cached_property
    def unit_seconds(self) -> int:
        return values.UNIT_SECONDS[self.unit or "hour"]

    @cached_property
    def _zero(self) -> datetime:
        assert self.origin is not None
        return _absolute(self.origin)

    def number(self, moment: Moment) -> Fraction:
        if not isinstance(moment, datetime):
            return moment if isinstance(moment, Fraction) else Fraction(moment)
        return Fraction(self.microseconds(moment), self.unit_seconds * 10**6)

    def microseconds(self, moment: datetime) -> int:
        """Since the origin."""
        return (_absolute(moment) - self._zero) // _MICROSECOND

    def moment(self, number: Fraction | float) -> Moment:
        """The inverse of `number`, to the microsecond."""
        if self.origin is None:
            return number
        try:
            moment = self._zero + _MICROSECOND * _microseconds(number, self.unit_seconds)
            return moment.astimezone(self.origin.tzinfo) if self.origin.tzinfo else moment
        except OverflowError:
            raise InputError("The plan would run past the year 9999. Check the durations and their unit.") from None

    def read(self, value: object) -> Fraction:
        """A time that a user gives: a date, a number, or a duration since the start such as "3 h", or "now"."""
        if isinstance(value, str) and value.strip().lower() == "now":
            if self.origin is None:
                raise ValueError("needs a problem with dates, but this one's times are numbers. Give a number.")
            value = datetime.now(self.origin.tzinfo).replace(second=0, microsecond=0)
        if isinstance(value, timedelta) or (isinstance(value, str) and value.rstrip()[-1:].islower() and self.unit):
            return self.length(value)
        moment = values.moment(value)
        if not isinstance(moment, Fraction):
            if self.origin is None:
                raise ValueError("is a date, but this problem's times are numbers. Give a number.")
            moment = self.number(localize(moment, self.origin.tzinfo))
        if self.dated and abs(moment) * self.unit_seconds > 100 * 365 * 86400:
            raise ValueError(f"is more than a century from the start. Give a nearer date, or {self.unit}s since then.")
        return moment

    def length(self, value: object) -> Fraction:
        """A duration that a user gives, in this clock's unit."""
        size, unit = values.duration(value)
        if unit is None:
            return size
        if self.unit is None:
            raise ValueError("has a unit, but the problem has none. Give a bare number, or set time_unit.")
        return size * values.UNIT_SECONDS[unit] / self.unit_seconds

    def text(self, number: Fraction | float) -> str:
        """A time for a sentence."""
        moment = self.moment(number)
        if not isinstance(moment, datetime):
            return values.brief(moment)
        return moment.strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00")


def _microseconds(number: Fraction | float, unit_seconds: int) -> int:
    if isinstance(number, float) or not isinstance(number, Fraction):  # the first test is much the quicker
        return round(number * unit_seconds * 10**6)
    whole, rest = divmod(number.numerator * unit_seconds * 10**6, number.denominator)
    return whole + (2 * rest + whole % 2 > number.denominator)  # a half goes to the even one, as with `round`


def to_minute(moment: datetime) -> datetime:
    """The nearest whole minute, which is what a work list shows. It is never across a change of the clocks."""
    rounded = (_absolute(moment) + timedelta(seconds=30)).replace(second=0, microsecond=0)
    rounded = rounded.astimezone(moment.tzinfo) if moment.tzinfo else rounded
    return rounded if rounded.utcoffset() == moment.utcoffset() else moment.replace(second=0, microsecond=0)


def _absolute(moment: datetime) -> datetime:
    # Python subtracts two times of one zone as if its clocks never changed.
    return moment.astimezone(UTC) if moment.tzinfo else moment


def localize(day: date, zone: tzinfo | None, *, day_end: bool = False) -> datetime:
    """`day` as a time in `zone`. A date alone is the day's first moment, or with `day_end` the midnight after it."""
    if not isinstance(day, datetime):
        return datetime.combine(day + timedelta(days=day_end), time(), zone)
    if day.tzinfo is not None:
        if zone is None:
            raise ValueError("has a UTC offset, but other times have none. Set timezone, such as Europe/Rome.")
        return day.astimezone(zone)
    first, second = day.replace(tzinfo=zone, fold=0), day.replace(tzinfo=zone, fold=1)
    if zone is None or first.utcoffset() == second.utcoffset():
        return first
    if first.timestamp() > second.timestamp():
        raise ValueError(f"does not exist in {zone}: the clocks go forward then. Move it by an hour.")
    raise ValueError(f"occurs twice in {zone}. Write {first.isoformat()} or {second.isoformat()}.")
