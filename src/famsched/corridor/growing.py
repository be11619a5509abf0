"""Growing a corridor: sweep it, follow its rules under delays, mend the plans that they give, and add those."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from famsched.corridor.paths import Paths
from famsched.corridor.trials import Sampler, Trials, log_uniform
from famsched.heuristic.mending import Mender
from famsched.instance import Instance
from famsched.instance.arrays import Ints
from famsched.policy.build.risk import Risk
from famsched.policy.build.stages import Sweep
from famsched.policy.engines.graph import Engine, Graph
from famsched.policy.engines.staged import StagedEngine
from famsched.policy.table.keys import Keys
from famsched.runtime.workers import Workers

GROWING_STEP = 1 / 4  # of the grid, in lengths of a task

# These were chosen on generated books and report-shaped problems together.
_ROUNDS, _TRIALS = 24, 256
_SWEEPING = 0.25  # of a round
_LEAST_WINDOW, _HEATS = 20, (0.4, 1.2)
_EFFORT = 1.5e-4  # nominal seconds for each task in a window
_SECONDS_PER_PATCH = 3e-3  # nominal, beside its annealing


@dataclass
class Budget:
    """Seconds on the clock; or, if `counted`, nominal seconds of two cores, which are the same on every machine."""

    seconds: float
    report: Callable[[float], object]
    counted: bool = False
    _began: float = field(default_factory=time.monotonic)
    _work: float = 0.0

    def charge(self, core_seconds: float) -> None:
        self._work += core_seconds / 2
        self.tell()

    def tell(self, share_of_a_sweep: float = 0.0) -> None:
        self.report(min(self.spent() / self.seconds, 0.99) if self.seconds else 0.0)

    def spent(self) -> float:
        return self._work if self.counted else time.monotonic() - self._began


class _Swept(NamedTuple):
    nodes: int
    work: float
    seconds: float
    memory: float


class _Patch(NamedTuple):
    reach: int
    trial: int
    heat: float
    seed: int


class Grower:
    """It works on `priced`, where every state has a rule for every time."""

    def __init__(self, priced: Instance, keys: Keys, risk: Risk | None, mender: Mender, first: Ints) -> None:
        self._instance, self._keys, self._risk, self._mender = priced, keys, risk, mender
        self._random = np.random.default_rng(0)
        self._sampler, self._paths = Sampler(priced, risk, self._random), Paths(priced, keys)
        self._staged, self._followed = StagedEngine.of(priced), first[None]
        self._paths.add(self._followed)
        self.spans = risk.whole_spans() if risk else np.empty((2, 0))
        self._latest = _Swept(0, 1.0, 1.0, 1.0)

    def last_graph(self, seconds: float, memory: float) -> Graph:
        """About the largest that a sweep like the latest could do within these limits."""
        times = self._times(seconds, memory)
        # A larger graph is denser too, by how much depends on the problem.
        most = self._latest.nodes * min(times, times**0.75)
        for _ in range(3):
            graph = self._paths.graph(int(most), self._followed, self._random)
            if (over := _work(graph) / self._latest.work / times) < 1.1:
                break
            most = min(most, len(graph.nodes)) / over**0.9
        return graph

    def _times(self, seconds: float, memory: float) -> float:
        """How many times the latest sweep fits in these limits."""
        return max(min(seconds / self._latest.seconds, memory / self._latest.memory), 1e-9)

    def grow(self, budget: Budget, until: float, memory: float, sweep: Sweep, workers: Workers) -> None:
        """At least one round, which measures what a sweep costs."""
        each, began = (until - budget.spent()) / _ROUNDS, budget.spent()
        while trials := self._tried(_SWEEPING * each, memory, budget, sweep):
            # A long sweep must not leave a round without patches.
            self._patch(trials, budget, min(max(began + each, 2 * budget.spent() - began), until), workers)
            if (began := budget.spent()) + _SWEEPING * each >= until:
                return

    def _tried(self, seconds: float, memory: float, budget: Budget, sweep: Sweep) -> Trials | None:
        """None if forbidden setups leave no way from the start."""
        risk, began = self._risk, budget.spent()
        most = int(self._latest.nodes * min(self._times(seconds, memory) ** 0.75, 8))
        graph = self._paths.graph(most, self._followed, self._random)
        engine: Engine = risk.engine(self.spans, risk.step_near(GROWING_STEP), knots=False) if risk else self._staged
        swept, start = sweep(graph, engine, budget.tell), graph.start(self._instance, self._keys)
        per_piece = 6e-9 * risk.speeds(risk.step_near(GROWING_STEP)) if risk else 1.5e-8
        budget.charge(1e-6 * len(graph.task) + per_piece * swept.pieces * (1 + len(graph.task) / len(graph.nodes)))
        size = swept.held + 6 * swept.size + 100 * len(graph.task)
        self._latest = _Swept(len(graph.nodes), _work(graph), max(budget.spent() - began, 1e-6), size)
        if swept.rules.offsets[start] == swept.rules.offsets[start + 1]:
            return None
        trials = self._sampler.follow(graph, swept.rules, start, _TRIALS)
        self._followed = trials.sequences
        if risk:
            times = trials.times - float(self._instance.start)
            self.spans = risk.spans_round(times.min(axis=0), times[0])
        return trials

    def _patch(self, trials: Trials, budget: Budget, until: float, workers: Workers) -> None:
        """Anneal a window of one trial after another, from where its delays ended."""
        random, count, done = self._random, len(self._instance.tasks), 0
        found, at_once = [], 8 if budget.counted else 4 * workers.threads
        while budget.spent() < until:
            chosen, done = np.arange(done, done + at_once) % _TRIALS, done + at_once
            reach = log_uniform(random, _LEAST_WINDOW, count + _LEAST_WINDOW, at_once).astype(np.int64)
            reach = np.minimum(reach, count - trials.calm_from[chosen])
            draws = reach, chosen, log_uniform(random, *_HEATS, at_once), random.integers(2**32, size=at_once)
            patches = sorted(map(_Patch, *(each.tolist() for each in draws)), reverse=True)
            found += workers.map(partial(self._patched, trials, workers), patches)
            budget.charge(float(_EFFORT * reach.sum() + _SECONDS_PER_PATCH * at_once))
        self._paths.add(np.array([*found, *trials.sequences]))

    def _patched(self, trials: Trials, workers: Workers, patch: _Patch) -> Ints:
        reach, trial, heat, seed = patch
        done, rest = np.split(trials.sequences[trial], [trials.calm_from[trial]])
        row = self._instance.tasks[done[-1]].family if len(done) else self._instance.last
        now, pace = float(trials.times[trial, len(done)]), float(trials.pace[trial])
        effort = _EFFORT * reach
        mended = self._mender.mended(
            rest, row, now, workers, effort=effort, heat=heat, reach=reach, pace=pace, seed=seed
        )
        return np.append(done, mended.sequence)


def _work(graph: Graph) -> float:
    """Each edge is offered once, and then compared in each state of its node."""
    return float(np.diff(graph.edges) @ (2 + np.diff(graph.states)))
