"""One state of a policy over time: its cost-to-go, and its strategy."""

import math
from collections.abc import Sequence
from itertools import groupby

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from famsched.api.conditioning import choices
from famsched.api.policy import Policy, strategy_at
from famsched.api.strategy import Strategy, read_time
from famsched.errors import InputError, quote
from famsched.model.state import Done, State, Time
from famsched.piecewise import Number, Piece
from famsched.policy.table.plans import followed_plan, place_of
from famsched.views import functions, style, text
from famsched.views.style import INK, LATE, label
from famsched.views.timeaxis import TimeAxis

Window = tuple[Number, Number]

_SIZE = (9.0, 3.8)
_JOBS_EARLY, _JOBS_LATE = 3, 12  # the span of a large corridor's chart, in mean jobs
_MOST_CURVES = 5  # of families, for a corridor or an expectation
_DASHES = ("--", "-.", (0, (5, 1.5, 1, 1.5, 1, 1.5)), (0, (7, 2)))


def cost_to_go(
    policy: Policy,
    done: Done = None,
    last: str | None = None,
    *,
    span: tuple[Time, Time] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A state's cost-to-go over time, with the cost on condition that each family runs next."""
    state = State.of(require_policy(policy).problem, done, last)
    best = strategy_at(policy, state)
    return draw_costs(policy, state, best, window(policy, state, best, span), ax)


def strategy(
    policy: Policy,
    done: Done = None,
    last: str | None = None,
    *,
    span: tuple[Time, Time] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Which job a state runs next, and for how long, by the time at which the machine is free."""
    state = State.of(require_policy(policy).problem, done, last)
    best = strategy_at(policy, state)
    return draw_rules(state, best, window(policy, state, best, span), ax)


def require_policy(policy: object) -> Policy:
    if not isinstance(policy, Policy):
        raise InputError(f"{quote(policy)} is not a policy. Pass what famsched.build_policy returns.")
    return policy


def window(policy: Policy, state: State, shown: Strategy, span: tuple[Time, Time] | None = None) -> Window:
    """The user's span of time, or else the one in which something happens."""
    if span is not None:
        since, until = (read_time(policy.tabular.instance, time) for time in span)
        if since >= until:
            raise InputError(f"span: {quote(span[0])} is not before {quote(span[1])}. Give the earlier time first.")
        return since, until
    whole = _eventful(state, shown)
    return _near_the_plan(policy, state, whole) if policy.corridor else whole


def _near_the_plan(policy: Policy, state: State, whole: Window) -> Window:
    """A corridor lies round its own plan. Of a long span, this is the part round the time at which that gets here."""
    start = policy.tabular.instance.state
    runs = followed_plan(policy.tabular, start, exact=False).runs
    if len(state.done) >= len(runs):
        return whole
    ends, job = [start.time, *(run.end for run in runs)], (runs[-1].end - start.time) / len(runs)
    now = ends[len(state.done)] if state.time == start.time else state.time
    first, last = policy.tabular.instance.horizon or (-math.inf, math.inf)
    near = max(now - _JOBS_EARLY * job, first), min(now + _JOBS_LATE * job, last)
    return near if 0 < 2 * (near[1] - near[0]) < whole[1] - whole[0] else whole


def _eventful(state: State, shown: Strategy) -> Window:
    changes = [*shown.cost_to_go.breakpoints, *(rule.until for rule in shown.rules if rule.until < math.inf)]
    if shown.horizon is None:
        return functions.around(changes or [state.time])
    # On shifts the function bends at every stop for weeks, but after the last due date nothing new happens.
    left = (shown.problem.dates[job].due for job in range(len(shown.problem.jobs)) if job not in state.done)
    first, day = float(state.time), 86400 / shown.problem.clock.unit_seconds
    last = min(max([first + day, *(float(due) for due in left if due is not None)]), shown.cost_to_go.finite_until)
    length = max(last - first, day / 4)
    return max(first - length / 20, shown.horizon[0]), min(first + 1.1 * length, shown.horizon[1])


def draw_costs(
    policy: Policy, state: State, shown: Strategy, span: Window, ax: Axes | None, given: str | None = None
) -> Axes:
    """`given` is the family that `shown` is conditioned on, if any."""
    problem, at = policy.problem, TimeAxis(policy.problem.clock)
    name = text.cost_name(expected=bool(shown.expectation))
    ax = style.prepared(
        ax, _SIZE, f"{name} {_described(shown, state)}" + (f", if {label(given)} runs next" if given else "")
    )
    if not shown.cost_to_go.pieces:
        return style.say(ax, text.never_a_plan(shown))
    parts = functions.stretches(shown.cost_to_go.pieces, *span)
    entries = [(functions.draw(ax, parts, at, color=INK, linewidth=1.2, zorder=4), name.lower())]
    corners = [corner for part in parts for corner in part]
    ax.fill_between(at.each(x for x, _ in corners), [y for _, y in corners], color=style.PAUSE, zorder=0)
    families, colours = [] if given else _alternatives(policy, state, shown, span), style.family_colours(problem)
    drawn = families if policy.tabular.optimal else sorted(families[:_MOST_CURVES], key=problem.families.index)
    for index, family in enumerate(drawn if len(families) > 1 else ()):
        if curve := functions.stretches(strategy_at(policy, state, family).cost_to_go.pieces, *span):
            look = {"color": style.as_line(colours[family]), "linestyle": _DASHES[index % len(_DASHES)]}
            entries.append(
                (functions.draw(ax, curve, at, linewidth=1.7, zorder=3, **look), f"{label(family, 16)} next")
            )
    if len(drawn) < len(families):
        entries.append((Line2D([], [], linestyle=""), f"{len(families) - len(drawn)} more not drawn"))
    if highest := max((cost for part in parts for _, cost in part), default=0):
        ax.set_ylim(-0.02 * highest, min(ax.get_ylim()[1], 2 * highest))
    ax.set_ylabel("expected cost" if shown.expectation else "cost")
    style.mark_amounts(ax.yaxis)
    _finish(ax, shown, span, shown.cost_to_go.breakpoints, entries)
    return ax


def _alternatives(policy: Policy, state: State, shown: Strategy, span: Window) -> list[str]:
    """The families that can run next. In a corridor or an expectation, those that the rules choose come first."""
    if policy.tabular.optimal or (place := place_of(policy.tabular.instance, state)) is None:
        return list(state.remaining(policy.problem))
    chosen = [rule.family for rule in shown.rules if rule.until > span[0] and rule.since < span[1]]
    return list(dict.fromkeys([*chosen, *choices(policy.tabular, place[0])]))


def draw_rules(state: State, shown: Strategy, span: Window, ax: Axes | None) -> Axes:
    problem, at = shown.problem, TimeAxis(shown.problem.clock)
    aim = ", by expected cost" * bool(shown.expectation)
    ax = style.prepared(ax, _SIZE, f"What to run {_described(shown, state)}{aim}")
    if not shown.rules:
        verdict = "no jobs are left to run" if shown.cost_to_go.pieces else text.no_plan(shown)
        return style.say(ax, f"{verdict.capitalize()}.")
    colours, keys = style.family_colours(problem), dict[str, Artist]()
    rules = [rule for rule in shown.rules if rule.until > span[0] and rule.since < span[1]]
    ends: list[tuple[float, float]] = []
    for (job, family), group in groupby(rules, lambda rule: (rule.job, rule.family)):
        run, colour = list(group), style.as_line(colours[family])
        since, until = max(run[0].since, span[0]), min(run[-1].until, span[1])
        parts = functions.stretches((Piece(rule.until, *rule.duration) for rule in run), since, until)
        keys[family] = functions.draw(ax, parts, at, color=colour, linewidth=2.4, solid_capstyle="butt")
        ax.axvspan(at(since), at(until), facecolor=colour, alpha=0.12, zorder=0)
        ends += [point for part in parts for point in part]
        if (until - since) / (span[1] - span[0]) > 0.008 * (len(label(job, 14)) + 1):
            place = {"transform": ax.get_xaxis_transform(), "ha": "center", "va": "top"}
            ax.text(at((since + until) / 2), 0.98, label(job, 14), fontsize=style.SMALL, color=INK, **place)  # type: ignore[arg-type]
    entries = [(keys[family], label(family, 16)) for family in problem.families if family in keys]
    if waits := [rule for rule in rules if rule.start is not None]:
        for rule in waits:
            times = at.each((max(rule.since, span[0]), min(rule.until, span[1])))
            ax.plot(times, [float(rule.duration.intercept)] * 2, color="white", linewidth=2.6, linestyle=(0, (1, 1)))
        entries.append((Line2D([], [], color=style.MUTED, linewidth=2.4, linestyle=(0, (1, 1))), "after a wait"))
    ax.set_ylim(0, 1.2 * max((duration for _, duration in ends), default=0) or 1)
    ax.set_ylabel(f"duration ({problem.clock.unit}s)" if problem.clock.unit else "duration")
    _finish(ax, shown, span, [rule.until for rule in rules], entries)
    return ax


def _finish(ax: Axes, shown: Strategy, span: Window, marks: Sequence[Number], keys: list[tuple[Artist, str]]) -> None:
    clock, last = shown.problem.clock, shown.cost_to_go.finite_until
    at = TimeAxis(clock)
    at.apply(ax, *span, "when the machine is free")
    if not clock.dated and not shown.corridor and not shown.expectation and 0 < len(marks) <= 16:
        functions.mark_breakpoints(ax, marks)
    if last < span[1]:
        keys.append(shade_infeasible(ax, at(max(last, span[0])), at(span[1]), text.no_plan(shown)))
    style.legend_above(ax, keys)


def shade_infeasible(
    ax: Axes, since: float, until: float, name: str = "no plan meets every rule"
) -> tuple[Artist, str]:
    look = {"facecolor": "#fbeeee", "edgecolor": "#e8b9bb", "hatch": "///", "linewidth": 0}
    ax.axvspan(since, until, zorder=0, **look)  # type: ignore[arg-type]
    ax.axvline(since, color=LATE, linewidth=1)
    return Patch(**look), name  # type: ignore[arg-type]


def _described(shown: Strategy, state: State) -> str:
    count, problem = len(state.done), shown.problem
    done = f"with {count} of {len(problem.jobs)} jobs done" if count else "from the start"
    return (
        "in the corridor, " * shown.corridor + done + (f", after {label(state.last)}" if state.last and count else "")
    )
