"""Reading a command's PROBLEM or SOURCE, with the options that say how."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from famsched.formats.reading import read
from famsched.model.errors import InputError
from famsched.model.problem import Problem
from famsched.policy import storage
from famsched.policy.policy import Policy, load_policy

_PANEL = "Reading the problem"


@dataclass(frozen=True)
class Reading:
    """Each field is an option of every command that reads a problem, and an argument of `famsched.read`."""

    setups: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of setups for a table of jobs.", rich_help_panel=_PANEL)
    ] = None

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def problem(self, path: Path) -> Problem:
        """The problem in a file, which may be a saved policy."""
        if storage.is_policy(path):
            self._refuse_for_policy(path)
            return storage.read_header(storage.map_file(path), str(path))[0]
        return read(path, **self._given())

    def source(self, path: Path) -> Problem | Policy:
        if storage.is_policy(path) or path.suffix == ".policy":
            self._refuse_for_policy(path)
            return load_policy(path)
        return read(path, **self._given())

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
