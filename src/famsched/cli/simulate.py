"""`famsched simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from famsched.cli import console, pictures
from famsched.cli.options import (
    JsonOption,
    MtbfOption,
    MttrOption,
    PlanOption,
    SlowdownChanceOption,
    SlowdownOption,
    SourcePath,
    ThreadsOption,
    mishap_option,
)
from famsched.cli.reading import Reading, reads_problem
from famsched.errors import InputError, quote
from famsched.model.problem import Problem
from famsched.model.records import Row
from famsched.views.pictures import write_simulation


@reads_problem
def simulate(
    reading: Reading,
    path: SourcePath,
    mtbf: MtbfOption = None,
    mttr: MttrOption = None,
    slowdown: SlowdownOption = None,
    slowdown_chance: SlowdownChanceOption = None,
    stop: Annotated[
        list[str] | None, mishap_option("--stop", "START,END[,LINE]", "A stop of your own. May be repeated.")
    ] = None,
    stops: Annotated[
        Path | None, mishap_option("--stops", "FILE", "A table of stops, with a start and an end.")
    ] = None,
    runs: Annotated[int | None, typer.Option(metavar="N", help="Default: 1000, or 100 when replanning.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0,
    replan: Annotated[
        bool | None,
        typer.Option(
            "--replan/--policy",
            help="Plan again after each disturbance, or follow a policy. Default: a policy, unless it is too large.",
            show_default=False,
        ),
    ] = None,
    plan: PlanOption = None,
    threads: ThreadsOption = None,
    outputs: pictures.PicturesOption = None,
    as_json: JsonOption = False,
) -> None:
    """Compare the policy with a fixed plan and two dispatching rules, under the same random breakdowns.

    Example: famsched simulate seven-jobs.json --mtbf 30 --mttr 4 -o savings.png
    """
    from famsched.formats.stops import read_stops
    from famsched.simulation import study
    from famsched.views.simulation_text import simulation_lines

    if mtbf is None and mttr is None and slowdown is None and slowdown_chance is None and not stop and stops is None:
        raise InputError("Nothing goes wrong in this simulation. Add --mtbf and --mttr, --slowdown, or --stop.")
    source = reading.source(path)
    problem = source if isinstance(source, Problem) else source.problem
    pictures.check_outputs(outputs, [path, stops, plan, *problem.files])
    listed = [_stop(each) for each in stop or ()]
    if stops is not None:
        names = [line.name or "" for line in problem.lines]
        listed += read_stops(
            stops, lines=names, date_order=reading.date_order, decimal=reading.decimal, encoding=reading.encoding
        )
    with console.progress_line() as show:
        result = study.simulate(
            source,
            mtbf=mtbf,
            mttr=mttr,
            slowdown=slowdown,
            slowdown_chance=slowdown_chance,
            stops=listed,
            runs=runs,
            seed=seed,
            replan=replan,
            threads=threads,
            plan=reading.plan(plan, problem),
            progress=lambda share: show(f"{share:.0%} of the runs"),
        )
    console.answer(result, simulation_lines(result), as_json=as_json)
    for output in outputs or ():
        write_simulation(result, output)
        console.note(f"Wrote {output}")


def _stop(text: str) -> Row:
    start, end, line = (part.strip() for part in [*text.split(",", 2), "", ""][:3])
    if not start or not end:
        raise InputError(
            f'--stop {quote(text)} is not a start and an end. Write 4,9 or "2027-01-11 09:00,2027-01-11 12:00".'
        )
    return Row({"start": start, "end": end} | ({"line": line} if line else {}), f"--stop {quote(text)}")
