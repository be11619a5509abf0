"""Drawing piecewise-linear functions, and the figures of the lemmas: f with g, x°(t) and h(t)."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from itertools import pairwise
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes

from famsched.lemmas import window_minimum
from famsched.lemmas.arguments import read_job
from famsched.piecewise import Number, Piece, PiecewiseLinear, rational
from famsched.views import style
from famsched.views.style import ACCENT, INK, MUTED

Stretch = list[tuple[float, float]]

_SIZE = (7.5, 3.4)


def stretches(pieces: Iterable[Piece], since: Number, until: Number) -> list[Stretch]:
    """The corners of a function between two times, in one list for each stretch without a jump."""
    found: list[Stretch] = []
    for piece in pieces:
        end = min(piece.until, until)
        if end < since or (end == since and found):
            continue
        left, right = (float(since), float(piece.at(since))), (float(end), float(piece.at(end)))
        noise = 1e-9 * (abs(left[1]) + abs(float(piece.intercept)))
        if found and abs(found[-1][-1][1] - left[1]) <= noise:
            found[-1].append(right)
        else:
            found.append([left, right])
        since = end
    return found


def draw(ax: Axes, parts: list[Stretch], at: Callable[[float], float] = float, **look: Any) -> Artist:
    """Jumps are dotted, unless they are too small to show it. Returns a handle for the legend."""
    visible = max((abs(y) for part in parts for _, y in part), default=0) / 60
    joined, jumps, gap = list(parts[0] if parts else ()), [], (math.nan, math.nan)
    for before, after in pairwise(parts):
        if abs(after[0][1] - before[-1][1]) > visible:
            joined.append(gap)
            jumps += [before[-1], after[0], gap]
        joined += after
    thin = {"linestyle": ":", "linewidth": 1, "color": look["color"]}
    for points, how in ((jumps, thin), (joined, look)):
        (line,) = ax.plot([at(x) for x, _ in points], [y for _, y in points], **how)
    return line


def around(times: Iterable[Number]) -> tuple[Number, Number]:
    """A span that holds `times`, with a margin."""
    finite = [time for time in times if math.isfinite(time)] or [0]
    margin = Fraction(max(finite) - min(finite)) / 8 or 1
    return min(finite) - margin, max(finite) + margin


def mark_breakpoints(ax: Axes, times: Iterable[Number]) -> None:
    """Ticks at exact breakpoints, as in the report. Of two labels that would collide, the second drops a line."""
    (low, high), ticks, names = ax.get_xlim(), [], []
    per_letter = (high - low) / (11.5 * style.inches(ax))
    free = [-math.inf, -math.inf]
    for time in sorted({time for time in times if low <= time <= high}):
        exact = not isinstance(time, float) and time.denominator < 100
        name = str(time).replace("-", "−") if exact else style.amount(time)
        half = (len(name) + 0.5) * per_letter / 2
        line = next((line for line, edge in enumerate(free) if time - half >= edge), None)
        ticks.append(float(time))
        names.append("" if line is None else "\n" * line + name)
        if line is not None:
            free[line] = time + half
    if 2 <= len(ticks) <= 24:
        ax.set_xticks(ticks, names)


def duration_costs(
    function: PiecewiseLinear,
    shortest: Number | str,
    nominal: Number | str,
    speedup_cost: Number | str,
    *,
    time: Number | str = 0,
    ax: Axes | None = None,
) -> Axes:
    """The report's f(x + t) and g(x) for a job that starts at `time`, with their sum and its lowest point."""
    low, high, price = read_job(shortest, nominal, speedup_cost)
    start = rational(time)
    shifted = function.to_exact().shift(start)
    since, until = around([low, high, *shifted.breakpoints])
    ax = style.prepared(ax, _SIZE, f"The costs of a duration x, starting at t = {start}".replace("-", "−"))
    ax.axvspan(float(low), float(high), color=style.PAUSE, zorder=0)
    speeding = PiecewiseLinear([Piece(math.inf, price * high, -price)])
    entries = [
        (draw(ax, stretches(shifted.pieces, since, until), color=ACCENT, linewidth=2), "f(x + t), of ending"),
        (draw(ax, stretches(speeding.pieces, low, high), color="#e69f00", linewidth=2), "g(x), of speeding up"),
        (draw(ax, stretches((shifted + speeding).pieces, low, high), color=INK, linewidth=1.2, linestyle="--"), "sum"),
    ]
    cost, duration = window_minimum(function, low, high, price)
    if cost(start) < math.inf:
        entries.append((ax.plot(float(duration(start)), float(cost(start)), "o", color=INK, zorder=4)[0], "x°(t)"))
    ax.set(xlim=(float(since), float(until)), xlabel="duration x", ylabel="cost")
    mark_breakpoints(ax, [low, high, *shifted.breakpoints])
    style.legend_above(ax, entries)
    return ax


def optimal_duration(
    function: PiecewiseLinear,
    shortest: Number | str,
    nominal: Number | str,
    speedup_cost: Number | str,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Lemma 1's x°(t): the best duration for each start time. Of several, it shows the shortest."""
    low, high, price = read_job(shortest, nominal, speedup_cost)
    cost, duration = window_minimum(function, low, high, price)
    ax = _over_start_times(ax, duration, cost, "The optimal duration x°(t)", "duration")
    margin = float(high - low) / 6 or 1
    ax.set_ylim(float(low) - margin, float(high) + margin)
    return ax


def optimal_cost(
    function: PiecewiseLinear,
    shortest: Number | str,
    nominal: Number | str,
    speedup_cost: Number | str,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Lemma 2's h(t) = f(t + x°(t)) + g(x°(t)), beside the cost at each fixed speed."""
    low, high, price = read_job(shortest, nominal, speedup_cost)
    cost, duration = window_minimum(function, low, high, price)
    ax = _over_start_times(ax, cost, duration, "The optimal cost h(t)", "cost")
    entries: list[tuple[Artist, str]] = [(ax.lines[-1], "h(t)")]
    for length, dashes, name in ((high, "--", "at nominal speed"), (low, "-.", "at full speed")):
        fixed = function.to_exact().shift(length) + price * (high - length)
        parts = stretches(fixed.pieces, *ax.get_xlim())
        entries.append((draw(ax, parts, color=MUTED, linewidth=0.9, linestyle=dashes, zorder=1.5), name))
    style.legend_above(ax, entries)
    return ax


def _over_start_times(ax: Axes | None, shown: PiecewiseLinear, other: PiecewiseLinear, title: str, name: str) -> Axes:
    """x° and h get one span, so that they line up when stacked."""
    since, until = around([*shown.breakpoints, *other.breakpoints])
    ax = style.prepared(ax, _SIZE, title)
    draw(ax, stretches(shown.pieces, since, until), color=ACCENT, linewidth=2)
    ax.set(xlim=(float(since), float(until)), xlabel="start time t", ylabel=name)
    mark_breakpoints(ax, shown.breakpoints)
    return ax
