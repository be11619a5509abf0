"""What reacting is worth: the cost of a late start, and the strategies of a simulation."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MultipleLocator

from famsched.errors import InputError, quote, read_value
from famsched.model.disturbances import Length
from famsched.model.plan import Plan
from famsched.simulation import Simulation
from famsched.views import delays, style
from famsched.views.simulation_text import strategy_names
from famsched.views.states import shade_infeasible
from famsched.views.style import ACCENT, INK, MUTED, SMALL, label

_LATE_START_SIZE, SIMULATION_SIZE = (11.0, 3.7), (9.0, 3.9)


def late_start(plan: Plan, *, up_to: Length = None, ax: Axes | None = None) -> Axes:
    """The cost against the delay of the start, if we plan again and if we do not, and where the first job changes.

    This builds a policy, or else runs a few short searches, so it takes some seconds.
    """
    if not isinstance(plan, Plan):
        raise InputError(f"{quote(plan)} is not a plan. Pass what famsched.solve returns.")
    if features := delays.unsupported(plan):
        raise InputError(
            f"A late start cannot be charted for a problem with {', '.join(features)}. "
            "Call famsched.solve with a later time instead."
        )
    longest = None if up_to is None else read_value("up_to:", up_to, plan.problem.clock.length)
    if not plan.schedule:
        return style.say(style.prepared(ax, _LATE_START_SIZE), "There is no schedule to delay.")
    return draw_delays(plan, delays.study(plan, longest), ax, "What if we start late?")


def draw_delays(plan: Plan, study: delays.Delays, ax: Axes | None, title: str) -> Axes:
    ax, clock = style.prepared(ax, _LATE_START_SIZE, title), plan.problem.clock
    delay, cost, bound = np.array(study.replanned).reshape(-1, 3).T
    name = "plan again: the optimum" if study.by_policy else "plan again: the best found"
    look: dict[str, Any] = {"linewidth": 2.2} if study.by_policy else {"linewidth": 1.4, "marker": "o", "markersize": 5}
    entries: list[tuple[Artist, str]] = [(ax.plot(delay, cost, color=ACCENT, zorder=4, **look)[0], name)]
    if (bound < cost).any():
        ax.fill_between(delay, bound, cost, color=ACCENT, alpha=0.13, linewidth=0)
        entries.append((Patch(color=ACCENT, alpha=0.13, linewidth=0), "where the optimum lies"))
    highest = float(cost.max(initial=0))
    if study.shifted:
        (line,) = ax.plot(*zip(*study.shifted, strict=True), color=MUTED, linewidth=1.5, linestyle="--", zorder=3)
        entries.append((line, "keep the plan, shifted"))
        if study.shifted[-1][0] < study.longest:
            (cross,) = ax.plot(*study.shifted[-1], "X", color=style.LATE, markeredgecolor="white", ms=9, zorder=5)
            entries.append((cross, "beyond this, it misses a deadline"))
        highest = max(highest, min(max(cost for _, cost in study.shifted), 3 * highest))
    if study.impossible_after is not None:
        entries.append(shade_infeasible(ax, study.impossible_after, study.longest))
    ax.set(xlim=(0, study.longest), ylim=(0, 1.2 * highest or 1), xlabel="delay", ylabel="cost")
    ax.xaxis.set_major_locator(MultipleLocator(study.longest / delays.STEPS))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: style.span_text(value, clock)))
    style.mark_amounts(ax.yaxis)
    _mark_openings(ax, plan, study)
    style.legend_above(ax, entries)
    return ax


def _mark_openings(ax: Axes, plan: Plan, study: delays.Delays) -> None:
    """A ribbon along the top names the job to run first. A search knows it only at the delays that it tried."""
    colours = style.family_colours(plan.problem)
    reach = 0 if study.by_policy else study.longest / (3.6 * delays.STEPS)
    for since, until, job, family in study.openings:
        if study.by_policy and since:
            ax.axvline(since, color=MUTED, linewidth=0.7, linestyle=":")
        since, until = max(since - reach, 0), min(until + reach, study.longest)
        ax.axvspan(since, until, 0.92, 0.995, facecolor=colours[family], edgecolor=INK, linewidth=0.5, zorder=6)
        letters = int((until - since) / study.longest * 16 * style.inches(ax))
        if letters >= min(len(job), 6):
            text = f"{label(job)} first" if letters >= len(job) + 6 else label(job, max(letters, 6))
            look: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": style.text_on(colours[family])}
            ax.text((since + until) / 2, 0.958, text, transform=ax.get_xaxis_transform(), size=SMALL, zorder=7, **look)


def simulation(result: Simulation, *, ax: Axes | None = None) -> Axes:
    """Each strategy's costs over the runs: their spread, the mean with its interval, and the 95th percentile."""
    if not isinstance(result, Simulation):
        raise InputError(f"{quote(result)} is not a simulation. Pass what famsched.simulate returns.")
    runs = f"cost in {result.runs:,} run{'s' * (result.runs > 1)}"
    title = f"{label(result.problem.name, 50)}: {runs}" if result.problem.name else runs.capitalize()
    ax = style.prepared(ax, SIMULATION_SIZE, title)
    outcomes = list(result.strategies.values())
    widest = 1.04 * max(max(np.quantile(each.costs, 0.98), each.mean, result.planned_cost) for each in outcomes) or 1
    edges = np.linspace(0, widest, 1 + int(np.clip(2 * np.sqrt(result.runs), 20, 90)))
    spread = any(np.ptp(each.costs) > 0 for each in outcomes)
    for row, outcome in enumerate(outcomes):
        colour = ACCENT if row == 0 else "#8793a1"
        if spread:
            heights = np.histogram(outcome.costs, edges)[0]
            tops = row - 0.58 * heights / max(heights.max(), 1)
            ax.stairs(tops, edges, baseline=row, fill=True, color=colour, alpha=0.5, linewidth=0)
            ax.plot([max(outcome.low, 0), min(outcome.high, widest)], [row, row], color=INK, linewidth=2.4)
            ax.plot(outcome.p95, row, "|", color=INK, markersize=11, markeredgewidth=1.6)
            ax.plot(outcome.mean, row, "o", color=INK, markeredgecolor="white", markersize=7)
        else:
            ax.barh(row, outcome.mean, 0.5, color=colour, alpha=0.75)
        text = style.amount(round(outcome.mean) if outcome.mean >= 1000 else outcome.mean)
        place: dict[str, Any] = {"xytext": (0, -13), "ha": "center"} if spread else {"xytext": (5, -3)}
        ax.annotate(text, (outcome.mean, row), textcoords="offset points", size=style.NORMAL, color=INK, **place)
    planned = ax.axvline(result.planned_cost, color=MUTED, linewidth=1, linestyle="--")
    keys: list[tuple[Artist, str]] = [
        (Patch(color="#8793a1", alpha=0.5, linewidth=0), "the runs"),
        (Line2D([], [], color=INK, lw=2.4, marker="o", mec="white", ms=7), "mean, with its 95 % interval"),
        (Line2D([], [], color=INK, lw=0, marker="|", ms=9, mew=1.6), "95th percentile"),
    ]
    ax.set_yticks(range(len(outcomes)), list(strategy_names(result).values()))
    ax.set(xlim=(0, widest if spread else 1.06 * widest), ylim=(len(outcomes) - 0.6, -0.7), xlabel="cost")
    ax.tick_params(axis="y", length=0)
    ax.grid(axis="y", visible=spread)
    style.mark_amounts(ax.xaxis)
    style.legend_above(ax, [*(keys if spread else []), (planned, "the first plan, undisturbed")])
    return ax
