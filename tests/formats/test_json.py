"""JSON problem files."""

from fractions import Fraction

import pytest

import famsched
from famsched.formats import files
from tests.formats.samples import faults, save

TEXT = '{"jobs": [{"family": "crème", "duration": 0.1},\n {"family": "b", "duration": 2}]}'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(tmp_path, encoding):
    """The text is the same in each, and 0.1 is one tenth. No suffix is needed."""
    job = famsched.read(save(tmp_path / "problem", TEXT.encode(encoding))).jobs[0]
    assert (job.family, job.duration) == ("crème", Fraction(1, 10))


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (TEXT.replace("2}", '2, "duration": 3}'), "a.json, line 2, column 33: 'duration' is given twice"),
        (TEXT.replace("2}", "2,}"), "a.json, line 2, column 3"),
        (TEXT[:-2], "ends too soon"),
        (TEXT.replace("0.1", "NaN"), "a.json, jobs, entry 1: duration nan is not finite"),
        (TEXT.replace("0.1", "1e999999999"), "out of range"),
        (TEXT.replace("0.1", "1e" + "9" * 30), "entry 1: duration"),
        (TEXT.replace("0.1", "9" * 5000), "out of range"),
        ("[" * 100_000, "nested more than 32 deep"),
        ("[1, 2]", "is not a problem"),
        ('{"schedule": []}', "a plan, not a problem"),
        (b"famsched policy\0\1", "a saved policy"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(tmp_path, content, reason):
    """Each gets one fault, with its place."""
    (fault,) = faults(save(tmp_path / "a.json", content))
    assert reason in fault


def test_brackets_in_names_are_not_nesting(tmp_path):
    """Only brackets outside strings count towards the limit."""
    name = '\\"' + "[" * 50
    assert famsched.read(save(tmp_path / "a.json", TEXT.replace("crème", name))).families[0] == name[1:]


def test_missing_and_oversized(tmp_path, monkeypatch):
    """Neither gets as far as the parser."""
    assert "no such file" in faults(tmp_path / "a.json")[0]
    monkeypatch.setattr(files, "MOST_BYTES", 20)
    assert "larger than" in faults(save(tmp_path / "a.json", TEXT))[0]


def test_options_override(tmp_path):
    """Settings and a table of setups apply to JSON too, and a bad option is blamed on the option."""
    path = save(tmp_path / "a.json", TEXT)
    problem = famsched.read(path, setups=save(tmp_path / "s.csv", "from,to,time\nB,Crème,3"), order="free", start=5)
    assert (problem.order, problem.start, problem.setup("b", "crème").time) == ("free", 5, 3)
    assert faults(path, order="best")[0].startswith("--order: order 'best'")
