"""The waits before any solving: the command's first run on a machine, and reading a large order book."""

import csv
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib import resources
from pathlib import Path

import xlsxwriter

import famsched
from benchmarks.generate import generate, named
from benchmarks.suite import Case, Options, Suite, figure, grouped, median_time, seconds, table, timed

_COMMANDS = {
    "solve seven-jobs": "solve seven-jobs.json",
    "policy 3x10": "policy 3x10.json -o 3x10.policy",
    "solve 8x5": "solve 8x5.json",
}
_FAMILIES = 10
_USUAL_ROWS = 1000


def _startup_cases(options: Options) -> Iterator[Case]:
    for label, command in _COMMANDS.items():
        if not options.rows or label.split()[1] in options.rows:
            yield Case({"command": label}, _first_and_second_run, (command,))


def _first_and_second_run(command: str) -> dict:
    """Run the command twice, starting from an empty cache of compiled kernels."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "seven-jobs.json").write_bytes(
            (resources.files("famsched") / "examples/seven-jobs.json").read_bytes()
        )
        for size in "3x10", "8x5":
            (folder / f"{size}.json").write_text(json.dumps(named(size)))

        def run() -> None:
            arguments = [sys.executable, "-c", "from famsched.cli import main; main()", *command.split()]
            environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / "kernels")}
            subprocess.run(arguments, cwd=folder, env=environment, check=True, capture_output=True)

        return {"first": timed(run)[0], "second": timed(run)[0], "compiled": any(folder.glob("kernels/**/*.nbc"))}


def _startup_table(rows: list[dict]) -> str:
    return table(
        [
            {
                "Command": f"`{row['command']}`",
                "First run ever": seconds(row["first"]),
                "Second run": seconds(row["second"]),
                "Compiles": "yes" if row["compiled"] else "no",
            }
            for row in rows
        ]
    )


def _reading_cases(_: Options) -> Iterator[Case]:
    for kind in _WRITERS:
        for rows in _USUAL_ROWS, 10 * _USUAL_ROWS:
            yield Case({"format": kind, "rows": rows}, _read, (kind, rows))


def _read(kind: str, rows: int) -> dict:
    problem = generate(_FAMILIES, rows // _FAMILIES, seed=1)
    del problem["name"]
    with tempfile.TemporaryDirectory() as folder:
        path = _WRITERS[kind](problem, Path(folder))
        if (found := len(famsched.read(path).jobs)) != rows:
            raise ValueError(f"wrote {rows} jobs and read {found}")
        return {"seconds": median_time(lambda: famsched.read(path), at_least=3)}


def _write_json(tables: dict, folder: Path) -> Path:
    (folder / "orders.json").write_text(json.dumps(tables))
    return folder / "orders.json"


def _write_csv(tables: dict, folder: Path) -> Path:
    for name, rows in tables.items():
        with open(folder / f"{name}.csv", "w", newline="") as file:
            csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    return folder


def _write_xlsx(tables: dict, folder: Path) -> Path:
    with xlsxwriter.Workbook(folder / "orders.xlsx") as book:
        for name, rows in tables.items():
            sheet = book.add_worksheet(name)
            for number, cells in enumerate([rows[0], *(row.values() for row in rows)]):
                sheet.write_row(number, 0, list(cells))
    return folder / "orders.xlsx"


def _reading_table(rows: list[dict]) -> str:
    lines = []
    for kind, group in grouped(rows, "format").items():
        times = [row["seconds"] for row in group]
        columns = {f"{row['rows']:,} orders": seconds(row["seconds"]) for row in group}
        lines.append({"Format": kind, **columns, "Ratio": figure(times[-1] / times[0])})
    return table(lines)


_WRITERS = {"json": _write_json, "csv": _write_csv, "xlsx": _write_xlsx}

STARTUP = Suite("the command's first run, with and without compiling", _startup_cases, _startup_table)
READING = Suite("reading ten times the rows", _reading_cases, _reading_table)
