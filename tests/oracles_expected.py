"""The least expected cost under breakdowns by plain summation, sharing nothing with the engine.

The delay of some work is a Poisson count of exponential repairs. Its law comes from SciPy, and is rounded to a grid.
"""

from functools import cache

import numpy as np
from scipy import signal, stats


def least_expected_cost(jobs, setup_time, setup_cost, mtbf, mttr, miss_cost, step=1 / 32, horizon=160):
    """Every job is a family of its own, in any order, with one setup between any two and none before the first."""
    times = np.arange(0, horizon, step)

    @cache
    def chances(work):
        edges, counts = np.append(0, times + step / 2), np.arange(1, 40)[:, None]
        below = stats.poisson.pmf(counts, work / mtbf) * stats.gamma.cdf(edges, counts, scale=mttr)
        law = np.diff(below.sum(axis=0))
        law[0] += np.exp(-work / mtbf)
        return law

    @cache
    def best(left):
        if not left:
            return np.zeros(len(times))
        offers, later = [], len(left) < len(jobs)
        for at in left:
            job = jobs[at]
            ending = best(left - {at}) + job["tardiness_cost"] * np.maximum(times - job["due"], 0)
            ending += job.get("late_fee", 0) * (times > job["due"]) + miss_cost * (times > job.get("deadline", np.inf))
            ending = np.append(ending, ending[-1] + (ending[-1] - ending[-2]) * np.arange(1, 2 * len(times)))
            for duration in np.arange(job.get("min_duration", job["duration"]), job["duration"] + step, 4 * step):
                work = duration + setup_time * later
                expected = signal.correlate(ending[round(work / step) :], chances(work), "valid", "fft")[: len(times)]
                offers.append(expected + setup_cost * later + job.get("speedup_cost", 0) * (job["duration"] - duration))
        return np.min(offers, axis=0)

    return lambda time: float(np.interp(time, times, best(frozenset(range(len(jobs))))))
