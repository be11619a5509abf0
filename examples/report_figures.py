"""Draw the kinds of figure in Giglio's report (arXiv:1502.00423), for the report's own examples.

    python examples/report_figures.py [FOLDER] [--format png|svg|pdf]

The nine functions of its section 4 are read from the tests' data, and its two problems from the package.
"""

import argparse
import json
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

from matplotlib.figure import Figure

import famsched
from famsched import plots
from famsched.lemmas import PiecewiseLinear

LEMMA_EXAMPLES = Path(__file__).parent.parent / "tests" / "data" / "report" / "lemma-examples.json"


def lemma_figures() -> Iterator[tuple[str, Figure]]:
    for example in json.loads(LEMMA_EXAMPLES.read_text()):
        job = PiecewiseLinear.from_slopes(**example["f"]), example["x1"], example["x2"], example["nu"]
        figure = Figure((8, 9), layout="constrained")
        top, middle, bottom = figure.subplots(3)
        plots.duration_costs(*job, time=12, ax=top)
        plots.optimal_duration(*job, ax=middle)
        plots.optimal_cost(*job, ax=bottom)
        yield example["name"].replace(" ", "-"), figure


def problem_figures(name: str) -> Iterator[tuple[str, Figure]]:
    problem = famsched.read(str(resources.files("famsched") / "examples" / f"{name}.json"))
    policy = famsched.build_policy(problem, exact=True)
    for state, done in (("start", None), ("after-P1", {"P1": 1}), ("after-P2", {"P2": 1})):
        figure = Figure((9, 7), layout="constrained")
        top, bottom = figure.subplots(2)
        plots.cost_to_go(policy, done, ax=top)
        plots.strategy(policy, done, ax=bottom)
        yield f"{name}-{state}", figure
    figure = Figure((10, 5), layout="constrained")
    plots.state_graph(policy, ax=figure.subplots())
    yield f"{name}-states", figure
    figure = Figure((10, 4), layout="constrained")
    plots.gantt(policy.plan(), ax=figure.subplots())
    yield f"{name}-plan", figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    parser.add_argument("--format", choices=("png", "svg", "pdf"), default="png")
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for figures in (lemma_figures(), problem_figures("three-jobs"), problem_figures("seven-jobs")):
        for name, figure in figures:
            path = arguments.folder / f"{name}.{arguments.format}"
            figure.savefig(path)
            print(path)


if __name__ == "__main__":
    main()
