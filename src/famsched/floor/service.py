"""`Floor`: a plant's log, state and planner, for any number of threads."""

import hashlib
import json
import secrets
import threading
from fractions import Fraction
from pathlib import Path
from typing import Any

from famsched.api.policy import Policy
from famsched.errors import quote
from famsched.floor import event_export, exports, solving, uploads
from famsched.floor.clocks import ManualClock, RealClock, Wall, utc_now
from famsched.floor.history import PLANNER_KINDS, Event, History, standing
from famsched.floor.interpreting import interpret
from famsched.floor.log import Advice, Log
from famsched.floor.orders import order_book
from famsched.floor.planner import Planner
from famsched.floor.question import Outlook, lineup_of
from famsched.floor.report import ConflictError, Request
from famsched.floor.snapshot import Snapshot
from famsched.floor.stopgap import stopgap
from famsched.floor.uploads import Export, Files, GivenLineup, Source
from famsched.formats.files import read_bytes
from famsched.model.problem import Problem

TIME_LIMIT = 10.0

_MOST_UPLOADS = 4  # that wait to be applied
_UNNAMED = (
    "Some jobs have no name, so they are matched by their place in their family. "
    "If a row was removed, the wrong job may count as finished. Give each job a name."
)


class Floor:
    def __init__(
        self,
        log: Log,
        *,
        time_limit: float = TIME_LIMIT,
        threads: int | None = None,
        freeze: Fraction | None = None,
        policy: Policy | None = None,
        source: Source | None = None,
        wall: Wall = utc_now,
    ) -> None:
        self._log, self._wall, self._freeze, self._source = log, wall, freeze, source or Source()
        self._policy = policy
        self._clock = ManualClock() if log.clock == "manual" else RealClock(log.problem, log.created, wall)
        self._lock, self._reading = threading.Lock(), threading.Lock()
        self._uploads: dict[str, Export | GivenLineup] = {}
        self._planner = Planner(time_limit, threads, freeze, log.advice, self._remember)
        try:
            first = self._checked(History(log.problem, log.units, standing(log.events)), len(log.events), None)
        except BaseException:
            self.close()
            raise
        with self._lock:
            self._show(first)

    def state(self, wait: float = 0, line: str | None = None) -> dict[str, Any]:
        """How things stand, after giving the planner up to `wait` seconds to finish."""
        if wait:
            with self._lock:
                self._refresh()
            self._planner.wait(wait)
        with self._lock:
            return self._refresh().to_dict(line)

    def record(self, request: Request) -> tuple[dict[str, Any], bool]:
        """The event for a request, which is on the disk by now, and whether it was there before."""
        spelt = json.dumps(request, sort_keys=True)
        with self._lock:
            if found := self._log.find(request["id"]):
                event, earlier = found
                if earlier != spelt:
                    raise ConflictError(f"id {quote(event.id)} was used for another request. Give each its own.")
            else:
                event, after = self._tried(request)
                self._log.append(event, spelt)
                self._show(after)
            return event_export.event_record(event, self._log.problem.clock), found is not None

    def _tried(self, request: Request) -> tuple[Event, Snapshot]:
        """Worked out before the event is stored: one that cannot be shown would spoil the log for good."""
        before, log = self._refresh(), self._log
        recorded, upload = self._wall().isoformat(timespec="seconds"), self._uploads.get(request.get("upload", ""))
        event = Event(
            len(log.events) + 1, request["id"], request["kind"], *interpret(request, before, upload), recorded
        )
        if event.kind == "undo":
            history = History(log.problem, log.units, standing([*log.events, event]))
        else:
            history = before.history.after(event)
        return event, self._checked(history, event.number, before)

    def _checked(self, history: History, revision: int, earlier: Snapshot | None) -> Snapshot:
        snapshot = Snapshot(history, revision, self._clock, self._freeze, self._policy, self._planner.answer, earlier)
        snapshot.to_dict()  # refuses a time that no date can hold, before the event is logged
        return snapshot

    def _refresh(self) -> Snapshot:
        last, answer = self._snapshot, self._planner.answer
        self._show(Snapshot(last.history, len(self._log.events), self._clock, self._freeze, self._policy, answer, last))
        return self._snapshot

    def _show(self, snapshot: Snapshot) -> None:
        self._snapshot: Snapshot = snapshot
        answer = snapshot.waiting.answer
        if snapshot.waiting.from_policy and answer.advice:
            self._planner.take(answer)
            self._log.remember(answer.advice)
        else:
            self._planner.ask(snapshot.question)

    def _remember(self, advice: Advice) -> None:
        with self._lock:
            self._log.remember(advice)

    def is_the_planners(self, request: Request) -> bool:
        """Whether a request changes the orders or the plan, or takes such a change back."""
        undone = self._log.events[request["undoes"] - 1 :][:1] if request["kind"] == "undo" else []
        return any(kind in PLANNER_KINDS for kind in (request["kind"], *(event.kind for event in undone)))

    def upload(self, kind: str, files: Files) -> dict[str, Any]:
        """Read an export or a plan, and say what it would change. An event that names the upload applies it."""
        history = self._snapshot.history
        with self._reading:
            if kind == "orders":
                return self._preview(uploads.read_export(files, self._source, history))
            return self._preview(uploads.read_sent_plan(files, self._source, history.problem))

    def _preview(self, upload: Export | GivenLineup) -> dict[str, Any]:
        key, kind = secrets.token_hex(12), "imported" if isinstance(upload, Export) else "planned"
        with self._lock:
            self._uploads = dict([*self._uploads.items(), (key, upload)][-_MOST_UPLOADS:])
            event, after = self._tried({"id": "", "kind": kind, "upload": key})
            before = self._snapshot
        preview = {"upload": key, "kind": kind, "file": upload.file}
        if isinstance(upload, Export):
            named = all("name" in row for row in upload.problem.to_dict()["jobs"])
            notes = [*([] if named else [_UNNAMED]), *upload.notes]
            return preview | {"orders": exports.changes(before.history, event.details), "notes": notes}
        question, was = after.question, before.waiting.outlook
        will = Outlook(question, solving.timed(question, lineup_of(stopgap(question, was.lineup))))
        places = [
            {name: (line, place) for line, names in each.lineup.lines.items() for place, name in enumerate(names)}
            for each in (was, will)
        ]
        listed = {name for names in upload.lineup.lines.values() for name in names}
        plan = {
            "moved": [name for name, place in places[1].items() if places[0].get(name) != place],
            "unplanned": [name for name in places[1] if name not in listed],
            "unknown": [name for name in upload.unknown if name not in before.history.finished],
            "skipped": list(will.plan.skipped),
            "cost_change": float(will.cost - was.cost),
        }
        return preview | {"plan": plan, "notes": [finding.message for finding in will.plan.violations[:20]]}

    def take_problem(self, problem: Problem, file: str) -> dict[str, Any] | None:
        """Take the file that `serve` was given, unless it was given the same last time. Gives the changes."""
        imports = [event.details for event in self._log.events if event.kind == "imported"]
        given, fresh = [details["digest"] for details in imports if details.get("at_start")], exports.digest(problem)
        if given[-1:] == [fresh] or (not given and self._log.began_with(problem)):
            return None
        return self._apply(Export(file, problem, at_start=True))

    def take_plan(self, path: Path) -> dict[str, Any] | None:
        """Follow the plan that `serve` was given, unless it was given the same last time. Gives the changes."""
        digests = [event.details.get("digest") for event in self._log.events if event.kind == "planned"]
        digest = hashlib.sha256(read_bytes(path)).hexdigest()
        if [*filter(None, digests)][-1:] == [digest]:
            return None
        return self._apply(
            uploads.read_lineup(path, self._source, self._snapshot.history.problem)._replace(digest=digest)
        )

    def _apply(self, upload: Export | GivenLineup) -> dict[str, Any]:
        preview = self._preview(upload)
        self.record({"id": preview["upload"], "kind": preview["kind"], "upload": preview["upload"]})
        return preview

    @property
    def lines(self) -> list[str | None]:
        return exports.lines_of(self._snapshot.history.problem)

    def require_line(self, line: str) -> None:
        self._snapshot.history.problem.line_index(line)

    def orders(self, line: str | None = None) -> dict[str, Any]:
        return order_book(self._snapshot.history, line)

    def events(self, after: int = 0) -> list[dict[str, Any]]:
        return event_export.event_records(self._log.events[after:], self._log.problem.clock)

    def events_csv(self) -> bytes:
        return event_export.events_csv(self._log.events[:], self._log.problem.clock)

    def close(self) -> None:
        self._planner.close()
        with self._lock:
            self._log.close()
