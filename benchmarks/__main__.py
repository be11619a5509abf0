"""Run benchmark suites, keep their raw results, and print their tables."""

import argparse
import contextlib
import dataclasses
import sys
from collections.abc import Sequence
from pathlib import Path

from benchmarks import best_known, books, generate, peers
from benchmarks.isolation import Sandbox
from benchmarks.records import Results, cores
from benchmarks.suite import Case, Options
from benchmarks.suites import SUITES, orders

_LONGEST_CASE = 1800  # seconds, for a case with no time limit of its own
_SETTING_UP = 240  # seconds, on top of a time limit: enough to compile every kernel


def main(command: Sequence[str] | None = None) -> int:
    parser = _parser()
    given = parser.parse_args(command)
    if unknown := [name for name in given.suites if name not in SUITES]:
        parser.error(f"there is no suite {unknown[0]!r}. Use one of: {', '.join(SUITES)}")
    for flag, kind in {"public": "folder", "against": "folder", "books": "file", "baseline": "file"}.items():
        if (path := getattr(given, flag)) and not (path.is_dir() if kind == "folder" else path.is_file()):
            parser.error(f"--{flag} {path} is not a {kind}")
    given.seeds = [seed for span in given.seeds for seed in span]
    options = Options(**{field.name: getattr(given, field.name) for field in dataclasses.fields(Options)})

    failed = False
    for name in given.suites or SUITES:
        results = Results(given.results, name)
        try:
            cases = [] if given.report else list(SUITES[name].cases(options))
        except (ValueError, OSError) as error:
            parser.error(f"{name}: {error}")
        cases = [case for case in cases if not (given.resume and case.key in results)]
        if given.list:
            limits = sum(case.time_limit or 0 for case in cases)
            print(f"{name}: {len(cases)} cases" + (f", whose time limits add up to {limits:,.0f} s" if limits else ""))
            continue
        if not cases and not given.report:
            print(f"{name}: nothing to run with these options", file=sys.stderr)
        _run(name, cases, results)
        section = _section(name, results)
        print(section, flush=True)
        failed |= "**Failed" in section or "**Contradiction" in section
    if given.update_best:
        best_known.update(_finished(Results(given.results, "books")))
    if given.chart or given.books_chart or given.savings_chart:
        from benchmarks import chart

        for path, suite, draw in (
            (given.chart, "search", chart.draw),
            (given.books_chart, "books", chart.draw_books),
            (given.savings_chart, "buffers", chart.draw_savings),
        ):
            if path:
                draw(_finished(Results(given.results, suite)), path)
    return int(failed)


def _finished(results: Results) -> list[dict]:
    return [row for row in results.rows() if "failed" not in row]


def _run(name: str, cases: list[Case], results: Results) -> None:
    with contextlib.closing(Sandbox()) as sandbox:
        for number, case in enumerate(cases, start=1):
            print(f"{name} {number}/{len(cases)}: {_label(case.key)}", end=" ", file=sys.stderr, flush=True)
            if case.fresh:
                sandbox.close()
            hard_limit = _SETTING_UP + 3 * case.time_limit if case.time_limit else _LONGEST_CASE
            measured = sandbox.call(case.measure, *case.arguments, hard_limit=hard_limit)
            if "stopped" in measured:
                measured = {"failed": f"{_label(case.key)}: {measured['stopped']}"}
            results.add(case.key, measured | ({"time_limit": case.time_limit} if case.time_limit else {}))
            shown = {
                field: float(f"{value:.6g}") if isinstance(value, float) else value
                for field, value in measured.items()
                if field != "trace"
            }
            print(shown, file=sys.stderr, flush=True)


def _label(key: dict) -> str:
    return ", ".join(f"seed {value}" if field == "seed" else str(value) for field, value in key.items())


def _section(name: str, results: Results) -> str:
    rows, finished = results.rows(), _finished(results)
    parts = [f"## {name}: {SUITES[name].summary}", SUITES[name].tables(finished) if finished else "No results."]
    parts += [f"**Failed:** {row['failed']}" for row in rows if "failed" in row]
    parts += [f"Measured on {machine}." for machine in sorted(results.machines())]
    return "\n\n".join(parts) + "\n"


def _span(text: str) -> range:
    first, _, last = text.partition("-")
    return range(int(first), int(last or first) + 1)


def _parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  {name:12}{suite.summary}" for name, suite in SUITES.items())
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description=__doc__,
        epilog=f"suites:\n{listing}\n\nexample:\n  python -m benchmarks search --rows 8x10 --seeds 1-3 --time-limit 10",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("suites", nargs="*", metavar="SUITE", help="all of them by default")
    add(
        "--rows",
        nargs="+",
        default=(),
        help="sizes such as 8x10 or 300/60/1; for `public`, sets or patterns such as 'psp_50_*'",
    )
    add("--seeds", nargs="+", default=(), type=_span, help="numbers or ranges, such as 1-3 7")
    add("--solvers", nargs="+", default=(), choices=(*orders.SOLVERS, *peers.PEERS), help="run only these")
    add(
        "--variants",
        nargs="+",
        default=(),
        choices=generate.VARIANTS | books.VARIANTS,
        help="for `search` and `books`; all of them by default",
    )
    add("--time-limit", type=float, metavar="SECONDS", help="for each solver, in place of the target's limit")
    add("--threads", type=int, default=cores(), help="every core by default")
    add("--public", type=Path, metavar="FOLDER", help="the folder of public sets, which `public` needs")
    add("--books", type=Path, metavar="SCRIPT", help="another generator of books, for `books` and `startup`")
    add("--baseline", type=Path, metavar="SCRIPT", help="the baseline annealer, for `books`")
    add("--against", type=Path, metavar="FOLDER", help="the other checkout, which `release` needs")
    add("--update-best", action="store_true", help="record the results of `books` that beat the best-known costs")
    add("--results", type=Path, default=Path(__file__).with_name("results"), metavar="FOLDER", help="for raw results")
    add("--resume", action="store_true", help="skip the cases that have a result")
    add("--report", action="store_true", help="run nothing: print the tables of the results so far")
    add("--list", action="store_true", help="run nothing: count the cases and add up their time limits")
    add("--chart", type=Path, metavar="FILE", help="draw the results of `search` as PNG, SVG or PDF")
    add("--books-chart", type=Path, metavar="FILE", help="draw the cost over time from the results of `books`")
    add("--savings-chart", type=Path, metavar="FILE", help="draw the paint line's costs from the results of `buffers`")
    return parser


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("\nStopped. Finished cases are saved: go on with --resume.")
