"""The charts draw the right numbers: each test reads them back from the axes."""

import subprocess
import sys
from datetime import datetime
from pathlib import Path
from xml.etree import ElementTree
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import dates
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_hex

import famsched
from benchmarks.generate import generate
from famsched import plots
from famsched.lemmas import PiecewiseLinear
from famsched.views import pictures, report, style
from famsched.views.writing import write_comparison
from tests.commands import EXAMPLES, SEVEN_JOBS, run
from tests.strategies import problems
from tests.strategies_plant import plants

EXAMPLE_ONE = PiecewiseLinear.from_slopes(0, [16, 18, 19, 20, 24, 26, 29, 30, 32], [0.5, 2, 1, 0.25, 0.5, 1, 4, 0.5, 1])
STORED = Path(__file__).parents[1] / "data/stored"
MARKS = {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def boxes(ax, colours):
    """(from, to) of each box filled with one of `colours`."""
    found = []
    for each in ax.collections:
        if isinstance(each, PolyCollection) and len(fills := each.get_facecolor()):
            for place, path in enumerate(each.get_paths()):
                if to_hex(fills[place % len(fills)]) in colours:
                    found.append((path.vertices[:, 0].min(), path.vertices[:, 0].max()))
    return found


def height(line, x):
    xs, ys = (np.asarray(values, float) for values in line.get_data())
    return np.interp(x, xs[~np.isnan(xs)], ys[~np.isnan(xs)])


def texts_of(svg):
    return {element.text or "" for element in ElementTree.fromstring(svg).iter("{http://www.w3.org/2000/svg}text")}


def test_gantt_draws_the_schedule(seven, ax):
    plan = seven.plan()
    assert plots.gantt(plan, ax=ax) is ax
    assert [tick.get_text() for tick in ax.get_yticklabels()] == [entry.job for entry in plan.schedule]
    assert boxes(ax, style.family_colours(plan.problem).values()) == [(e.start, e.end) for e in plan.schedule]
    assert boxes(ax, ["#ffffff"]) == [(e.setup_start, e.setup_end) for e in plan.schedule if e.setup_time]
    assert list(ax.lines[0].get_xdata()) == [entry.due for entry in plan.schedule]
    assert [text.get_text() for text in ax.texts] == ["+3.5"]
    assert legend(ax) == ["P1", "P2", "setup", "time saved", "late", "due"]


def test_gantt_cuts_a_job_at_each_stop_and_shows_local_dates(ax):
    """Twelve hours from Friday noon pause for an hour's downtime and for a weekend in which the clocks change."""
    problem = famsched.Problem(
        start="2027-03-26 12:00",
        timezone="Europe/Rome",
        time_unit="hour",
        shifts=[{"days": "Mon-Fri", "start": "08:00", "end": "18:00"}],
        downtime=[{"start": "2027-03-26 14:00", "end": "2027-03-26 15:00"}],
        jobs=[{"family": "A", "duration": 12}],
    )
    plots.gantt(famsched.solve(problem), ax=ax)
    edges = [(26, 12), (26, 14), (26, 15), (26, 18), (29, 8), (29, 15)]
    expected = [dates.date2num(datetime(2027, 3, *edge, tzinfo=ZoneInfo("Europe/Rome"))) for edge in edges]
    assert np.ravel(boxes(ax, ["#0072b2"])) == pytest.approx(expected, abs=1e-8)
    assert "08:00\nMon 29 Mar" in [tick.get_text() for tick in ax.get_xticklabels()]
    assert legend(ax)[-2:] == ["off shift, folded", "downtime"]
    pixels = np.diff(ax.transData.transform([(x, 0) for x in expected])[:, 0])
    assert pixels[4] / pixels[0] == pytest.approx(7 / 2)
    assert pixels[3] < pixels[1]  # the weekend takes less room than the hour


def test_gantt_of_300_jobs_has_a_row_for_each_family(ax):
    problem = famsched.Problem(**generate(10, 30, seed=1))
    order = [job.name for job in sorted(problem.jobs, key=lambda job: job.due)]
    plots.gantt(famsched.check(problem, order, compare=False).plan, ax=ax)
    rows = [tick.get_text() for tick in ax.get_yticklabels()]
    assert rows[:-1] == list(problem.families)
    assert rows[-1].startswith("late, by up to")
    assert len(boxes(ax, style.family_colours(problem).values())) == 300


def test_gantt_of_lines_gives_each_its_own_row_and_stops(plant, ax):
    def hours(colour):
        return np.round((np.array(boxes(ax, [colour])) - dates.date2num(datetime(2027, 1, 11))) * 24, 4).tolist()

    plots.gantt(plant, ax=ax)
    assert [tick.get_text() for tick in ax.get_yticklabels()] == ["east", "west", "idle"]
    assert hours(style.family_colours(plant.problem)["red"]) == [[6, 8], [10, 12], [12, 15]]
    assert hours("#ffffff") == [[6, 7], [12, 14]]  # W's own setup, and east's final changeover
    (band,) = (each for each in ax.collections if list(map(to_hex, each.get_facecolor())) == [style.DOWNTIME])
    assert [path.vertices[:, 1].max() < 0.5 for path in band.get_paths()] == [True]
    assert {"setup", "final changeover", "pinned", "downtime"} <= set(legend(ax))
    assert ax.get_xlabel().endswith("Skipped, at a cost of 7: S")
    with pytest.raises(famsched.InputError, match=r"late start cannot be charted .* lines"):
        plots.late_start(plant, ax=ax)


@pytest.mark.filterwarnings("error")
@settings(max_examples=6)
@given(plants(), st.sampled_from(["line", "family", "job"]))
def test_any_plant_has_a_chart_and_a_report(data, rows):
    plan = famsched.solve(famsched.Problem(**data))
    assert texts_of(as_svg(lambda ax: plots.gantt(plan, rows=rows, ax=ax)))
    assert report.render(plan, time_limit=0).count("<tr data-row") >= len(plan.schedule)


def test_a_comparison_is_drawn_with_both_plans(comparison, tmp_path):
    write_comparison(comparison, tmp_path / "changes.svg")
    title = "Cost 0 to 3: 1 added, 1 removed, 1 moved, 1 newly late"
    assert {title, "before", "after", "gone", "<i>new", "moved"} <= texts_of((tmp_path / "changes.svg").read_bytes())
    with pytest.raises(famsched.InputError, match=r"\.html, \.png"):
        write_comparison(comparison, tmp_path / "changes.doc")


def test_a_new_figure_is_made_without_ax(seven):
    from matplotlib import pyplot

    ax = plots.gantt(seven.plan(), rows="family")
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_the_lemma_figures_show_the_reports_first_example(ax):
    """At t = 12 the best duration is 6, for f(18) + g(6) = 1 + 2. The ticks are the printed breakpoints."""
    top, middle, bottom = ax.figure.subplots(3)
    plots.duration_costs(EXAMPLE_ONE, 4, 8, 1, time=12, ax=top)
    assert top.lines[-1].get_xydata().tolist() == [[6, 3]]
    plots.optimal_duration(EXAMPLE_ONE, 4, 8, 1, ax=middle)
    assert [tick.get_text().strip() for tick in middle.get_xticklabels()] == ["10", "40/3", "18", "22", "77/3", "28"]
    assert height(middle.lines[-1], [9, 12, 15, 20, 24, 27]) == pytest.approx([8, 6, 8, 6, 4, 5])
    plots.optimal_cost(EXAMPLE_ONE, 4, 8, 1, ax=bottom)
    assert height(bottom.lines[1], [8, 10, 12]) == pytest.approx([0, 1, 3])


def test_cost_to_go_is_the_lowest_of_the_conditioned_costs(seven, ax):
    plots.cost_to_go(seven, {"P1": 1}, span=(0, 30), ax=ax)
    assert legend(ax) == ["cost to go", "P1 next", "P2 next"]
    best, *conditioned = (height(line, np.arange(31)) for line in ax.lines[1::2])
    assert best == pytest.approx([float(seven.plan({"P1": 1}, time=time).cost) for time in range(31)])
    assert best == pytest.approx(np.minimum(*conditioned))


def test_strategy_shows_the_family_and_duration_that_the_policy_decides(seven, ax):
    plots.strategy(seven, ax=ax)
    colours = style.family_colours(seven.problem)
    for time in (-24, -20.75, -15, -12.5, 0, 3.5, 20):
        decision = seven.decide(time=time)
        (line,) = (line for line in ax.lines[1::2] if line.get_xdata()[0] < time < line.get_xdata()[-1])
        assert (line.get_color(), height(line, time)) == (colours[decision.family], pytest.approx(decision.duration))


def test_state_graph_has_the_reports_32_states_and_the_optimal_path(seven, ax):
    plots.state_graph(seven, ax=ax)
    assert len(ax.texts) == 32
    path = [text.get_text() for text in ax.texts if text.get_fontweight() == "bold"]
    assert path == ["0 0", "0 1", "0 2", "1 2", "2 2", "3 2", "3 3", "4 3"]
    with pytest.raises(famsched.InputError, match="too many for a readable graph"):
        plots.state_graph(famsched.build_policy(famsched.Problem(**generate(3, 5, seed=1))), ax=ax)


@pytest.mark.parametrize("kind", ["corridor", "expected", "expected-corridor"])
@pytest.mark.parametrize("chart", [plots.cost_to_go, plots.strategy, plots.state_graph])
def test_a_chart_names_the_kind_of_policy_and_claims_no_proof(chart, kind, ax):
    chart(famsched.load_policy(STORED / f"policy-3-{kind}.policy"), ax=ax)
    title = ax.get_title("left").lower()
    assert ("corridor" in title, "expected" in title) == ("corridor" in kind, "expected" in kind)
    assert not [text for text in (title, *legend(ax)) if "optimal" in text or "every rule" in text]


def test_a_corridor_s_graph_has_only_its_states_and_paths(ax):
    policy = famsched.load_policy(STORED / "policy-3-corridor.policy")
    plots.state_graph(policy, time=30, ax=ax)
    assert ax.get_title("left") == "14 states in the corridor; it has no plan from that time"
    assert "bold" not in [text.get_fontweight() for text in ax.texts]


def test_a_chart_of_many_families_draws_those_that_are_chosen(ax):
    policy = famsched.build_policy(famsched.Problem(**generate(7, 1, seed=1)), corridor=True)
    plots.cost_to_go(policy, span=(0, 10), ax=ax)
    assert (len(legend(ax)), legend(ax)[-1]) == (7, "2 more not drawn")
    assert f"{policy.decide().family} next" in legend(ax)


def test_simulation_marks_each_mean_and_percentile(seven, ax):
    result = famsched.simulate(seven, mtbf=30, mttr=4, runs=200)
    plots.simulation(result, ax=ax)
    for marker, field in (("o", "mean"), ("|", "p95")):
        drawn = [line.get_xdata()[0] for line in ax.lines if line.get_marker() == marker]
        assert drawn == [getattr(outcome, field) for outcome in result.strategies.values()]


def every_chart(problem):
    policy = famsched.build_policy(problem, exact=True)
    plan = famsched.solve(problem)
    yield lambda ax: plots.gantt(plan, ax=ax)
    yield lambda ax: plots.gantt(plan, rows="family", ax=ax)
    yield lambda ax: plots.late_start(plan, ax=ax)
    for chart in (plots.cost_to_go, plots.strategy, plots.state_graph):
        yield lambda ax, chart=chart: chart(policy, ax=ax)
    if plan.cost is not None:
        yield lambda ax: plots.simulation(famsched.simulate(policy, mtbf=9, mttr=1, runs=9), ax=ax)


def as_svg(chart):
    return pictures.rendered(lambda figure: chart(figure.add_subplot()), (11, 5), "svg")


def test_names_stay_text_in_every_chart(hostile):
    """As a formula `$x^$` would not parse, and a raw control character would break the XML."""
    charts = [texts_of(as_svg(chart)) for chart in every_chart(hostile)]
    assert all(any("$x^$" in text for text in texts) for texts in charts)
    assert {r"a\$b$", "\u200a_hidden", '"><img src=x>', "a\\x1b[31m\\nb\ufffd"} <= charts[0]


@pytest.mark.filterwarnings("error")
@settings(max_examples=4)
@given(problems(fractional=True, max_jobs=4))
def test_every_chart_draws_for_any_problem(data):
    """Infeasible ones too, and without a warning from Matplotlib."""
    assert all(texts_of(as_svg(chart)) for chart in every_chart(famsched.Problem(**data)))


@pytest.mark.parametrize(
    "command", [("solve",), ("show", "--done", "P1=1"), ("simulate", "--stop", "3,5")], ids=lambda command: command[0]
)
def test_commands_write_png_svg_and_pdf(command, tmp_path):
    outputs = [part for kind in MARKS for part in ("-o", tmp_path / f"chart.{kind}")]
    assert run(command[0], SEVEN_JOBS, *command[1:], *outputs).status == 0
    for kind, mark in MARKS.items():
        assert (tmp_path / f"chart.{kind}").read_bytes().startswith(mark)


def test_a_picture_never_replaces_the_input(tmp_path):
    (tmp_path / "problem.svg").write_bytes(SEVEN_JOBS.read_bytes())
    assert run("show", tmp_path / "problem.svg", "-o", tmp_path / "problem.svg").status == 2
    assert (tmp_path / "problem.svg").read_bytes() == SEVEN_JOBS.read_bytes()


def test_the_paint_line_chart_names_every_order_and_is_the_same_each_time(tmp_path):
    plan = famsched.solve(famsched.read(EXAMPLES / "paint-line"))
    for name in ("one.svg", "two.svg"):
        famsched.write(plan, tmp_path / name)
    assert (tmp_path / "one.svg").read_bytes() == (tmp_path / "two.svg").read_bytes()
    assert {entry.job for entry in plan.schedule} <= texts_of((tmp_path / "one.svg").read_bytes())


def test_the_example_script_draws_the_reports_figures(tmp_path):
    """Nine lemma examples, and for each of two problems three states, the graph and the plan."""
    script = Path(__file__).parents[2] / "examples" / "report_figures.py"
    subprocess.run([sys.executable, script, tmp_path, "--format", "svg"], check=True, capture_output=True)
    assert len(list(tmp_path.glob("*.svg"))) == 9 + 2 * 5
