"""Many decisions at once, in NumPy."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from famsched.api.lookup import QuickLookup
from famsched.errors import InputError, quote, suggest
from famsched.instance.arrays import Floats, Ints, Mask, to_arrays
from famsched.model.plan import Decision
from famsched.model.problem import Problem
from famsched.policy.table.vectorised import actions
from famsched.timing.vectorised import ArrayCalendar, timings


@dataclass(frozen=True)
class Decisions:
    """The fields of `Decision` as arrays. Where there is no job, names are None and numbers NaN.

    Times are numbers on the problem's clock: with dates, time units since its start.
    """

    job: NDArray[np.object_]
    family: NDArray[np.object_]
    start: Floats
    end: Floats
    duration: Floats
    _decide: Callable[[int], Decision] = field(repr=False)

    @cached_property
    def cost_to_go(self) -> Floats:
        """Worked out on first use by following the rules from each state, which is far slower than deciding."""
        return np.array([float(self._decide(at).cost_to_go) for at in range(self.job.size)]).reshape(self.job.shape)


def decide_many(
    problem: Problem,
    decide_one: Callable[..., Decision],
    quick: QuickLookup | None,
    done: Mapping[str, ArrayLike],
    last: ArrayLike | None,
    time: ArrayLike,
) -> Decisions:
    shape, counts, lasts, times = _questions(problem, done, last, time)

    answered: dict[int, Decision] = {}  # by the general path, which may have planned again

    def decide(at: int) -> Decision:
        return answered.get(at) or decide_one(
            {family: int(count[at]) for family, count in counts.items()}, lasts.item(at), times[at]
        )

    job = np.full(len(times), -1)
    numbers = np.full((3, len(times)), np.nan)
    unanswered = np.ones(len(times), np.bool_)
    if quick is not None and problem.jobs:
        unanswered = _look_up(quick, counts, lasts, times, job, numbers)
    # What is left is rare, or wrong. Either way, the general path knows what to say.
    for at in np.flatnonzero(unanswered).tolist():
        try:
            decision = answered[at] = decide(at)
        except InputError as error:
            raise error.within(f"element {at}") from None
        if decision.job is not None:
            assert decision.start is not None
            assert decision.end is not None
            job[at] = problem.job_index[decision.job]
            numbers[:, at] = (
                problem.clock.number(decision.start),
                problem.clock.number(decision.end),
                decision.duration,
            )
    names = np.array([*((each.name, each.family) for each in problem.jobs), (None, None)], object)
    start, end, duration = numbers.reshape(3, *shape)
    return Decisions(names[job, 0].reshape(shape), names[job, 1].reshape(shape), start, end, duration, decide)


def _questions(
    problem: Problem, done: Mapping[str, ArrayLike], last: ArrayLike | None, time: ArrayLike
) -> tuple[tuple[int, ...], dict[str, Ints], NDArray[Any], Floats]:
    """The arguments as flat arrays of one length, and the shape that they broadcast to."""
    if not isinstance(done, Mapping):
        raise InputError(f"done: {quote(done)} is not a count for each family. Give {{'white': counts}}.")
    for family, counts in done.items():
        if family not in problem.queues:
            raise InputError(f"done: {quote(family)} is not a family. {suggest(family, problem.families)}")
        if np.asarray(counts).dtype.kind not in "iu" and np.size(counts):
            raise InputError(f"done: the counts of {quote(family)} are not whole numbers. Give an integer array.")
    if np.asarray(time).dtype.kind not in "iuf":
        raise InputError("time: these are not numbers. With dates, give time units since the problem's start.")
    try:
        times, lasts, *given = np.broadcast_arrays(time, np.asarray(last), *done.values())
    except ValueError:
        raise InputError("The arrays for done, last and time have shapes that do not broadcast together.") from None
    flat = {family: each.ravel().astype(np.int64) for family, each in zip(done, given, strict=True)}
    return times.shape, flat, lasts.ravel(), times.ravel().astype(np.float64)


def _look_up(
    quick: QuickLookup, counts: Mapping[str, Ints], lasts: NDArray[Any], times: Floats, job: Ints, numbers: Floats
) -> Mask:
    """Fill `job` and `numbers` (start, end, duration) as `QuickLookup.decide` would. Returns what is left open."""
    instance = quick.tabular.instance
    arrays, tick, origin = to_arrays(instance), float(instance.units.tick), float(instance.units.origin)
    chain_counts, rows, valid = _states(quick, counts, lasts)
    valid &= (times >= quick.horizon[0]) & (times <= quick.horizon[1])
    # Picking questions out of every array costs more than answering all, so an invalid one asks about the start.
    chain_counts *= valid
    rows, times = np.where(valid, rows, instance.last), np.where(valid, times, origin)
    calendar, now = ArrayCalendar(instance.calendar.stops), (times - origin) / tick
    slack = quick.slack(times, now, np.minimum)
    now = calendar.working(now) if instance.calendar.stops else now
    chain, target, waits = actions(quick.tabular, chain_counts, rows, now - slack)
    found = valid & (chain >= 0)
    valid = valid if quick.tabular.optimal else found
    task = np.where(found, arrays.chain_offsets[chain] + chain_counts[chain, np.arange(len(chain))], 0)
    ready, duration = timings(arrays, task, rows, now, target)
    end = np.where(waits, np.maximum(target, ready + duration), ready + duration)
    start = end - duration
    if instance.calendar.stops:
        slack *= 4
        end, reopens = calendar.earliest(end, slack), calendar.latest(end, slack)
        valid &= ~(found & (end != reopens) & (arrays.waits[task] | (duration <= slack)))  # which side of the stop?
        start = np.where(duration > slack, calendar.latest(start, slack), end)
    np.copyto(job, np.array([each.job for each in instance.tasks])[task], where=found)
    for row, answers in zip(numbers, (origin + start * tick, origin + end * tick, duration * tick), strict=True):
        np.copyto(row, answers, where=found)
    return ~valid


def _states(quick: QuickLookup, counts: Mapping[str, Ints], lasts: NDArray[Any]) -> tuple[Ints, Ints, Mask]:
    """Each question's count for each chain, its setup row, and whether it is a state of the policy."""
    instance = quick.tabular.instance
    chain_counts = np.zeros((len(instance.chain_lengths), len(lasts)), np.int64)
    rows = np.full(len(lasts), instance.last)
    valid = np.ones(len(lasts), np.bool_)
    named, has_run = np.zeros((2, len(lasts)), np.bool_)
    for row, family in enumerate(instance.families):
        is_last = lasts == family
        rows[is_last] = row
        named |= is_last
        if family in counts:
            known = quick.counts[family]
            valid &= (counts[family] >= 0) & (counts[family] < len(known))
            has_run |= is_last & (counts[family] > 0)
            for chain, _ in known[len(known) - 1]:
                by_count = np.array([dict(pairs).get(chain, 0) for pairs in known.values()])
                chain_counts[chain] = by_count.take(counts[family], mode="clip")
    if lasts.dtype == object:
        named |= lasts == None  # noqa: E711
    return chain_counts, rows, valid & np.where(chain_counts.any(axis=0), has_run, named)
