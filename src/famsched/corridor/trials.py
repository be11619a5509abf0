"""Following a graph's rules under sampled delays, to see where the plant may find itself."""

from typing import NamedTuple

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints, task_chains, to_arrays
from famsched.policy.build.risk import Risk
from famsched.policy.engines.graph import Graph, Ragged
from famsched.policy.table.vectorised import in_force
from famsched.timing.vectorised import timings

_LATE_START, _LATE_STARTS = 12.0, 0.4  # the most, in tasks with their setups; and the share of trials that have one
_LOST_SHARES = 0.02, 0.25  # where no disturbances are given: the least and the most of the time that they take
_REPAIRS = 0.5, 5.0  # and their mean length, in tasks


class Trials(NamedTuple):
    """Each meets delays until it has run `calm_from` tasks. From then on, all work takes `pace` times its length."""

    sequences: Ints  # [trial, stage]
    times: Floats  # [trial, stage]: when the machine is free
    calm_from: Ints
    pace: Floats


class Sampler:
    def __init__(self, priced: Instance, risk: Risk | None, random: np.random.Generator) -> None:
        self._instance, self._arrays, self._risk, self._random = priced, to_arrays(priced), risk, random
        self._chain = task_chains(priced)
        setups = self._arrays.setup_time[np.isfinite(self._arrays.setup_time + self._arrays.setup_cost)]
        work = float((self._arrays.nominal + self._arrays.own_time).mean())
        self._length = work + min(float(np.median(setups)), work) or priced.typical_length

    def follow(self, graph: Graph, rules: Ragged, start: int, count: int) -> Trials:
        """From the state `start`, which has rules for every time. The first trial meets no delay at all."""
        arrays, random, stages, chains = self._arrays, self._random, len(self._chain), self._chain[-1] + 1
        source = np.repeat(np.arange(len(graph.nodes)), np.diff(graph.edges))
        edges = source * chains + self._chain[graph.task]
        until, target, code = np.ascontiguousarray(rules.rows.T)
        rate, repair, chance, slowdown, pace = self._hazards(count)
        late = random.uniform(0, _LATE_START * self._length, count) * (random.random(count) < _LATE_STARTS)
        # Early decisions bear on more of the cost, and the start has the widest range of times for its one state.
        calm_from = (random.uniform(-0.2, 1.0, count).clip(0) * stages).astype(np.int64)
        late[0], calm_from[0], pace[0] = 0.0, 0, 1.0
        trials = Trials(np.empty((count, stages), np.int64), np.empty((count, stages + 1)), calm_from, pace)
        state, row = np.full(count, start), np.full(count, self._instance.last)
        trials.times[:, 0] = now = float(self._instance.start) + late
        for stage in range(stages):
            rule = in_force(until, rules.offsets[state], rules.offsets[state + 1] - 1, now)
            chain, waits = np.divmod(code[rule].astype(np.int64), 2)
            edge = edges.searchsorted(graph.node[state] * chains + chain)
            task = graph.task[edge]
            ready, duration = timings(arrays, task, row, now, target[rule])
            work = arrays.setup_time[row, arrays.family[task]] + arrays.own_time[task] + duration
            extra = duration * random.exponential(slowdown, count) * (random.random(count) < chance)
            extra += random.gamma(random.poisson(rate * (work + extra)), repair)
            now = np.maximum(ready + duration, np.where(waits, target[rule], -np.inf))
            now += np.where(stage < calm_from, extra, (pace - 1) * work)
            state, row = graph.after[edge], arrays.family[task]
            trials.sequences[:, stage], trials.times[:, stage + 1] = task, now
        return trials

    def _hazards(self, count: int) -> tuple[Floats, Floats, float, float, Floats]:
        """The rate of failures, the mean repair, the chance and the mean of a slowdown, and a pace for the calm."""
        risk, random, ones = self._risk, self._random, np.ones(count)
        if risk:
            pace = 1 + (risk.stretch - 1) * random.uniform(0.5, 1.5, count)
            return risk.rate * ones, risk.repair * ones, risk.chance, risk.slowdown, pace
        lost, repair = log_uniform(random, *_LOST_SHARES, count), log_uniform(random, *_REPAIRS, count)
        return lost / (repair * self._length), repair * self._length, 0.0, 0.0, ones


def log_uniform(random: np.random.Generator, low: float, high: float, count: int) -> Floats:
    return np.exp(random.uniform(np.log(low), np.log(high), count))
