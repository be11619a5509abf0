"""A first plan, at once: the tasks in order of urgency, gathered into campaigns of one family."""

from collections.abc import Iterator

import numpy as np

from famsched.instance.arrays import Floats, Ints
from famsched.search.shop import SLOPE, Shop, deadlines, horizon, mean_length


def urgency(shop: Shop) -> Floats:
    """For each task, the last time at which it ends at its least cost."""
    until, intercept, slope = shop.curves.rows.T
    offsets, end = shop.curves.offsets[:-1], horizon(shop)
    closes = np.minimum(until, end)
    costs = intercept + slope * closes
    cheapest = np.repeat(np.minimum.reduceat(costs, offsets), np.diff(shop.curves.offsets))
    return np.maximum.reduceat(np.where(costs <= cheapest + 1e-9 * abs(intercept), closes, -np.inf), offsets)


def in_order_of(shop: Shop, keys: Floats) -> Ints:
    """The tasks by increasing key, each brought forward as far as the rest of its chain needs."""
    keys = keys.copy()
    for begin, end in zip(shop.chain_offsets, shop.chain_offsets[1:], strict=False):
        keys[begin:end] = np.minimum.accumulate(keys[begin:end][::-1])[::-1]
    return np.argsort(keys, kind="stable")


def first_sequences(shop: Shop) -> Iterator[Ints]:
    due = np.maximum(urgency(shop), shop.release + shop.shortest)
    yield in_order_of(shop, due)
    yield in_order_of(shop, np.minimum(deadlines(shop), 2 * horizon(shop) + due))
    # Where most tasks will be late anyway, those that lose most for the time they take should go first.
    rates = shop.curves.rows[:, SLOPE].take(shop.curves.offsets[1:] - 1)
    order = np.argsort(-rates / (shop.nominal + 0.01 * mean_length(shop)), kind="stable")
    turn = np.cumsum(shop.nominal[order])[np.argsort(order)]
    yield in_order_of(shop, np.maximum(due, turn))
    yield in_order_of(shop, np.maximum(due, turn) + turn)
    families = shop.setup_time.shape[1]
    phase = _tour(shop)[shop.family] / families
    for batch in (0.5, 1.0, 2.0, 4.0, 16.0):
        # The families take turns, and each turn runs what would be overdue by the next.
        cycle = batch * families * mean_length(shop)
        yield in_order_of(shop, np.floor(np.maximum(due, 0) / cycle - phase + 0.25) + phase)


def _tour(shop: Shop) -> Ints:
    """Each family's place in a round that always takes the cheapest changeover."""
    effort = np.minimum(shop.setup_cost + shop.setup_time, np.finfo(float).max)
    places, last = np.zeros(effort.shape[1], np.int64), shop.last
    for place in range(len(places)):
        last = int(effort[last].argmin())
        places[last], effort[:, last] = place, np.inf
    return places
