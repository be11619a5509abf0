"""Deadlines made soft, for when no plan can meet them all."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from famsched.instance.curves import EndingCurve, ending_curve, with_fee
from famsched.instance.instance import Instance
from famsched.instance.setups import cells
from famsched.instance.tasks import Task, ruled_dates
from famsched.piecewise import Number


def with_priced_deadlines(instance: Instance) -> Instance:
    """Each deadline becomes a fee so high that the cheapest plan is the cheapest of those that miss the fewest.

    A pin is a deadline for its job's nominal end. Where a speed-up could hide a late start, that has the fee too.
    """
    closing = instance.closing
    prices = (cost for cost in cells(instance.setup_cost) if cost < math.inf)
    rates = sum(terms.speedup_cost + terms.tardiness_cost + terms.earliness_cost for terms in instance.terms)
    # Moving a job by some working time can carry it over stops as well.
    span = instance.work + sum(end - start for start, end in instance.calendar.stops)
    fees = len(instance.tasks) * max(prices, default=0) + sum(terms.late_fee for terms in instance.terms)
    if closing:
        rates += closing.makespan.price
        fees += max((cost for cost in closing.cost if cost < math.inf), default=0)
    fee = math.ceil(4 * (rates * span + fees)) + 1

    def priced() -> Iterator[Task]:
        for task, terms in zip(instance.tasks, instance.terms, strict=True):
            unlimited = ending_curve(terms._replace(deadline=math.inf), instance.calendar)
            pin_fee = fee if task.pin_fee and task.shortest < task.nominal else 0
            yield task._replace(curve=with_fee(task.curve, unlimited, fee), pin_fee=pin_fee)

    return replace(instance, tasks=tuple(priced()), closing=closing and closing._replace(miss_fee=fee))


def own_deadline(instance: Instance, task: Task) -> Number:
    """On the wall clock, and without the end that a pin implies."""
    deadline = ruled_dates(instance.problem, task.job).deadline
    return math.inf if deadline is None else instance.units.moment(deadline)


def with_miss_fee(instance: Instance, fee: Number) -> Instance:
    """Ending after a deadline costs `fee`, and so does starting after a pin. A pinned job may then end at any time."""
    tasks, terms, calendar = list(instance.tasks), list(instance.terms), instance.calendar
    for index, task in enumerate(tasks):
        if task.pin_fee:
            terms[index] = terms[index]._replace(deadline=own_deadline(instance, task))
        limited, unlimited = (
            ending_curve(terms[index]._replace(deadline=end), calendar) for end in (terms[index].deadline, math.inf)
        )
        tasks[index] = task._replace(curve=with_fee(limited, unlimited, fee), pin_fee=task.pin_fee and fee)
    closing = instance.closing and instance.closing._replace(miss_fee=fee)
    return replace(instance, tasks=tuple(tasks), terms=tuple(terms), closing=closing)


def with_reachable_deadlines(instance: Instance, sequence: Sequence[int]) -> Instance:
    """Each deadline that the sequence misses even at full speed moves to that earliest end, so it is missed least."""
    tasks, terms, calendar = list(instance.tasks), list(instance.terms), instance.calendar
    row, end, wall = instance.last, instance.start, instance.units.moment(instance.begins)
    for index in sequence:
        task = tasks[index]
        end = instance.ready(task, row, end) + task.shortest
        row, wall = task.family, calendar.resume(max(calendar.earliest(end), wall, terms[index].release))
        if wall > terms[index].deadline:
            terms[index] = terms[index]._replace(deadline=wall)
            tasks[index] = task._replace(curve=EndingCurve(terms[index], calendar))
    return replace(instance, tasks=tuple(tasks), terms=tuple(terms))
