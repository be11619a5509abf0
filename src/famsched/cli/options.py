"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

import typer

from famsched.errors import InputError, quote
from famsched.model.problem import Problem
from famsched.model.state import Done, Last, State, Time

_STATE = "State (default: the start)"

ProblemPath = Annotated[
    Path, typer.Argument(metavar="PROBLEM", help="A JSON file, a workbook, a folder of CSV files, or a table of jobs.")
]
SourcePath = Annotated[Path, typer.Argument(metavar="SOURCE", help="A problem, or a saved policy.")]
DoneOption = Annotated[
    list[str] | None,
    typer.Option(
        "--done",
        metavar="JOBS",
        help="Finished jobs: counts such as white=2,black=1, or names in the order they ran.",
        rich_help_panel=_STATE,
    ),
]
LastOption = Annotated[
    str | None, typer.Option("--last", metavar="FAMILY", help="The family that ran last.", rich_help_panel=_STATE)
]
TimeOption = Annotated[
    str | None,
    typer.Option(
        "--time",
        metavar="T",
        help='When the machine is free: a number, a date and time, or a time since the start such as "3 h".',
        rich_help_panel=_STATE,
    ),
]
LastsOption = Annotated[
    list[str] | None,
    typer.Option(
        "--last",
        metavar="FAMILY",
        help="The family that ran last. With lines, as in east=white,west=black.",
        rich_help_panel=_STATE,
    ),
]
TimesOption = Annotated[
    list[str] | None,
    typer.Option(
        "--time",
        metavar="T",
        help='When the line is free: now, a date and time, a number, or a time since the start such as "3 h". '
        "Add LINE=T for a line that differs.",
        rich_help_panel=_STATE,
    ),
]
SinceOption = Annotated[
    Path | None,
    typer.Option(
        "--since",
        metavar="PLAN",
        help="An earlier plan or a floor log. Its jobs that PROBLEM lacks are finished, and its order is kept if free.",
        rich_help_panel=_STATE,
    ),
]
FreezeOption = Annotated[
    str | None,
    typer.Option(
        "--freeze",
        metavar="SPAN",
        help="Keep the line and sequence of the jobs that the earlier plan starts within this span, such as 8h.",
        rich_help_panel=_STATE,
    ),
]
OutputsOption = Annotated[
    list[Path] | None,
    typer.Option("--output", "-o", metavar="FILE", help="Also write the plan: xlsx, csv, json, html, png, svg, pdf."),
]
PlanOption = Annotated[
    Path | None,
    typer.Option(
        "--plan", metavar="PLAN", help="The plan that says which jobs run, and where. Default: solve for one."
    ),
]
TimeLimitOption = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="S", help="Seconds to search. Default 60; inf for no limit."),
]


def mishap_option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel="What goes wrong")


MtbfOption = Annotated[str | None, mishap_option("--mtbf", "T", 'Mean working time between failures, such as "16 h".')]
MttrOption = Annotated[str | None, mishap_option("--mttr", "T", "Mean working time to repair.")]
SlowdownOption = Annotated[
    str | None, mishap_option("--slowdown", "SHARE", "How much longer a slow job takes on average, such as 30%.")
]
SlowdownChanceOption = Annotated[
    str | None, mishap_option("--slowdown-chance", "SHARE", "The share of jobs that are slow. Default: all.")
]
ThreadsOption = Annotated[
    int | None, typer.Option("--threads", metavar="N", help="Threads to use. Default: every core.")
]
MemoryOption = Annotated[
    str | None, typer.Option("--memory-limit", metavar="SIZE", help="Such as 8GB. Default: most of what is free.")
]
SeedOption = Annotated[int, typer.Option("--seed", metavar="N", help="Another seed gives the search other choices.")]
ExactOption = Annotated[bool, typer.Option("--exact", help="Compute in fractions. For small problems.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]


def parse_done(problem: Problem, given: list[str] | None) -> Done:
    """`--done`, which may be repeated. A job's name wins over what its commas or equals signs would mean."""
    counts: dict[str, int] = {}
    names = []
    for text in given or ():
        for item in [text] if text in problem.job_index else filter(None, map(str.strip, text.split(","))):
            family, equals, count = (part.strip() for part in item.rpartition("="))
            if item in problem.job_index or not equals:
                names.append(item)
            elif family in counts:
                raise InputError(f"done: {quote(family)} has two counts. Give each family one.")
            elif count.isascii() and count.isdigit() and len(count) < 20:
                counts[family] = int(count)
            else:
                raise InputError(f"done: {quote(item)} has no count. Write a whole number, as in {family}=2.")
    if not counts or not names:
        return counts or names
    counted = State.of(problem, counts, next((family for family, count in counts.items() if count), None)).done
    return {*names, *(problem.jobs[job].name for job in counted)}


def parse_last(problem: Problem, given: list[str] | None) -> Last:
    plain, by_line = _by_line(problem, "last", given)
    if plain is not None and (by_line or len(problem.lines) > 1):
        example = f"{problem.lines[0].name}={plain}"
        raise InputError(f"last: {quote(plain)} names no line. Give each line's family, as in --last {quote(example)}.")
    return by_line or plain


def parse_time(problem: Problem, given: list[str] | None) -> Time:
    """A plain time holds for the lines that are not named."""
    plain, by_line = _by_line(problem, "time", given)
    if plain is None or not by_line:
        return by_line or plain
    positions = zip(problem.lines, State.of(problem, time=plain).positions, strict=True)
    return {line.name or "": by_line.get(line.name or "", position.time) for line, position in positions}


def _by_line(problem: Problem, option: str, given: list[str] | None) -> tuple[str | None, dict[str, str]]:
    """The plain value, and those of the form LINE=VALUE. A family's name wins over its commas and equals signs."""
    plain, by_line = None, {}
    for text in given or ():
        whole = any(text.removeprefix(f"{line.name}=") in problem.queues for line in problem.lines)
        for item in map(str.strip, text.split(",")) if problem.lines and not whole else [text]:
            names = [line.name for line in problem.lines if line.name and item.startswith(f"{line.name}=")]
            name = max(names, key=len, default=item.partition("=")[0])
            if not problem.lines or "=" not in item or item in problem.queues:
                plain = item
                continue
            try:
                line = problem.lines[problem.line_index(name.strip())].name or ""
            except InputError as error:
                raise error.within(option) from None
            if line in by_line:
                raise InputError(f"{option}: {quote(line)} is named twice. Give each line once.")
            by_line[line] = item[len(name) + 1 :].strip()
    return plain, by_line
