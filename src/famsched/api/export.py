"""A policy's rules as one flat table, for a controller that has no Python. `docs/policies.md` gives the columns."""

import csv
import io
import json
import math
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from famsched.api.strategy import advise
from famsched.errors import InputError
from famsched.formats.formulas import guarded
from famsched.formats.overwriting import refuse_overwrite
from famsched.model.plan import to_json
from famsched.piecewise import Number
from famsched.policy.engines.exact import setup_rows
from famsched.policy.table.costs import TabularPolicy, one_more
from famsched.runtime.atomic import PathLike, atomic_write

EXPORT_VERSION = 1

Place = tuple[tuple[int, ...], int]  # the tasks done in each chain, and the setup row
_COLUMNS = ("last", "from", "until", "job", "family", "duration_intercept", "duration_slope", "start")


def check_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in (".csv", ".json"):
        raise InputError(f"Cannot tell the format of {path}. Name a file that ends in .csv or .json.")
    return suffix


def export_rules(tabular: TabularPolicy, path: PathLike, *, reachable: bool, exact: bool) -> None:
    suffix = check_suffix(path)
    refuse_overwrite(path, tabular.instance.problem.files)
    instance = tabular.instance
    if instance.has_instants_at_stops:
        raise InputError(
            "This problem has stops and jobs that can take no time, so each decision needs a check that a table "
            "cannot make. Give those jobs or their setups some time, or call the policy from Python."
        )
    problem = instance.problem
    offsets = instance.chain_offsets
    chains = [[problem.jobs[task.job] for task in instance.tasks[a:b]] for a, b in pairwise(offsets)]
    # A counter is named after its family, or where a free order splits the family, after its chain's first job.
    families = [chain[0].family for chain in chains]
    counters = [
        f"done {chain[0].family}" + f" from {chain[0].name}" * (families.count(chain[0].family) > 1) for chain in chains
    ]
    rows = _rows(tabular, _reachable(tabular) if reachable else _all_states(tabular), exact=exact)
    with atomic_write(path) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        if suffix == ".csv":
            writer = csv.writer(text)
            writer.writerow([*counters, *_COLUMNS])
            writer.writerows([guarded(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
        else:
            head = {
                "version": EXPORT_VERSION,
                "name": problem.name,
                "time_unit": problem.clock.unit,
                "origin": to_json(problem.clock.origin),
                "horizon": instance.horizon and [float(time) for time in instance.horizon],
                "corridor": tabular.corridor,
                "expectation": tabular.expectation and tabular.expectation._asdict(),
                "counters": {name: [job.name for job in chain] for name, chain in zip(counters, chains, strict=True)},
                "columns": [*counters, *_COLUMNS],
            }
            text.write(json.dumps(head)[:-1] + ', "rows": [')
            for index, row in enumerate(rows):
                text.write(("\n" if index == 0 else ",\n") + json.dumps(row, default=str))
            text.write("\n]}\n")
        text.detach()


def _rows(tabular: TabularPolicy, states: Iterator[tuple[Place, Number]], *, exact: bool) -> Iterator[list[Any]]:
    instance = tabular.instance
    lasts = (*instance.families, None)
    for (counts, row), earliest in states:
        rules = tabular.rules(counts, row)
        since = earliest if earliest == -math.inf else instance.units.wall(instance.calendar.earliest(earliest))
        for advice in advise(tabular, counts, row, rules, exact=exact):
            if advice.until >= since:
                ends = [None if abs(time) == math.inf else time for time in (advice.since, advice.until)]
                yield [*counts, lasts[row], *ends, advice.job, advice.family, *advice.duration, advice.start]


def _all_states(tabular: TabularPolicy) -> Iterator[tuple[Place, Number]]:
    for counts in tabular.nodes():
        for row in tabular.held_rows(counts, setup_rows(tabular.instance, counts)):
            yield (counts, row), -math.inf


def _reachable(tabular: TabularPolicy) -> Iterator[tuple[Place, Number]]:
    """Each state that the policy enters from its start if any job may be delayed, with the earliest time it does."""
    instance = tabular.instance
    stage: dict[Place, Number] = {((0,) * len(instance.chain_lengths), instance.last): instance.start}
    while stage:
        following: dict[Place, Number] = {}
        for (counts, row), earliest in sorted(stage.items()):
            since: Number = earliest - instance.slack(earliest) * (not tabular.table.exact)
            yield (counts, row), since
            for regime in tabular.regimes(counts, row, tabular.rules(counts, row)):
                if regime.until >= since:
                    place = (one_more(counts, regime.chain), instance.tasks[tabular.task(counts, regime.chain)].family)
                    following[place] = min(following.get(place, math.inf), regime.end + since * regime.moves)
                    since = regime.until
        stage = following
