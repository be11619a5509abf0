"""Reading a command's PROBLEM or SOURCE, with the options that say how."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from famsched.api.policy import Policy, load_policy
from famsched.cli import console
from famsched.errors import InputError, quote
from famsched.formats.reading import read, read_with
from famsched.formats.tables.sheet import Options
from famsched.model.fields import SETTINGS
from famsched.model.plan import Plan
from famsched.model.problem import Problem
from famsched.policy.table import storage

_COLUMN_HELP = "A field's column, as in family=Shade or setups.time=Wash. ignore=HEADING switches a column off."


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the problem")


@dataclass(frozen=True)
class Reading:
    """Each field is an option of every command that reads a problem, and is passed to `famsched.read`."""

    setups: Annotated[Path | None, _option("FILE", "A table of setups, as rows or as a matrix.")] = None
    start: Annotated[str | None, _option("T", "When the plan begins: a number, or a date and time.")] = None
    initial_family: Annotated[str | None, _option("FAMILY", "What the machine is set up for at the start.")] = None
    order: Annotated[str | None, _option("RULE", "The order within a family: due, listed or free.")] = None
    setup_time_cost: Annotated[str | None, _option("PRICE", "Of one unit of setup time, such as 2 or 90/h.")] = None
    time_unit: Annotated[str | None, _option("UNIT", "Of bare durations and prices: s, min, h or d.")] = None
    timezone: Annotated[str | None, _option("ZONE", "Of the dates, such as Europe/Rome.")] = None
    date_order: Annotated[str | None, _option("ORDER", "How to read 03/04/2027: dmy, mdy or ymd.")] = None
    decimal: Annotated[str | None, _option("MARK", "The decimal mark in 1.250: point or comma.")] = None
    encoding: Annotated[str | None, _option("NAME", "The code page of text files, such as cp1250.")] = None
    column: Annotated[list[str] | None, _option("FIELD=HEADING", _COLUMN_HELP)] = None

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value not in (None, [])}

    def _columns(self) -> dict[str, list[str]]:
        columns: dict[str, list[str]] = {}
        for pair in self.column or ():
            field, equals, heading = pair.partition("=")
            if not equals:
                raise InputError(f"--column {quote(pair)} names no heading. Write it as family=Shade.")
            columns.setdefault(field, []).append(heading)
        return columns

    def _read(self, path: Path) -> Problem:
        options = self._given()
        options.pop("column", None)
        return read(path, columns=self._columns(), **options)

    def attempt(self, path: Path) -> tuple[Options, Problem | InputError]:
        """What the reader made of each table, and the problem or the error that it came to. Nothing is logged."""
        options = Options(self.date_order, self.decimal, self.encoding, self._columns())
        settings = {name: value for name, value in self._given().items() if name in SETTINGS}
        try:
            if storage.is_policy(path):
                return options, self.problem(path)
            return options, read_with(options, path, self.setups, settings, warn=False)
        except InputError as error:
            return options, error

    def problem(self, path: Path) -> Problem:
        """The problem in a file, which may be a saved policy."""
        if storage.is_policy(path):
            self._refuse_for_policy(path)
            problem, fields = storage.read_header(storage.map_file(path), str(path))
            if fields.get("expectation"):
                console.note(f"Only the problem in {path} is used, and not the disturbances that its policy expects.")
            return problem
        return self._read(path)

    def source(self, path: Path, *, exact: bool = False) -> Problem | Policy:
        """With `exact`, a policy must be one that the exact engine could build again."""
        if not storage.is_policy(path) and path.suffix != ".policy":
            return self._read(path)
        self._refuse_for_policy(path)
        policy = load_policy(path)
        if exact and not policy.tabular.optimal:
            kind = "a corridor" if policy.corridor else "an expected-cost policy"
            raise InputError(f"{path} is {kind}, which has no exact form. Leave out --exact.")
        return policy

    def plan(self, path: Path | None, problem: Problem) -> Plan | None:
        """The plan in a file, costed and checked."""
        from famsched.api.checking import check

        return None if path is None else check(problem, path, compare=False).plan

    def _refuse_for_policy(self, path: Path) -> None:
        if given := [f"--{name.replace('_', '-')}" for name in self._given()]:
            raise InputError(f"{path} is a saved policy, which holds its problem. Leave out {', '.join(given)}.")


def reads_problem(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of `Reading` as options, in place of the command's parameter `reading`."""
    own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
    shared = [each.replace(kind=each.KEYWORD_ONLY) for each in inspect.signature(Reading).parameters.values()]

    @functools.wraps(command)
    def run(**options: Any) -> None:
        command(reading=Reading(**{each.name: options.pop(each.name) for each in shared}), **options)

    run.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in (*own, *shared)}
    return run
