"""The states of a small problem, stage by stage, with the policy's path through them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from famsched.api.policy import Policy
from famsched.api.strategy import check_horizon
from famsched.errors import InputError
from famsched.model.plan import Plan
from famsched.model.state import State, Time
from famsched.policy.table.costs import one_more
from famsched.policy.table.plans import followed_plan
from famsched.views import style
from famsched.views.states import require_policy
from famsched.views.style import INK, MUTED, label

MOST_STATES = 150


class _Node(NamedTuple):
    counts: tuple[int, ...]  # of each chain
    last: int | None  # a family, where setups make it matter


def state_graph(policy: Policy, *, time: Time = None, ax: Axes | None = None) -> Axes:
    """Every state that can occur, and the path that the policy takes if it starts at `time`. For up to 150 states."""
    problem, instance = require_policy(policy).problem, policy.tabular.instance
    stages, edges = _explored(policy)
    plan, verdict, path_name = _path(policy, time)
    tallest = max(map(len, stages))
    size = (min(max(1.25 * len(stages), 6.5), 24), 1.6 + 0.52 * tallest)
    ax = style.prepared(ax, size, f"{sum(map(len, stages))} states{' in the corridor' * policy.corridor}; {verdict}")
    place = {node: (x, (len(stage) - 1) / 2 - y) for x, stage in enumerate(stages) for y, node in enumerate(stage)}
    ax.add_collection(LineCollection([(place[a], place[b]) for (a, _), b in edges.items()], color="#c3cad2", lw=0.8))

    task_of = {problem.jobs[task.job].name: index for index, task in enumerate(instance.tasks)}
    path = [stages[0][0]]
    for entry in plan.schedule:
        path.append(edges[path[-1], task_of[entry.job]])
    entries: list[tuple[Artist, str]] = []
    if plan.schedule:
        entries.append((ax.plot(*zip(*map(place.__getitem__, path), strict=True), color=INK, lw=2.4)[0], path_name))
    colours = style.family_colours(problem)
    for node, (x, y) in place.items():
        fill = style.PAUSE if node.last is None else colours[instance.families[node.last]]
        chosen = node in path and bool(plan.schedule)
        box = {"boxstyle": "round,pad=0.35", "facecolor": fill, "edgecolor": INK, "linewidth": 2 if chosen else 0.5}
        name, weight = " ".join(map(str, node.counts)), "bold" if chosen else "normal"
        ax.text(x, y, name, ha="center", va="center", fontsize=9, color=style.text_on(fill), weight=weight, bbox=box)
    for last in sorted({node.last for node in place if node.last is not None}):
        family = instance.families[last]
        entries.append((Patch(facecolor=colours[family], edgecolor=INK, lw=0.5), f"{label(family, 16)} ran last"))

    steps = [f"{label(entry.job, 12)}\nfor {style.amount(entry.duration)}" for entry in plan.schedule]
    ax.set_xticks([x + 0.5 for x in range(len(steps))], steps)
    chains = (instance.families[instance.tasks[first].family] for first in instance.chain_offsets[:-1])
    ax.set_xlabel(
        "each state counts the jobs done of " + ", ".join(label(family, 12) for family in chains), color=MUTED
    )
    ax.set(xlim=(-0.4, len(stages) - 0.6), ylim=(-tallest / 2, tallest / 2), yticks=[])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    ax.grid(visible=False)
    style.legend_above(ax, entries or [(Line2D([], [], color="#c3cad2"), "one job")])
    return ax


def _path(policy: Policy, time: Time) -> tuple[Plan, str, str]:
    """The plan, what the title says of it, and its name in the legend."""
    if policy.tabular.optimal:
        plan = policy.plan(time=time)
        verdict = (
            "no plan meets every rule" if plan.cost is None else f"the optimal path costs {style.amount(plan.cost)}"
        )
        return plan, verdict, "optimal path"
    state = State.of(policy.problem, time=time)
    check_horizon(policy.tabular.instance, state.time)
    plan = followed_plan(policy.tabular, state, exact=False)  # a new plan might leave the graph
    if plan.cost is None:
        return plan, "it has no plan from that time", ""
    if policy.expectation:
        cost = style.amount(policy.decide(time=time).cost_to_go)
        return plan, f"the expected cost is {cost}", "path if nothing goes wrong"
    return plan, f"its best path costs {style.amount(plan.cost)}", "best path"


def _explored(policy: Policy) -> tuple[list[list[_Node]], dict[tuple[_Node, int], _Node]]:
    """The states by the count of jobs done, and where each task leads from each."""
    instance = policy.tabular.instance
    setups = policy.problem.has_setups

    def following(node: _Node) -> Iterator[tuple[int, _Node]]:
        for chain in instance.open_chains(node.counts):
            task = instance.chain_offsets[chain] + node.counts[chain]
            family = instance.tasks[task].family
            allowed = instance.setup_cost[instance.last if node.last is None else node.last][family] < math.inf
            if allowed and policy.tabular.holds(counts := one_more(node.counts, chain), family):
                yield task, _Node(counts, family if setups else None)

    stages, edges = [[_Node((0,) * len(instance.chain_lengths), None)]], {}
    while True:
        sources = defaultdict(list)
        for height, node in enumerate(stages[-1]):
            for task, target in following(node):
                edges[node, task] = target
                sources[target].append(height)
        if not sources:
            return stages, edges
        # By counts, and among equals by where their edges come from, which keeps crossings few.
        stages.append(sorted(sources, key=lambda node: ([-count for count in node.counts], sum(sources[node]))))
        if sum(map(len, stages)) > MOST_STATES:
            raise InputError(
                f"This policy has over {MOST_STATES} states, too many for a readable graph. "
                "Draw a problem with fewer jobs, or one state with plots.strategy."
            )
