"""The details of an event on a line, from what its operator reports."""

from collections.abc import Callable

from famsched.errors import InputError, quote
from famsched.floor import projection
from famsched.floor.orders import checked_order, with_work_of
from famsched.floor.report import ConflictError, Details, Report, read, snapped
from famsched.model import values


def _take_up(report: Report) -> Details:
    request, name, running, problem = report.request, report.job, report.line.running, report.snapshot.history.problem
    instead_of = read(request, "instead_of", values.name)
    if running and running.job != instead_of:
        raise ConflictError(f"{quote(running.job)} is running. Finish it first, or report this job instead of it.")
    if instead_of is not None and not running:
        raise ConflictError(f"{quote(instead_of)} is not running, so no job can take its place.")
    index, machine = problem.job_index[name], problem.machines[report.at]
    if not machine.takes(problem.jobs[index]):
        raise ConflictError(f"{quote(name)} may not run on {quote(machine.name)}. Change the order's lines first.")
    work, first = machine.work(problem.jobs[index]), report.snapshot.waiting.outlook.slots[report.at][:1]
    # A speed that was chosen for a later place in the plan says nothing about running the job now.
    advised = next((slot.run.duration for slot in first if slot.run.job == index), work.duration)
    given = read(request, "duration", problem.clock.length)
    duration = advised if given is None else snapped(given, (advised, work.duration, work.min_duration))
    if not work.min_duration <= duration <= work.duration:
        raise InputError(
            f"duration {quote(request['duration'])} is not possible for {quote(name)}. "
            f"Give one from {values.brief(work.min_duration)} to {values.brief(work.duration)}."
        )
    if running:
        return {"duration": str(duration), "instead_of": instead_of}
    wait_until = next((slot.wait_until for slot in first if slot.run.job == index), None)
    return {"duration": str(duration)} | ({} if wait_until is None else {"wait_until": str(wait_until)})


def _started(report: Report) -> Details:
    if report.is_running:
        raise ConflictError(f"{quote(report.job)} is already running.")
    if report.line.breakdown and report.request.get("instead_of") is None:
        raise ConflictError("The machine is down. Report it back first.")
    return _take_up(report)


def _finished(report: Report) -> Details:
    running = report.line.running
    if running is None or running.job != report.job:
        return _take_up(report)
    given = read(report.request, "duration", report.snapshot.history.clock.length)
    if given is not None and snapped(given, [running.duration]) != running.duration:
        raise ConflictError(
            f"{quote(report.job)} was started with duration {values.brief(running.duration)}. "
            "Leave duration out, or undo the start and report it again."
        )
    return {}


def _made(report: Report) -> Details:
    request, history, progress = report.request, report.snapshot.history, report.snapshot.progress[report.at]
    if progress is None or not report.is_running:
        raise ConflictError(f"{quote(report.job)} is not running. Report it started first.")
    problem, slot = history.problem, progress.slot
    job, quantity, share = (
        problem.jobs[slot.run.job],
        *(read(request, k, values.amount) for k in ("quantity", "share")),
    )
    if (quantity is None) == (share is None) or (quantity is not None and not job.quantity):
        raise InputError("Give either the quantity made so far, if the order has one, or the share, such as 0.4.")
    share = quantity / job.quantity if share is None else share
    if share >= 1:
        raise InputError(f"That is all of {quote(job.name)}, or more. Give less, or report it finished.")
    details: Details = {"left": str(1 - share)} | ({"quantity": str(share * job.quantity)} if job.quantity else {})
    if not request.get("stop"):
        return details
    rest = with_work_of(history.book.orders[job.name], problem, job, 1 - share) | {"pinned_start": None}
    cost = slot.setup.cost + share * job.speedup_cost * projection.speedup_of(problem, slot.run)
    return details | {"stop": True, "cost": str(cost), "order": checked_order(history, job.name, rest)}


def _down(report: Report) -> Details:
    expected = read(report.request, "expected", report.snapshot.history.clock.length)
    reason = read(report.request, "reason", values.name)
    if expected is None and reason is None and report.line.breakdown:
        raise ConflictError("The machine is already down.")
    return {key: str(value) for key, value in {"expected": expected, "reason": reason}.items() if value is not None}


def _back(report: Report) -> Details:
    if not report.line.breakdown:
        raise ConflictError("The machine is not down.")
    return {}


def _closed(report: Report) -> Details:
    outlook = report.snapshot.waiting.outlook
    final = outlook.finals[report.at]
    if final is None or report.line.running or outlook.slots[report.at]:
        raise ConflictError("No final changeover is due on this line. It follows the line's last job.")
    return {"family": final.family, "cost": str(final.setup.cost)}


PRESSES: dict[str, Callable[[Report], Details]] = {
    "started": _started,
    "finished": _finished,
    "made": _made,
    "down": _down,
    "back": _back,
    "closed": _closed,
}
