"""What has happened on the floor: the events, and the state that they add up to."""

import copy
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

from famsched.floor.book import Book, spelt_out
from famsched.model.problem import Problem

LINE_KINDS = ("started", "finished", "made", "down", "back", "closed")
PLANNER_KINDS = ("added", "changed", "cancelled", "imported", "planned", "replan")


class Event(NamedTuple):
    """One entry of the log. `details` is JSON, with exact numbers as text, and leaves nothing to be decided again."""

    number: int
    id: str
    kind: str
    time: Fraction  # on the problem's clock
    job: str | None
    details: Mapping[str, Any]
    recorded: str  # by the server's clock, in UTC

    @property
    def line(self) -> str | None:
        return self.details.get("line")

    @property
    def is_news(self) -> bool:
        """Whether it is more than the plan taking its course."""
        return self.kind in ("down", "back", *PLANNER_KINDS) or "stop" in self.details


class Made(NamedTuple):
    time: Fraction
    left: Fraction  # the share of the job


class Work(NamedTuple):
    """A job that a line has taken up. It begins with its changeover."""

    job: str
    line: str | None
    after: str | None  # the family that the line was set up for
    began: Fraction
    duration: Fraction
    wait_until: Fraction | None = None  # after the changeover, as it was advised
    made: Made | None = None
    ended: Fraction | None = None
    book: Book | None = None  # the one that it was finished under, once an export has replaced that


class Breakdown(NamedTuple):
    since: Fraction
    expected_back: Fraction | None
    reason: str | None


class LineState(NamedTuple):
    family: str | None
    running: Work | None = None
    breakdown: Breakdown | None = None
    repairs: tuple[tuple[Fraction, Fraction], ...] = ()
    time: Fraction | None = None  # of the line's latest event
    ended: Fraction | None = None  # when it last put down a job, or changed over to its final family
    closed: bool = False  # that changeover is the last thing that it did


class Lineup(NamedTuple):
    """Job names in running order for each line, and those that are left out. The one unnamed line is ""."""

    lines: Mapping[str, Sequence[str]]
    skipped: Sequence[str] = ()


def standing(events: Iterable[Event]) -> list[Event]:
    """The events that have not been undone."""
    kept: dict[int, Event] = {}
    for event in events:
        if event.kind == "undo":
            del kept[event.details["undoes"]]
        else:
            kept[event.number] = event
    return list(kept.values())


class History:
    """The lines and their orders after some standing events. These were checked when they were recorded."""

    def __init__(self, original: Problem, units: Mapping[str, str], events: Iterable[Event] = ()) -> None:
        self.clock = original.clock  # every later export is put on it
        self.start = self.time = original.clock.number(original.start)
        self.book = Book.of(spelt_out(original), units)
        self.events: list[Event] = []
        self.finished: dict[str, Work] = {}
        self.left: dict[str, Fraction] = {}  # of each job that was stopped part-way, as a share of what was exported
        self.spent = Fraction(0)  # on those parts, and on final changeovers
        self.followed: Lineup | None = None  # the planner's plan
        self._lines: dict[str | None, LineState] = {}
        for event in events:
            self._apply(event)

    @property
    def problem(self) -> Problem:
        return self.book.problem

    def line(self, name: str | None) -> LineState:
        return self._lines.get(name) or LineState(self.book.initial_family(name))

    @property
    def running(self) -> dict[str, Work]:
        return {line.running.job: line.running for line in self._lines.values() if line.running}

    def undoable(self, line: str | None) -> Event | None:
        """The latest event, or for a named line the latest that is not another line's, if no later one rests on it."""
        later: set[str | None] = set()
        for event in reversed(self.events):
            if line is not None and event.line not in (None, line):
                later.add(event.job)
                continue
            handed_on = ({event.job, event.details.get("instead_of")} - {None}) & later
            return None if handed_on or (later and event.kind in PLANNER_KINDS) else event
        return None

    def after(self, event: Event) -> "History":
        history = copy.copy(self)
        vars(history).update({key: value.copy() for key, value in vars(self).items() if type(value) in (dict, list)})
        history._apply(event)  # noqa: SLF001 - its own copy
        return history

    def _apply(self, event: Event) -> None:
        job, details = event.job or "", event.details
        if event.kind in LINE_KINDS:
            self._lines[event.line] = self._on_line(self.line(event.line), event)._replace(time=event.time)
        if "order" in details:
            self.book = self.book.changed({job: {"name": job, **details["order"]}})
        match event.kind:
            case "cancelled":
                assert job in self.book.orders
                self.book = self.book.changed({job: None})
                self.left.pop(job, None)
            case "imported":
                self.finished = {name: w._replace(book=w.book or self.book) for name, w in self.finished.items()}
                self.book = Book.of(details["export"], details["units"]).changed(details["kept"])
                self.left = {name: share for name, share in self.left.items() if name in details["parts"]}
            case "planned":
                self.followed = Lineup(details["lines"], details["skipped"])
            case "replan":
                self.followed = None
        self.spent += Fraction(details.get("cost", 0))
        self.time = max(self.time, event.time) if self.events else event.time
        self.events.append(event)

    def _on_line(self, line: LineState, event: Event) -> LineState:
        job, details = event.job or "", event.details
        match event.kind:
            case "started":
                return self._take_up(line, event, began=event.time)
            case "finished":
                if line.running is None or line.running.job != job:
                    line = self._take_up(line, event, began=min(self._idle_since(line, event), event.time))
                assert line.running is not None
                self.finished[job] = line.running._replace(ended=event.time)
                self.left.pop(job, None)
                return line._replace(running=None, ended=event.time)
            case "made":
                assert line.running is not None
                if "stop" not in details:
                    return line._replace(
                        running=line.running._replace(made=Made(event.time, Fraction(details["left"])))
                    )
                self.left[job] = self.left.get(job, 1) * Fraction(details["left"])
                return line._replace(running=None, ended=event.time)
            case "down":
                since, back, reason = line.breakdown or (event.time, None, None)
                back = event.time + Fraction(details["expected"]) if "expected" in details else back
                return line._replace(breakdown=Breakdown(since, back, details.get("reason", reason)))
            case "back":
                assert line.breakdown is not None
                return line._replace(breakdown=None, repairs=(*line.repairs, (line.breakdown.since, event.time)))
        return line._replace(family=details["family"], ended=event.time, closed=True)

    def _idle_since(self, line: LineState, event: Event) -> Fraction:
        if line.time is not None or event.line is None:
            return self.start if line.time is None else line.time
        return self.problem.lines[self.problem.line_index(event.line)].start

    def _take_up(self, line: LineState, event: Event, began: Fraction) -> LineState:
        job, after = event.job or "", line.family
        if line.running:  # it was reported by mistake, and `job` ran in its place
            after, began = line.running.after, line.running.began
        wait_until = Fraction(event.details["wait_until"]) if "wait_until" in event.details else None
        work = Work(job, event.line, after, began, Fraction(event.details["duration"]), wait_until)
        return line._replace(running=work, family=self.book.orders[job]["family"], closed=False)
