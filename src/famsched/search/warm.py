"""Carrying what a search has learnt over to a changed problem. Jobs are matched by name."""

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints
from famsched.model.plan import Plan
from famsched.search.first import in_order_of, urgency
from famsched.search.shop import Shop


def _names(instance: Instance) -> list[str]:
    return [instance.problem.jobs[task.job].name for task in instance.tasks]


def named_rewards(instance: Instance, rewards: Floats) -> dict[str, float]:
    """The rewards in the problem's own cost unit, for `Plan._hints`."""
    return dict(zip(_names(instance), (rewards * float(instance.units.cost)).tolist(), strict=True))


def rewards_from(instance: Instance, earlier: Plan) -> Floats | None:
    """NaN stands for a new job."""
    if not isinstance(earlier._hints, dict):
        return None
    return np.array([earlier._hints.get(name, np.nan) for name in _names(instance)]) / float(instance.units.cost)


def sequence_from(instance: Instance, shop: Shop, earlier: Plan) -> Ints | None:
    """The earlier order, with each new job among the old ones that are as urgent."""
    places = {entry.job: place for place, entry in enumerate(earlier.schedule)}
    keys = np.array([places.get(name, np.nan) for name in _names(instance)], float)
    new = np.isnan(keys)
    if new.all():
        return None
    due = urgency(shop)
    keys[new] = np.append(np.sort(keys[~new]), np.inf)[np.sort(due[~new]).searchsorted(due[new])] - 0.5
    return np.argsort(keys, kind="stable") if instance.problem.order == "free" else in_order_of(shop, keys)
