"""The chart of docs/benchmarks.md: what each solver's plan costs, against the best lower bound."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from benchmarks.suite import grouped
from benchmarks.suites.solving import in_order

# Okabe and Ito's colours, and a marker each, so that the chart also reads in grey.
_STYLES = {
    "famsched": ("#0072B2", "o"),
    "DIDPPy": ("#E69F00", "s"),
    "CP-SAT": ("#009E73", "D"),
    "HiGHS": ("#CC79A7", "^"),
    "ATCS": ("#555555", "v"),
}


def draw(rows: list[dict], path: Path) -> None:
    """Draw the problems of the `search` suite that famsched and some peer both ran."""
    groups = grouped(
        in_order([row for row in rows if row["solver"] in _STYLES and row["cost"]]), "size", "seed", "variant"
    )
    problems = [group for group in groups.values() if len(group) > 1 and any(r["solver"] == "famsched" for r in group)]
    if not problems:
        raise SystemExit("There is nothing to draw. Run the suite `search`, with famsched and a peer, first.")

    figure = Figure(figsize=(9, 4.2), layout="constrained")
    ax = figure.subplots()
    for position, group in enumerate(problems):
        bound = max(1, *(row["cost"] if row["proved"] else row["bound"] or 0 for row in group))
        if position % 2:
            ax.axvspan(position - 0.5, position + 0.5, color="#f3f3f3", linewidth=0, zorder=0)
        for row in group:
            colour, marker = _STYLES[row["solver"]]
            offset = 0.17 * (list(_STYLES).index(row["solver"]) - 2)
            face = colour if row["proved"] else "white"
            ax.plot(position + offset, row["cost"] / bound, marker, color=colour, markerfacecolor=face, markersize=6)

    for solver, (colour, marker) in _STYLES.items():
        ax.plot([], [], marker, color=colour, label=solver)
    ax.axhline(1, color="black", linewidth=0.6, zorder=1)
    ax.set_yscale("log")
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 1.2, 1.5, 2, 3, 5, 7)))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g} ×"))
    ax.yaxis.set_minor_formatter(NullFormatter())
    ax.set_xticks(range(len(problems)), [group[0]["size"] for group in problems])
    ax.set(xlim=(-0.5, len(problems) - 0.5), xlabel="families x jobs in each", ylabel="cost ÷ best lower bound")
    ax.set_title("Cost of each solver's plan. Lower is better; a filled mark is proved optimal.", loc="left")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside lower center", ncols=len(_STYLES), frameon=False)
    figure.savefig(path, dpi=130)
