"""Readers for three public sets with published optima. The files are not part of this project.

A folder of sets holds any of `landing/`, `pigment/` and `weighted-tardiness/`; docs/benchmarks.md says where they come
from and whom to credit.
"""

import csv
import itertools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple


class Published(NamedTuple):
    name: str
    problem: dict
    value: int  # the optimum, or the best known cost


def read_set(folder: str | Path, name: str) -> list[Published]:
    """Every problem of the set `name` (one of `SETS`) under `folder`, smallest first."""
    return sorted(SETS[name](Path(folder) / name), key=lambda entry: (len(entry.problem["jobs"]), entry.name))


def landing(text: str) -> dict:
    """Aircraft on one runway: a landing takes no time, and the separation between two classes is a setup."""
    numbers = map(int, text.split())
    aircraft, classes, runways = _take(numbers, 3)
    if runways != 1:
        raise ValueError(f"this problem has {runways} runways, and famsched schedules one machine")
    jobs = []
    for target, latest, kind in _table(numbers, aircraft, 3):
        jobs.append({"family": f"class{kind}", "duration": 0, "release": target, "due": target, "deadline": latest})
    return {
        "order": "listed",
        "jobs": jobs,
        "setups": _setups(_table(numbers, classes, classes), "class", "time", jobs),
    }


def pigment(text: str) -> dict:
    """Unit orders that may be made early and stocked, but never late. A changeover costs money and takes no time."""
    numbers = map(int, text.split())
    periods, items, _ = _take(numbers, 3)
    changeovers = _table(numbers, items, items)
    stocking = _take(numbers, items)
    jobs = [
        {"family": f"item{item}", "duration": 1, "due": end, "deadline": end, "earliness_cost": stocking[item]}
        for item, demands in enumerate(_table(numbers, items, periods))
        for end, demanded in enumerate(demands, start=1)
        if demanded
    ]
    return {"jobs": jobs, "setups": _setups(changeovers, "item", "cost", jobs)}


def weighted_tardiness(text: str, size: int) -> list[dict]:
    """OR-Library's layout: for each problem, `size` durations, then as many weights, then as many due dates."""
    words = text.split()
    numbers = map(int, words)
    problems = []
    for _ in range(len(words) // (3 * size)):
        jobs = [
            {"family": "job", "duration": duration, "tardiness_cost": weight, "due": due}
            for duration, weight, due in zip(*_table(numbers, 3, size), strict=True)
        ]
        problems.append({"order": "free", "jobs": jobs})
    return problems


def _take(numbers: Iterator[int], count: int) -> list[int]:
    taken = list(itertools.islice(numbers, count))
    if len(taken) < count:
        raise ValueError("the file ends too early")
    return taken


def _table(numbers: Iterator[int], rows: int, columns: int) -> list[list[int]]:
    return [_take(numbers, columns) for _ in range(rows)]


def _setups(matrix: list[list[int]], prefix: str, field: str, jobs: list[dict]) -> list[dict]:
    """The rows of a setup matrix, between the families that have jobs."""
    used = {job["family"] for job in jobs}
    return [
        {"from": f"{prefix}{before}", "to": f"{prefix}{after}", field: matrix[before][after]}
        for before, after in itertools.product(range(len(matrix)), repeat=2)
        if {f"{prefix}{before}", f"{prefix}{after}"} <= used
    ]


def _one_file_each(parse: Callable[[str], dict]) -> Callable[[Path], Iterator[Published]]:
    def read(folder: Path) -> Iterator[Published]:
        for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
            name = row["instance"]
            yield Published(name, {"name": name} | parse((folder / name).read_text()), int(row["optimum"]))

    return read


def _or_library(folder: Path) -> Iterator[Published]:
    """Pairs of files such as wt40.txt and wtopt40.txt."""
    for values in folder.glob("wtopt*.txt"):
        size = int(values.stem.removeprefix("wtopt"))
        problems = weighted_tardiness((folder / f"wt{size}.txt").read_text(), size)
        for number, (problem, value) in enumerate(zip(problems, values.read_text().split(), strict=True), start=1):
            name = f"wt{size}_{number:03}"
            yield Published(name, {"name": name} | problem, int(value))


SETS = {"landing": _one_file_each(landing), "pigment": _one_file_each(pigment), "weighted-tardiness": _or_library}
