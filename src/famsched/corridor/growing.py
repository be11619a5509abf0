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

# These were chosen on generated books and report-shaped problems together. None matters by more than a percent or two.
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
        self.seconds_per_node = self.bytes_per_node = 0.0  # of the latest sweep

    def graph(self, most: float) -> Graph:
        return self._paths.graph(int(min(most, 1e9)), self._followed, self._random)

    def grow(self, budget: Budget, until: float, memory: float, sweep: Sweep, workers: Workers) -> None:
        """At least one round, which measures what a node costs."""
        each, most, began = (until - budget.spent()) / _ROUNDS, 0.0, budget.spent()
        while trials := self._tried(most, budget, sweep):
            # A long sweep must not leave a round without patches.
            self._patch(trials, budget, min(max(began + each, 2 * budget.spent() - began), until), workers)
            if (began := budget.spent()) + _SWEEPING * each >= until:
                return
            most = min(_SWEEPING * each / self.seconds_per_node, memory / self.bytes_per_node, 8 * most + 2000)

    def _tried(self, most: float, budget: Budget, sweep: Sweep) -> Trials | None:
        """None if forbidden setups leave no way from the start."""
        risk, began = self._risk, budget.spent()
        graph = self.graph(most)
        engine: Engine = risk.engine(self.spans, risk.step_near(GROWING_STEP), knots=False) if risk else self._staged
        swept, start = sweep(graph, engine, budget.tell), graph.start(self._instance, self._keys)
        per_piece = 6e-9 * risk.speeds(risk.step_near(GROWING_STEP)) if risk else 1.5e-8
        budget.charge(1e-6 * len(graph.task) + per_piece * swept.pieces * (1 + len(graph.task) / len(graph.nodes)))
        self.seconds_per_node = max((budget.spent() - began) / len(graph.nodes), 1e-7)
        self.bytes_per_node = (swept.held + 6 * swept.size + 100 * len(graph.task)) / len(graph.nodes)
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
        # What the rules follow today must outlast what they have yet to judge.
        self._paths.add(np.array([*found, *trials.sequences[::-1]]))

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
