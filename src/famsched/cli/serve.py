"""`famsched serve`."""

import math
import os
import signal
from contextlib import AbstractContextManager, ExitStack, closing, nullcontext, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from enum import StrEnum
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from famsched.api.policy import Policy
from famsched.cli import console
from famsched.cli.options import ThreadsOption
from famsched.cli.reading import Reading, reads_problem
from famsched.errors import InputError, quote, read_value
from famsched.formats.overwriting import refuse_overwrite
from famsched.model.problem import Problem
from famsched.policy.table.storage import is_policy
from famsched.runtime.atomic import atomic_write

if TYPE_CHECKING:
    from famsched.floor.log import Log

_NETWORK = "Network"
_CHANGES = {"added": "added", "removed": "removed", "changed": "changed", "other": "other parts changed"}
_CHANGES |= {"unplanned": "not in the plan", "unknown": "unknown to the floor", "skipped": "left out"}


class ClockName(StrEnum):
    real = "real"
    manual = "manual"


@reads_problem
def serve(
    reading: Reading,
    path: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="A problem, a saved policy, or a log to carry on with.")
    ],
    clock: Annotated[
        ClockName | None,
        typer.Option(help="A manual clock moves only when you say. Default: real if the problem has dates."),
    ] = None,
    log_path: Annotated[
        Path | None, typer.Option("--log", metavar="FILE", help="Where events are kept. Default: beside the problem.")
    ] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the log as CSV, and do not serve.")] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A plan whose lines and sequence to follow.")
    ] = None,
    freeze: Annotated[
        str | None,
        typer.Option(
            metavar="SPAN", help='Keep this much of each line\'s next work fixed whatever happens, as in "4 h".'
        ),
    ] = None,
    time_limit: Annotated[float, typer.Option(metavar="S", help="Seconds to search after each event.")] = 10,
    threads: ThreadsOption = None,
    host: Annotated[
        str,
        typer.Option(
            metavar="ADDRESS",
            help="Any but loopback needs a token in the environment variable FAMSCHED_TOKEN.",
            rich_help_panel=_NETWORK,
        ),
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="0 takes any free port.", rich_help_panel=_NETWORK)
    ] = 8000,
    allow_host: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="A further name that tablets reach this server by.", rich_help_panel=_NETWORK
        ),
    ] = None,
) -> None:
    """Serve a page and a JSON API for the operators of the lines. It replans after every event.

    Given a saved policy, it takes its plans from that, and searches only while the plant is outside it.

    With FAMSCHED_PLANNER_TOKEN set, only those who know it can change the orders or the plan.

    Example: famsched serve paint-line --clock manual
    """
    if export is not None:
        with _policy_in(reading, path) as policy:
            log, _ = _open_log(reading, path, policy, log_path, clock, create=False)
        with closing(log):
            _export(log, export, inputs=[path, reading.setups])
        return
    if missing := [name for name in ("fastapi", "uvicorn") if find_spec(name) is None]:
        raise InputError(
            f"`famsched serve` needs {' and '.join(missing)}. "
            'Install the serve extra: in famsched\'s folder, run pip install ".[serve]"'
        )
    if not 0 < time_limit < math.inf:
        raise InputError(f"--time-limit {time_limit:g} is not a time to search for. Give a number of seconds above 0.")
    if threads is not None and threads < 1:
        raise InputError(f"--threads {threads} leaves none to plan with. Give 1 or more.")

    from famsched.floor import server
    from famsched.floor.consulting import kind_of
    from famsched.floor.guard import Access
    from famsched.floor.service import Floor
    from famsched.floor.uploads import Source

    # The token is no option, since other users of the machine can read a command line.
    token, planner_token = (os.environ.get(f"FAMSCHED_{name}") or None for name in ("TOKEN", "PLANNER_TOKEN"))
    access = Access(host, token, allow_host or (), planner_token)
    with server.listen(host, port) as listener, _policy_in(reading, path) as policy:
        log, problem = _open_log(reading, path, policy, log_path, clock, create=True)
        source = Source(
            path.absolute(), partial(_read_export, reading), (reading.date_order, reading.decimal, reading.encoding)
        )
        with closing(log), ExitStack() as stack:
            span = None if freeze is None else read_value("--freeze", freeze, log.problem.clock.length)
            floor = Floor(log, time_limit=time_limit, threads=threads, freeze=span, policy=policy, source=source)
            stack.callback(floor.close)
            web = server.create_server(floor, access)
            _introduce(log)
            if problem is not None and (changes := floor.take_problem(problem, path.absolute().name)):
                _report(f"{path} has changed, and all progress is kept", changes["orders"], changes["notes"])
            if plan is not None and (changes := floor.take_plan(plan)):
                _report(f"Following {plan}", changes["plan"], changes["notes"])
            if policy is not None:
                standing = floor.state()["plan"]["policy"]
                used = "is in use." if standing["in_use"] else f"is not in use for now. {standing['message']}"
                console.note(f"The {kind_of(policy)} {used}")
            console.say([f"Serving on {server.address_of(listener)} (Ctrl-C stops it)"])
            signal.signal(signal.SIGTERM, signal.default_int_handler)  # a service manager's stop also closes the log
            with suppress(KeyboardInterrupt):
                web.run([listener])


def _policy_in(reading: Reading, path: Path) -> AbstractContextManager[Policy | None]:
    source = reading.source(path) if is_policy(path) else None
    return source if isinstance(source, Policy) else nullcontext()


def _open_log(
    reading: Reading, path: Path, policy: Policy | None, log_path: Path | None, clock: str | None, *, create: bool
) -> tuple["Log", Problem | None]:
    from famsched.floor.clocks import choose_clock
    from famsched.floor.log import Log, is_log

    if is_log(path):
        if log_path is not None or reading != Reading():
            raise InputError(f"{path} is a log, which holds its problem. Leave out --log and the options for reading.")
        return Log(path, clock=clock), None
    problem = reading.problem(path) if policy is None else policy.problem
    chosen = choose_clock(problem, clock)
    if log_path is None:
        # A log for each clock, so that trying things out never touches the real record.
        source = Path(os.path.abspath(path)) if path.name in ("", "..") else path
        log_path = source.parent / f"{source.name if source.is_dir() else source.stem}.{chosen}.sqlite"
    if not is_log(log_path):
        if not create:
            raise InputError(f"There is no log at {log_path}. Name the log itself in place of the problem.")
        refuse_overwrite(log_path, [path, reading.setups])
        clock = chosen
    return Log(log_path, problem if create else None, clock), problem


def _read_export(reading: Reading, path: Path, **settings: Any) -> Problem:
    return replace(reading, **{key: getattr(reading, key) or value for key, value in settings.items()}).problem(path)


def _export(log: "Log", target: Path, inputs: list[Path | None]) -> None:
    from famsched.floor.event_export import events_csv

    refuse_overwrite(target, [log.path, *inputs])
    with atomic_write(target) as file:
        file.write(events_csv(log.events, log.problem.clock))
    console.note(f"Wrote the log, up to event {len(log.events):,}, to {target}.")


def _report(heading: str, changes: dict[str, Any], notes: list[str]) -> None:
    """The lists of names in a preview, in one line."""
    changed = list(dict.fromkeys(change["job"] for change in changes.get("changed", ())))
    lists = {key: names for key, names in (changes | {"changed": changed}).items() if names and key in _CHANGES}
    parts = [
        f"{len(names):,} {_CHANGES[key]} ({', '.join(map(quote, names[:5]))}{', ...' if len(names) > 5 else ''})"
        for key, names in lists.items()
    ]
    console.note(f"{heading}{': ' if parts else ''}{'; '.join(parts)}. Undo on the page takes that back.")
    for note in notes:
        console.note(note)


def _introduce(log: "Log") -> None:
    if log.events:
        console.note(f"Carrying on from event {len(log.events):,} of {log.path}, on the {log.clock} clock.")
        return
    console.note(f"Events are kept in {log.path}. The clock is {'the real one' if log.clock == 'real' else 'manual'}.")
    start = log.problem.start
    if log.clock == "real" and isinstance(start, datetime) and abs(datetime.now(start.tzinfo) - start) > timedelta(1):
        console.note(f"The problem starts on {start:%Y-%m-%d}. To try it out from there, add --clock manual.")
