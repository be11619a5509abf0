"""Growing a corridor: sweep it, follow its rules under delays, mend the plans that they give, and add those."""

import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from famsched.corridor.paths import Paths
from famsched.corridor.trials import Sampler, Trials
from famsched.heuristic.mending import Mender
from famsched.instance import Instance
from famsched.instance.arrays import Ints
from famsched.policy.build.risk import Risk
from famsched.policy.build.stages import Sweep
from famsched.policy.engines.graph import Engine, Graph
from famsched.policy.engines.staged import StagedEngine
from famsched.policy.table.keys import Keys
from famsched.runtime.workers import Workers


def _e(n, d):
    return float(os.environ.get(n, d))


GROWING_STEP = _e("STEP", 1 / 4)  # of the grid, in lengths of a task

_ROUNDS = _e("ROUNDS", 16)
_SWEEPING = _e("SWEEP", 0.35)  # of a round
_LEAST_WINDOW, _HEATS = _e("LW", 12), (_e("H0", 0.2), _e("H1", 1.0))
_EFFORT = _e("EFF", 3e-4)  # nominal seconds for each task in a window
_TRIALS, _REACH = int(_e("TRIALS", 256)), int(_e("REACH", 8))
_SECONDS_PER_PATCH = 2e-3  # nominal, beside its annealing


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

    def tell(self, share: float = 0.0) -> None:
        self.report(min(self.spent() / self.seconds, 0.99) if self.seconds else 0.0)

    def spent(self) -> float:
        return self._work if self.counted else time.monotonic() - self._began


class Grower:
    """It works on `priced`, where every state has a rule for every time."""

    def __init__(self, priced: Instance, keys: Keys, risk: Risk | None, mender: Mender, first: Ints) -> None:
        self._instance, self._keys, self._risk, self._mender = priced, keys, risk, mender
        self._random = np.random.default_rng(0)
        self._sampler, self._paths = Sampler(priced, risk, self._random), Paths(priced, keys)
        self._staged = StagedEngine.of(priced)
        self._paths.add(first[None])
        self._followed = first[None]
        self.spans = risk.whole_spans() if risk else np.empty((2, 0))
        self.seconds_per_node = self.bytes_per_node = 0.0  # of the latest sweep

    def graph(self, most: float) -> Graph:
        return self._paths.graph(int(min(most, 1e9)), self._followed, _REACH)

    def grow(self, budget: Budget, until: float, memory: float, sweep: Sweep, workers: Workers) -> None:
        """At least one round, which measures what a node costs."""
        each, most = (until - budget.spent()) / _ROUNDS, 0.0
        while True:
            began = budget.spent()
            if (trials := self._tried(most, budget, sweep)) is None:
                return
            self._patch(trials, budget, min(began + each, until), workers)
            if budget.spent() + _SWEEPING * each >= until:
                return
            most = min(_SWEEPING * each / self.seconds_per_node, memory / self.bytes_per_node, 8 * most + 2000)

    def _tried(self, most: float, budget: Budget, sweep: Sweep) -> Trials | None:
        """None if forbidden setups leave no way from the start."""
        risk, began = self._risk, budget.spent()
        graph = self.graph(most)
        engine: Engine = risk.engine(self.spans, risk.step_near(GROWING_STEP), knots=False) if risk else self._staged
        swept, start = sweep(graph, engine, budget.tell), graph.start(self._instance, self._keys)
        budget.charge(nominal_seconds(graph, swept.pieces, risk))
        self.seconds_per_node = max((budget.spent() - began) / len(graph.nodes), 1e-7)
        self.bytes_per_node = (swept.held + 6 * swept.size + 40 * len(graph.task)) / len(graph.nodes)
        if swept.rules.offsets[start] == swept.rules.offsets[start + 1]:
            return None
        trials = self._sampler.follow(graph, swept.rules, start, _TRIALS)
        if os.environ.get("V"):
            print(
                f"{budget.spent():.1f} nodes {len(graph.nodes)} of {len(self._paths)} edges {len(graph.task)} states {len(graph.row)} pieces {swept.pieces} {self.seconds_per_node * 1e6:.1f}us cost {engine.cost(swept.first, start, float(self._instance.start)):.0f} late {engine.cost(swept.first, start, float(self._instance.start) + 5 * self._sampler._length):.0f} patches {getattr(self, 'n', 0)} {getattr(self, 'g', 0)}"
            )
        self._followed = trials.sequences
        if risk:
            times = trials.times - float(self._instance.start)
            self.spans = risk.spans_round(times.min(axis=0), times[0])
        self._paths.add(trials.sequences[::-1])
        return trials

    def _patch(self, trials: Trials, budget: Budget, until: float, workers: Workers) -> None:
        """Anneal a window of one trial after another, from where its delays ended."""
        random, count, found = self._random, len(self._instance.tasks), []

        def patched(job: tuple[int, int, float, int]) -> Ints | None:
            trial, reach, heat, seed = job
            sequence, stage = trials.sequences[trial], int(trials.calm_from[trial])
            row = self._instance.tasks[sequence[stage - 1]].family if stage else self._instance.last
            now, pace = float(trials.times[trial, stage]), float(trials.pace[trial])
            rest = self._mender.mended(
                sequence[stage:],
                row,
                now,
                workers,
                effort=_effort(reach),
                heat=heat,
                reach=reach,
                pace=pace,
                seed=seed,
            ).sequence
            return None if (rest == sequence[stage:]).all() else np.append(sequence[:stage], rest)

        done = 0
        widest = (count + _LEAST_WINDOW) * (_e("END", count + _LEAST_WINDOW) / (count + _LEAST_WINDOW)) ** min(budget.spent() / budget.seconds / .75, 1)
        while budget.spent() < until:
            jobs = []
            for _ in range(8 if budget.counted else 4 * workers.threads):
                trial, done = done % len(trials.pace), done + 1
                left = count - int(trials.calm_from[trial])
                reach, heat = (
                    math.exp(random.uniform(*np.log(ends))) for ends in ((_LEAST_WINDOW, widest), _HEATS)
                )
                jobs.append((trial, min(int(reach), left), heat, int(random.integers(2**32))))
            found += [each for each in workers.map(patched, sorted(jobs, key=lambda job: -job[1])) if each is not None]
            budget.charge(sum(_effort(job[1]) + _SECONDS_PER_PATCH for job in jobs))
        self.n, self.g = done, len(found)
        if found:
            self._paths.add(np.array(found))
            # What the rules follow today must outlast what they have yet to judge.
            self._paths.add(trials.sequences[::-1])


def _effort(reach: int) -> float:
    return _EFFORT * reach * (reach / 50) ** _e("POW", 0)


def nominal_seconds(graph: Graph, pieces: int, risk: Risk | None) -> float:
    """Of one core, for finding a graph's edges and sweeping it."""
    each = 6e-9 * risk.speeds(risk.step_near(GROWING_STEP)) if risk else 1.5e-8
    return 1e-6 * len(graph.task) + each * pieces * (1 + len(graph.task) / len(graph.nodes))
