"""A chart's x axis as a problem's clock: plain numbers or real dates, with the hours off shift folded away."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from famsched.model.clock import Clock
from famsched.piecewise import Number
from famsched.views import style

_FOLDED = 0.012  # of the working time shown: the most that a folded stop takes


class TimeAxis:
    """The x axis as a problem's clock. With dates it is one of Matplotlib's date axes, so datetimes can be added."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._zero = float(dates.date2num(clock.origin)) if clock.origin else 0.0  # type: ignore[no-untyped-call]
        self.scale = clock.unit_seconds / 86400 if clock.origin else 1.0

    def __call__(self, time: Number) -> float:
        return self._zero + float(time) * self.scale

    def each(self, times: Iterable[Number]) -> list[float]:
        return [self(time) for time in times]

    def apply(self, ax: Axes, since: Number, until: Number, name: str = "time") -> None:
        clock = self._clock
        ax.set_xlim(self(since), self(until))
        if clock.origin is None:
            ax.xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 5, 10]))
            style.mark_amounts(ax.xaxis)
            ax.set_xlabel(f"{name} ({clock.unit}s)" if clock.unit else name)
            return
        zone = clock.origin.tzinfo or UTC

        def tick(value: float, position: int | None) -> str:
            time = dates.num2date(value, zone)  # type: ignore[no-untyped-call]
            day = f"{time:%a} {time.day} {time:%b}"
            hour = f"{time:%H:%M:%S}".removesuffix(":00")
            return day if hour == "00:00" else f"{hour}\n{day}" if position == 0 else hour

        ax.xaxis_date(zone)
        ax.xaxis.set_major_locator(dates.AutoDateLocator(zone, minticks=4, maxticks=11))  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_formatter(FuncFormatter(tick))
        years = dict.fromkeys(f"{clock.moment(time):%Y}" for time in (since, until))
        place = f", {clock.origin.tzinfo}" if clock.origin.tzinfo else ""
        ax.set_xlabel(f"{name} ({'–'.join(years)}{place})")

    def fold(self, ax: Axes, stops: Sequence[tuple[float, float]], since: float, until: float) -> None:
        """Draw `stops` narrow, since nights and weekends would take half the width. For dates, after `apply`."""
        edges = np.clip([since, *(edge for stop in stops for edge in stop), until], since, until)
        lengths = np.diff(edges)
        lengths[1::2] = np.minimum(lengths[1::2], lengths[::2].sum() * min(_FOLDED, 0.2 / len(stops)))
        # Beyond the chart time passes as usual, so that the scale can be inverted anywhere.
        far = 1e6 * (until - since)
        real = np.array(self.each([since - far, *edges, until + far]))
        drawn = np.cumsum([-far, far, *lengths, far]) * self.scale
        there, back = (lambda x: np.interp(x, real, drawn)), (lambda x: np.interp(x, drawn, real))
        ax.set_xscale("function", functions=(there, back))
        self._mark_shifts(ax, [(start, end) for start, end in edges.reshape(-1, 2).tolist() if start < end])

    def _mark_shifts(self, ax: Axes, windows: list[tuple[float, float]]) -> None:
        """Name each day where its work begins, and the hours between as far as there is room."""
        hour = 3600 / self._clock.unit_seconds
        inch = sum(end - start for start, end in windows) / style.inches(ax) * 1.1
        step = next((hours for hours in (0.5, 1, 2, 4, 8) if hours * hour >= 0.36 * inch), None)
        days: dict[Any, tuple[float, float]] = {}  # where each is first met: on the clock, and in working time
        hours: list[float] = []
        worked = 0.0
        for start, end in windows:
            first = self._next_hour(start)
            if first < end and (not days or worked - next(reversed(days.values()))[1] >= 0.66 * inch):
                days.setdefault(self._day_and_hour(first)[0], (first, worked))
            if step:
                marks = np.arange(first, end - 0.3 * inch, step * hour).tolist()
                hours += [mark for mark in marks if not hours or mark - hours[-1] >= 0.35 * inch]
            worked += end - start
        names = {self(time): "\n".join(self._day_and_hour(time)[::-1]) for time, _ in days.values()}
        ax.set_xticks(list(names), list(names.values()))
        minor = {self(time): self._day_and_hour(time)[1] for time in hours if self(time) not in names}
        ax.set_xticks(list(minor), list(minor.values()), minor=True)
        ax.tick_params(axis="x", which="minor", colors=style.MUTED, labelsize=style.SMALL, length=3)

    def _date(self, time: float) -> datetime:
        moment = self._clock.moment(time + 0.001 / self._clock.unit_seconds)  # rounding must not make 06:00 05:59
        assert isinstance(moment, datetime)
        return moment

    def _next_hour(self, time: float) -> float:
        """The first full or half hour from `time` on."""
        moment = self._date(time)
        past = 60 * moment.minute + moment.second + moment.microsecond / 1e6 - 0.001
        return time + (1800 * math.ceil(past / 1800 - 1e-5) - past) / self._clock.unit_seconds

    def _day_and_hour(self, time: float) -> tuple[str, str]:
        moment = self._date(time)
        return f"{moment:%a} {moment.day} {moment:%b}", f"{moment:%H:%M}"
