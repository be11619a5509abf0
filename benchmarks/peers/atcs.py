"""The ATCS dispatching rule (apparent tardiness cost with setups; Lee, Bhaskaran and Pinedo), at its best.

The rule has two look-ahead parameters and knows nothing of speeds or setup prices. So it runs on a grid of parameters
at three speeds, each sequence has its durations shortened where that pays, and the cheapest plan counts.
"""

import itertools
import math
import statistics

import numpy as np

from benchmarks.peers.shop import Shop, Steps

_SLACK_SCALES = (0.5, 1, 2, 4, 8, 16)
_SETUP_SCALES = (0.1, 0.25, 0.5, 1, 2)
_HASTES = (0, 0.5, 1)


def best_plan(shop: Shop) -> Steps:
    sequences = {_dispatch(shop, *setting) for setting in itertools.product(_SLACK_SCALES, _SETUP_SCALES, _HASTES)}
    return min((_shorten(shop, sequence) for sequence in sorted(sequences)), key=shop.cost)


def _dispatch(shop: Shop, slack_scale: float, setup_scale: float, haste: float) -> tuple[int, ...]:
    """The rule's sequence, when every job uses the share `haste` of its possible speed-up."""
    durations = [job.nominal - haste * (job.nominal - job.shortest) for job in shop.jobs]
    slack_unit = slack_scale * statistics.mean(durations)
    setup_unit = setup_scale * statistics.mean([time for row in shop.setup_time for time in row if time] or [1])
    heads = [chain.start for chain in shop.chains]
    clock, last, sequence = 0.0, shop.unset, []

    def log_priority(index: int) -> float:
        job, duration = shop.jobs[index], durations[index]
        slack = max(0, job.due - duration - clock)
        return math.log(job.weight / duration) - slack / slack_unit - shop.setup_time[last][job.family] / setup_unit

    for _ in shop.jobs:
        chosen = max((head for head, chain in zip(heads, shop.chains, strict=True) if head in chain), key=log_priority)
        family = shop.jobs[chosen].family
        clock += shop.setup_time[last][family] + durations[chosen]
        heads[family] += 1
        last = family
        sequence.append(chosen)
    return tuple(sequence)


def _shorten(shop: Shop, sequence: tuple[int, ...]) -> Steps:
    """Greedily shorten the job where a unit of time saves most, until none saves anything."""
    _, _, shortest, durations, prices, dues, weights = np.array([shop.jobs[index] for index in sequence]).T
    lateness = np.array(shop.ends(list(zip(sequence, durations.tolist(), strict=True)))) - dues
    while True:
        relieved = np.cumsum((weights * (lateness > 0))[::-1])[::-1]
        savings = (relieved - prices) * (durations > shortest)
        at = int(savings.argmax())
        if savings[at] <= 0:
            return list(zip(sequence, durations.tolist(), strict=True))
        following = lateness[at:]
        cut = min(durations[at] - shortest[at], following[following > 0].min())
        durations[at] -= cut
        following -= cut
