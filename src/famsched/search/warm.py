"""Carrying what a search has learnt over to a changed problem. Jobs are matched by name."""

from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints
from famsched.model.plan import Plan
from famsched.search.first import in_order_of, urgency
from famsched.search.shop import Shop


class Lessons(NamedTuple):
    """What a plan keeps of its search."""

    rewards: dict[str, float]  # in the problem's own cost unit
    width: int


class Hints(NamedTuple):
    sequence: Ints
    rewards: Floats | None = None  # NaN for a new job
    width: int = 0  # that a proof took, if there was one


def lessons_of(instance: Instance, rewards: Floats, width: int) -> Lessons:
    return Lessons(dict(zip(_names(instance), (rewards * float(instance.units.cost)).tolist(), strict=True)), width)


def hints_from(earlier: Plan, instance: Instance, shop: Shop) -> Hints | None:
    """The earlier order, with each new job among the old ones that are as urgent. None if all the jobs are new."""
    names, places = _names(instance), {entry.job: place for place, entry in enumerate(earlier.schedule)}
    keys = np.array([places.get(name, np.nan) for name in names], float)
    new = np.isnan(keys)
    if new.all():
        return None
    due = urgency(shop)
    keys[new] = np.append(np.sort(keys[~new]), np.inf)[np.sort(due[~new]).searchsorted(due[new])] - 0.5
    sequence = np.argsort(keys, kind="stable") if instance.problem.order == "free" else in_order_of(shop, keys)
    if not isinstance(lessons := earlier._hints, Lessons):
        return Hints(sequence)
    rewards = np.array([lessons.rewards.get(name, np.nan) for name in names]) / float(instance.units.cost)
    return Hints(sequence, rewards, lessons.width)


def _names(instance: Instance) -> list[str]:
    return [instance.problem.jobs[task.job].name for task in instance.tasks]
