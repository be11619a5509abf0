import csv
import json
import random
from pathlib import Path

import pytest

import famsched
from benchmarks.generate import generate
from famsched import InputError

SAMPLE = Path(__file__).parent.parent / "data/stored/problem-1.json"


def controller(table, counts, last, time):
    """What docs/policies.md tells a controller to do."""
    for row in (dict(zip(table["columns"], cells, strict=True)) for cells in table["rows"]):
        here = [row[counter] for counter in table["counters"]] == counts and row["last"] == last
        if here and (row["until"] is None or time <= row["until"]):
            return row["job"], row["duration_intercept"] + row["duration_slope"] * time, row["start"]
    return None


@pytest.mark.parametrize("reachable", [False, True])
@pytest.mark.parametrize(
    "problem", [famsched.Problem(**generate(3, 3, 1)), famsched.read(SAMPLE)], ids=["3x3", "dated"]
)
def test_a_controller_decides_as_the_policy_does_under_delays(tmp_path, problem, reachable):
    policy = famsched.build_policy(problem)
    policy.export(tmp_path / "rules.json", reachable=reachable)
    table = json.loads((tmp_path / "rules.json").read_text())
    rng, steps = random.Random(1), 0
    for _ in range(40):
        done, last, time = [], problem.initial_family, 0.0
        while (decision := policy.decide(done, last, time := time + rng.choice([0, 0, 20 * rng.random()]))).job:
            counts = [len(set(jobs) & set(done)) for jobs in table["counters"].values()]
            assert controller(table, counts, last, time)[:2] == (decision.job, pytest.approx(decision.duration))
            done, last, time = [*done, decision.job], decision.family, float(problem.clock.number(decision.end))
            steps += 1
    assert steps > 100


def test_the_reachable_table_is_a_small_part_of_the_whole(tmp_path):
    policy = famsched.build_policy(famsched.Problem(**generate(3, 5, 1)))
    tables = []
    for reachable in (False, True):
        policy.export(tmp_path / "rules.csv", reachable=reachable)
        tables.append(set((tmp_path / "rules.csv").read_text().splitlines()))
    assert tables[1] < tables[0]
    assert len(tables[1]) < len(tables[0]) / 2


def test_names_stay_text_and_other_suffixes_are_refused(tmp_path):
    policy = famsched.build_policy(famsched.Problem(jobs=[{"name": "=1+1", "family": "a", "duration": 2}]))
    policy.export(tmp_path / "rules.csv")
    assert {row["job"] for row in csv.DictReader((tmp_path / "rules.csv").read_text().splitlines())} == {"'=1+1"}
    with pytest.raises(InputError, match=r"\.csv or \.json"):
        policy.export(tmp_path / "rules.txt")
