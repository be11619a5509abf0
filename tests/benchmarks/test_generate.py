import hashlib
import json
from fractions import Fraction

import pytest

import famsched
from benchmarks.generate import generate, named, on_shifts


def test_seeded_problems_never_change():
    """Published figures name problems by size and seed, so a seed must give the same problem for ever."""
    text = json.dumps(generate(8, 10, 1), sort_keys=True)
    assert (
        hashlib.sha256(text.encode()).hexdigest() == "4d6171c76b99229fd950f7245830fee9e7946d114f9f9bc67c76e6c8a8703fa6"
    )


def test_dividing_changes_every_time_and_no_price():
    """With the rates multiplied by 7.3 again, the optimum is the plain problem's; a time left undivided would show."""
    divided = named("2x4", 3, "divided")
    for table, rate in ("jobs", "tardiness_cost"), ("families", "speedup_cost"):
        divided[table] = [row | {rate: row[rate] * Fraction("7.3")} for row in divided[table]]
    plain = famsched.solve(famsched.Problem.from_dict(named("2x4", 3)))
    assert famsched.solve(famsched.Problem.from_dict(divided)).cost == pytest.approx(plain.cost)


@pytest.mark.parametrize(
    ("working_minutes", "moment"),
    [(20, "2027-01-04T06:20"), (960 + 61, "2027-01-05T07:01"), (5 * 960 + 1, "2027-01-11T06:01")],
)
def test_due_dates_on_shifts_keep_their_working_time(working_minutes, moment):
    """A working day has 960 minutes from 06:00, and the sixth working day is the next Monday."""
    assert on_shifts({"name": "", "jobs": [{"due": working_minutes}]})["jobs"] == [{"due": moment}]


def test_a_problem_that_fits_in_one_shift_keeps_its_optimum():
    """Eight jobs and their setups take at most 8 × 80 minutes, so no stop falls among them."""
    plain, shifts = (famsched.solve(famsched.Problem.from_dict(named("2x4", 3, kind))) for kind in ("plain", "shifts"))
    assert shifts.cost == plain.cost
