"""A plan as rows and columns: what its workbook and its CSV file have in common."""

from datetime import datetime
from fractions import Fraction
from typing import Any

from famsched.formats.tables.headings import letters
from famsched.model.plan import COST_KINDS, PLAN_VERSION, Entry, Plan

COLUMNS = (
    "job",
    "family",
    "setup_start",
    "start",
    "end",
    "due",
    "setup_time",
    "duration",
    "speedup",
    "tardiness",
    "cost",
)
LENGTHS = ("setup_time", "duration", "speedup", "tardiness")


def shown_plan(plan: Plan) -> Plan:
    """The plan whose schedule is written: for an infeasible problem, the least-late one."""
    return plan.least_late or plan


def schedule_table(plan: Plan) -> tuple[list[str], list[list[Any]]]:
    """The headings and the rows, with the user's own columns last."""
    schedule = shown_plan(plan).schedule
    extras = list(dict.fromkeys(title for entry in schedule for title in entry.extra))
    ours = {letters(title) for title in (*COLUMNS, "late", *cost_fields(plan), *state_fields(plan))}
    titles = [f"{title} (input)" if letters(title) in ours else title for title in extras]
    return [*COLUMNS, "late", *titles], [_row(entry, extras) for entry in schedule]


def _row(entry: Entry, extras: list[str]) -> list[Any]:
    late = "late" if entry.tardiness > 0 else None
    return [*(plain(getattr(entry, column)) for column in COLUMNS), late, *map(entry.extra.get, extras)]


def cost_fields(plan: Plan) -> dict[str, Any]:
    shown = shown_plan(plan)
    costs = {f"plan_{kind}_cost": plain(shown.costs.get(kind)) for kind in COST_KINDS}
    return {"plan_status": plan.status, "plan_cost": plain(shown.cost), "plan_bound": plain(plan.bound), **costs}


def state_fields(plan: Plan) -> dict[str, Any]:
    """What `check` needs to cost the rows from where they were solved."""
    problem, state = plan.problem, plan.state
    return {
        "plan_version": PLAN_VERSION,
        "plan_order": problem.order,
        "plan_time": plain(problem.clock.moment(state.time)),
        "plan_last": state.last,
        "plan_done": [problem.jobs[job].name for job in sorted(state.done)],
    }


def plain(value: Any) -> Any:
    """Fractions become floats, and times local. The hour that a clock change repeats keeps its UTC offset."""
    if isinstance(value, datetime):
        repeated = value.replace(fold=0).utcoffset() != value.replace(fold=1).utcoffset()
        return value if repeated else value.replace(tzinfo=None)
    return float(value) if isinstance(value, Fraction) else value
