"""The log as a stored format."""

import csv
import io
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from famsched import Problem
from famsched.floor.log import Log
from famsched.floor.service import Floor
from famsched.model.errors import InputError, LimitError
from tests.floor.serving import SHOP, names, request, settled, tell

SAMPLE = Path(__file__).with_name("log-version-1.sqlite")


@pytest.fixture
def sample(tmp_path):
    return Path(shutil.copy(SAMPLE, tmp_path))


def change(path, statement):
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(statement)


def test_a_log_of_version_1_resumes(sample):
    """The sample holds every kind of event. A ended at 6, 2 late at 3; B runs in 4 (cost 2); D needs a changeover."""
    with closing(Floor(Log(sample))) as floor:
        state = settled(floor)
        assert len({event["kind"] for event in floor.events()}) == 9
        assert floor.record({"id": "1", "kind": "started", "job": "A"})[1]
    assert (state["now"], state["running"]["job"], state["running"]["end"], names(state)) == (7.5, "B", 10, ["D"])
    assert (state["schedule"][0]["due"], state["cost_so_far"], state["projected_cost"]) == (30, 6, 13)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: path.write_text("name,family\n" * 50), "not a famsched log"),
        (lambda path: change(path, "PRAGMA application_id = 0"), "not a famsched log"),
        (lambda path: change(path, "PRAGMA user_version = 2"), "version 2.*Upgrade famsched"),
        (lambda path: change(path, "UPDATE events SET details = '{'"), "is damaged"),
        (lambda path: change(path, "DELETE FROM events WHERE number = 2"), "is damaged"),
        (lambda path: change(path, "UPDATE events SET job = 'Z' WHERE number = 1"), "is damaged"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged"),
        (lambda path: change(path, "UPDATE header SET problem = replace(problem, 'shop', 'mill')"), "another problem"),
        (lambda path: change(path, "UPDATE header SET clock = 'real'"), "runs on the real clock"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_and_left_alone(sample, spoil, message):
    spoil(sample)
    before = sample.read_bytes()
    with pytest.raises(InputError, match=message):
        Log(sample, Problem(**SHOP), "manual")
    assert sample.read_bytes() == before


def test_a_log_has_one_server(sample):
    with closing(Log(sample)), pytest.raises(InputError, match="is in use"):
        Log(sample)


def test_a_problem_whose_start_is_left_open_is_still_its_logs_problem(tmp_path):
    """Its start is "the next full hour", which is another at each reading. The log's stands."""
    data = {"time_unit": "hour", "jobs": [{"family": "f", "duration": 1, "due": "2027-01-08"}]}
    Log(tmp_path / "log", Problem(**data, start="2020-01-01 08:00"), "real").close()
    with closing(Log(tmp_path / "log", Problem(**data), "real")) as log:
        assert log.problem.start.year == 2020


def test_an_event_that_cannot_be_stored_does_not_happen(sample):
    log = Log(sample)
    with closing(Floor(log)) as floor:
        before = settled(floor)
        log._db.execute("PRAGMA query_only = ON")
        with pytest.raises(LimitError, match="Nothing was recorded"):
            floor.record(request("finished", "B"))
        assert settled(floor) == before


def test_the_csv_keeps_names_as_text_and_marks_what_was_undone(floor):
    name = '=1+1,"é"\nx'
    tell(floor, "added", name, order={"family": "white", "duration": 1.5})
    tell(floor, "started", name, time=2)
    tell(floor, "undo", undoes=2)
    rows = list(csv.DictReader(io.StringIO(floor.events_csv().decode("utf-8-sig"), newline="")))
    assert [
        [row[key] for key in ("kind", "time", "job", "duration", "undoes", "undone", "version")] for row in rows
    ] == [
        ["added", "0", f"'{name}", "", "", "", "1"],
        ["started", "2", f"'{name}", "1.5", "", "yes", "1"],
        ["undo", "2", "", "", "2", "", "1"],
    ]
