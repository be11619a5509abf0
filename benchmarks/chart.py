"""The charts of docs/benchmarks.md."""

import math
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter, PercentFormatter

from benchmarks.suite import grouped
from benchmarks.suites.hedging import PAINT_LINE
from benchmarks.suites.orders import contests
from benchmarks.suites.solving import in_order

# Okabe and Ito's colours, and a marker each, so that the chart also reads in grey.
_STYLES = {
    "famsched": ("#0072B2", "o"),
    "DIDPPy": ("#E69F00", "s"),
    "CP-SAT": ("#009E73", "D"),
    "HiGHS": ("#CC79A7", "^"),
    "ATCS": ("#555555", "v"),
}
_BOOK_STYLES = {"baseline": ("#D55E00", "s"), "PyJobShop": ("#009E73", "D")}
_STRATEGIES = {
    "fixed_plan": ("the optimal plan, shifted", "#999999"),
    "atcs": ("a tuned dispatching rule (ATCS)", "#999999"),
    "policy": ("policy", "#56B4E9"),
    "expected": ("policy that expects breakdowns", "#0072B2"),
}


def draw(rows: list[dict], path: Path) -> None:
    """What each solver's plan costs, on the problems of `search` that famsched and some peer both ran."""
    groups = grouped(
        in_order([row for row in rows if row["solver"] in _STYLES and row["cost"]]), "size", "seed", "variant"
    )
    problems = [group for group in groups.values() if len(group) > 1 and any(r["solver"] == "famsched" for r in group)]
    if not problems:
        raise SystemExit("There is nothing to draw. Run the suite `search`, with famsched and a peer, first.")

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    ax = figure.subplots()
    for position, group in enumerate(problems):
        ours = next(row for row in group if row["solver"] == "famsched")
        if position % 2:
            ax.axvspan(position - 0.5, position + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        for row in group:
            colour, marker = _STYLES[row["solver"]]
            offset = 0.17 * (list(_STYLES).index(row["solver"]) - 2)
            face = colour if row["proved"] else "white"
            ax.plot(position + offset, row["cost"] / ours["cost"], marker, color=colour, markerfacecolor=face)
            if row is ours:
                ax.vlines(position + offset, row["bound"] / row["cost"], 1, color=colour, zorder=1)

    for solver, (colour, marker) in _STYLES.items():
        ax.plot([], [], marker, color=colour, label=solver)
    ax.axhline(1, color="black", linewidth=0.6, zorder=1)
    ax.plot([], [], "|", color=_STYLES["famsched"][0], markersize=12, label="down to famsched's lower bound")
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.set_xticks(range(len(problems)), [group[0]["size"] for group in problems])
    ax.set(xlim=(-0.5, len(problems) - 0.5), xlabel="families x jobs in each", ylabel="cost, against famsched's")
    ax.set_title("Cost of each solver's plan. Lower is better; a filled mark is proved optimal.", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(_STYLES) + 1, frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def draw_books(rows: list[dict], path: Path) -> None:
    """famsched's cost over time for each size of plain book, with the plan that each other solver had at the limit."""
    panels: dict[str, dict[str, dict]] = {}
    for contest in contests([row for row in rows if row["variant"] == "plain" and row["cost"]]):
        if contest.get("famsched", {}).get("trace"):
            ours = contest["famsched"]
            shown = panels.setdefault(ours["size"], contest)
            if len(contest) > len(shown):  # the seed and limit at which most solvers ran
                panels[ours["size"]] = contest
    if not panels:
        raise SystemExit("There is nothing to draw. Run the suite `books`, with famsched on a plain book, first.")

    columns = min(3, len(panels))
    lines = math.ceil(len(panels) / columns)
    figure, legend = Figure(figsize=(9, 0.8 + 2.6 * lines), layout="constrained"), {}
    for position, contest in enumerate(panels.values(), start=1):
        ax, ours = figure.add_subplot(lines, columns, position), contest["famsched"]
        best = min(row["cost"] for row in contest.values())
        times, costs = zip(*ours["trace"], (ours["seconds"], ours["cost"]), strict=True)
        (legend["famsched"],) = ax.step(times, [cost / best for cost in costs], _STYLES["famsched"][0], where="post")
        ax.plot(times[-1], costs[-1] / best, "o", color=_STYLES["famsched"][0], markersize=4, zorder=3)
        for solver, (colour, marker) in _BOOK_STYLES.items():
            if solver in contest:
                (legend[solver],) = ax.plot(ours["limit"], contest[solver]["cost"] / best, marker, color=colour)
        ax.axhline(1, color="black", linewidth=0.6, zorder=1)
        ax.set(xscale="log", yscale="log", ylim=(0.95, max(2, ax.get_ylim()[1])))
        ax.set_title(f"{ours['size']}, seed {ours['seed']}", loc="left", fontsize="medium")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.5, 2, 3, 5) if ax.get_ylim()[1] < 20 else (1, 3)))
        for axis in ax.xaxis, ax.yaxis:
            axis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
        ax.set_xlabel("seconds")
        ax.spines[["top", "right"]].set_visible(False)
    figure.supylabel("cost ÷ the cheapest plan shown", fontsize="medium")
    figure.legend(legend.values(), legend, loc="outside lower center", ncols=len(legend), frameon=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def draw_savings(rows: list[dict], path: Path) -> None:
    """The paint line's mean cost under each strategy, for each rate of breakdowns."""
    rows = [row for row in rows if row["problem"] == PAINT_LINE and row["mishaps"].startswith("mtbf")]
    if not rows:
        raise SystemExit("There is nothing to draw. Run the suite `buffers` on the paint line first.")

    figure = Figure(figsize=(9, 2.5), layout="constrained")
    names, colours = zip(*_STRATEGIES.values(), strict=True)
    for ax, row in zip(figure.subplots(1, len(rows), sharey=True, squeeze=False)[0], rows, strict=True):
        means = [row["outcomes"][strategy]["mean"] for strategy in _STRATEGIES]
        ax.bar_label(ax.barh(names, means, 0.7, color=colours), [f"{mean:,.0f}" for mean in means], padding=3)
        title = row["mishaps"].replace("mtbf", "a stop every").replace(" mttr", ", for")
        ax.set_title(title, loc="left", fontsize="medium")
        ax.set(xlim=(0, 1.3 * max(means)), ylim=(len(names) - 0.5, -0.5), xticks=[])
        ax.tick_params(length=0)
        ax.spines[["top", "right", "bottom"]].set_visible(False)
    figure.suptitle("Mean cost of a week on the paint line, under random breakdowns", x=0.01, ha="left")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)
