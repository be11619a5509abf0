"""The JSON that the API gives, from which its OpenAPI description is made."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field

from famsched.floor.requests import Order
from famsched.model.plan import Status, TieBreak

Moment = Annotated[float | str, Field(description="ISO 8601 if the problem has dates, otherwise a number.")]
Length = Annotated[float, Field(description="Working time, in the problem's time unit.")]


class _Renamed(BaseModel):
    """The API calls it by its name without `Json`, which in Python belongs to another class."""

    def __init_subclass__(cls) -> None:
        cls.__name__ = cls.__qualname__ = cls.__name__.removesuffix("Json")


class EventJson(_Renamed):
    """An entry of the log. Fields that do not apply to its kind are absent."""

    number: int
    id: str
    kind: str
    time: Moment
    job: str | None
    recorded: str = Field(description="When the server stored it, in UTC.")
    duration: Length | None = None
    instead_of: str | None = None
    expected: float | None = None
    order: Order | None = None
    undoes: int | None = None
    line: str | None = None
    reason: str | None = None
    share: float | None = None
    quantity: float | None = None
    stop: bool | None = None
    file: str | None = None
    undone: bool | None = Field(None, description="Only in the list of events.")


class JobJson(_Renamed):
    job: str
    family: str
    line: str | None
    fixed: bool = Field(description="It keeps its place while the plan takes its course.")
    setup_from: str | None
    setup_time: Length = Field(description="The changeover and the job's own setup time.")
    setup_forbidden: bool
    setup_start: Moment = Field(description="When the job is taken up: its changeover, or else its processing, begins.")
    wait_until: Moment | None = Field(
        description="If given, the changeover is made at once, and processing waits until then. "
        "Only an expected-cost policy advises that."
    )
    start: Moment
    end: Moment
    due: Moment | None
    deadline: Moment | None
    duration: Length
    speedup: Length = Field(description="The time saved against the nominal duration.")
    tardiness: float
    misses_deadline: bool
    pinned_start: Moment | None
    misses_pin: bool
    after: list[str]
    pause: bool
    cost: float
    quantity: float | None
    extra: dict[str, Any]


class RunningJob(JobJson):
    remaining: Length
    made: float | None = Field(description="The share that was last reported made.")
    overdue: bool = Field(description="It should have ended by now, and is taken to end at any moment.")


class Machine(BaseModel):
    family: str | None
    down_since: Moment | None
    expected_back: Moment | None
    reason: str | None


class FinalChangeover(BaseModel):
    family: str
    setup_from: str | None
    setup_time: Length
    setup_forbidden: bool
    start: Moment
    end: Moment


class SkippedJob(BaseModel):
    job: str
    family: str
    due: Moment | None
    cost: float


class LineSummary(BaseModel):
    line: str
    machine: Machine
    running: RunningJob | None
    schedule: list[JobJson] = Field(description="Its next few jobs.")
    final_setup: FinalChangeover | None
    late: list[str]
    waiting_count: int
    end: Moment | None


class FindingJson(_Renamed):
    rule: str
    jobs: list[str]
    message: str


class TotalsJson(_Renamed):
    setups: int
    setup_time: Length
    late_jobs: int
    end: Moment
    setup_time_bound: Length = Field(description="The least setup time that is not ruled out at this cost.")


class PolicyStanding(BaseModel):
    in_use: bool = Field(description="The schedule is the policy's. Otherwise it comes from a search.")
    reason: Literal["orders", "plant", "state", "time", "rules", "plan", "freeze", "error"] | None = Field(
        description="Why it is not in use."
    )
    message: str | None = Field(description="The same, for a person.")
    corridor: bool
    expects_disturbances: bool
    expected_cost: float | None = Field(description="Of the waiting jobs, under the disturbances that it expects.")


class Verdict(BaseModel):
    status: Status = Field(
        description="Of the waiting jobs. If infeasible, the schedule is the least late one. "
        "If unknown, the schedule breaks a rule, and it is not known whether every schedule must."
    )
    replanning: bool = Field(description="A better schedule may follow shortly.")
    gap: float | None
    totals: TotalsJson | None = Field(description="Of the waiting jobs.")
    tie_break: TieBreak = Field(description="How the search for the least setup time at this cost ended.")
    conflict: list[FindingJson]
    error: str | None = Field(description="Why the solver failed, if it did. The earlier sequence is then kept.")
    following: bool = Field(description="The sequence is a planner's.")
    saving: float | None = Field(description="What a plan that moves the fixed jobs is known to save.")
    policy: PolicyStanding | None = Field(description="Null unless the floor was started from a saved policy.")


class FloorState(BaseModel):
    name: str
    revision: int = Field(description="The number of events in the log.")
    clock: Literal["manual", "real"]
    now: Moment
    time_unit: str | None
    line: str | None = Field(description="The line that this describes. Costs and `plan` are the whole plant's.")
    lines: list[LineSummary] = Field(description="Empty if the problem lists no lines.")
    machine: Machine
    running: RunningJob | None
    schedule: list[JobJson] = Field(
        description="The waiting jobs, line by line. A line's first is the one to run next."
    )
    final_setup: FinalChangeover | None
    skipped: list[SkippedJob] = Field(
        description="The jobs that the plan leaves out. Any of them may still be started."
    )
    plan: Verdict
    late: list[str] = Field(description="The unfinished jobs that will end after their due date or deadline.")
    cost_so_far: float = Field(description="Of the finished jobs.")
    projected_cost: float = Field(description="Of all jobs: finished, running and waiting.")
    finished_count: int
    finished: list[JobJson] = Field(description="The latest 20.")
    last_event: EventJson | None = Field(description="What an undo would take back.")


class Receipt(BaseModel):
    event: EventJson
    repeated: bool = Field(description="This id had been recorded before, and nothing changed.")
    state: FloorState


class BookedOrder(BaseModel):
    job: str
    status: Literal["waiting", "running", "finished"]
    lines: list[str] = Field(description="Those that it may run on.")
    order: Order


class OrderBook(BaseModel):
    families: list[str]
    lines: list[str]
    units: dict[str, str] = Field(description="The unit that the export wrote a field in. `order` is in `time_unit`.")
    forbidden_next: list[str] = Field(description="The families that may not run now, or in the running job's place.")
    orders: list[BookedOrder]


class FieldChange(BaseModel):
    job: str
    field: str
    old: Any
    new: Any


class OrderChanges(BaseModel):
    added: list[str]
    removed: list[str]
    changed: list[FieldChange]
    finished: list[str] = Field(description="Still in the export, and they stay finished.")
    kept: list[str] = Field(description="They differ from the export, since the floor changed or is running them.")
    other: list[str] = Field(description="The other tables and settings that change.")


class PlanChanges(BaseModel):
    moved: list[str]
    unplanned: list[str] = Field(description="Waiting, but not in the plan. They follow its jobs.")
    unknown: list[str] = Field(description="In the plan, but no orders of the floor.")
    skipped: list[str]
    cost_change: float


class Preview(BaseModel):
    upload: str
    kind: Literal["imported", "planned"] = Field(description="Of the event that applies it.")
    file: str
    orders: OrderChanges | None = None
    plan: PlanChanges | None = None
    notes: list[str] = Field(description="How the export was read, or the rules that the plan breaks.")


class Refusal(BaseModel):
    error: str
