"""The search as a whole: rounds of annealing, climbing and ever wider forward passes, until plan and bound meet.

How much each part gets is decided from counts of work, never from the clock or the number of threads. The clock only
ends a search. So a search that ends in a proof has taken the same steps every time, and holds the same plan.
"""

import contextlib
import itertools
import logging
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats, Ints
from famsched.search.bound import Certificate, Relaxation
from famsched.search.crew import Crew, StoppedError
from famsched.search.first import first_sequences
from famsched.search.forward import Forward, Outcome, lattice_of
from famsched.search.local import anneal, landscape, natural_heat
from famsched.search.regrets import Guide
from famsched.search.shop import dearest_plan, shop_of
from famsched.search.timing import Timed, timed

_log = logging.getLogger("famsched.search")

_SECONDS_PER_MOVE = 1.5e-6
_SECONDS_PER_EXTENSION = 1.2e-7  # of one label by one chain
_HEATS = (1.0, 0.4, 1.5, 0.7)  # in turn, as multiples of the natural heat
_WIDEST = 10**8  # labels at a stage; beyond it their rows would outrun 32-bit tags


class Search:
    """`best` and `bound` are valid at every moment, and may be read from another thread."""

    def __init__(self, instance: Instance, crew: Crew, memory: float, on_change: Callable[[], None]) -> None:
        self._instance, self._crew, self._memory, self._on_change = instance, crew, memory, on_change
        self.shop = shop_of(instance)
        self._land = landscape(self.shop, free=instance.problem.order == "free")
        self._seeds = itertools.count(1)
        self._favourite: Timed | None = None  # the cheapest with deadlines and forbidden setups at a price
        self._to_beat = dearest_plan(self.shop)
        self.best: Timed | None = None
        self.bound = 0.0
        self.rewards: Floats | None = None

    @property
    def finished(self) -> bool:
        """Whether `best` is optimal or, if there is none, the problem infeasible."""
        return self.bound >= self._to_beat

    @property
    def _cutoff(self) -> float:
        """The dearest plan that would be an improvement."""
        return self._to_beat * (1 - 5e-10) if self.shop.fuzz else self._to_beat - 1

    def run(self, sequence: Ints | None = None, rewards: Floats | None = None) -> None:
        """Search until finished or stopped, warm if given an earlier plan's sequence and rewards."""
        for first in itertools.chain([] if sequence is None else [sequence], first_sequences(self.shop)):
            self._offer(first)
            if self.finished or self._crew.stopped():
                return
        self._anneal([100 * len(self.shop.family)] * 2, heat=0.3)
        with contextlib.suppress(StoppedError):
            self._rounds(rewards)
        while not self.finished and not self._crew.stopped():
            self._anneal([2000 * len(self.shop.family)] * 2, heat=0.2)

    def exercise(self) -> None:
        """Call every kernel once."""
        self._offer(next(first_sequences(self.shop)))
        self._anneal([0])
        relaxation = Relaxation(self.shop, self._plan(), self._to_beat, None, self._memory, self._crew.check)
        relaxation.climb(1, self._plan())
        guide = relaxation.certify(self._to_beat).guide
        assert guide is not None
        Forward(self.shop, lattice_of(self._instance), self._crew, int(self._memory)).run(guide, self._to_beat, 1)

    def _rounds(self, rewards: Floats | None) -> None:
        """Return when finished, or when no further pass can end in time."""
        if self.finished or self._crew.stopped():
            return
        shop, tasks = self.shop, len(self.shop.family)
        relaxation = Relaxation(shop, self._plan(), self._cutoff, rewards, self._memory / 2, self._crew.check)
        forward = Forward(shop, lattice_of(self._instance), self._crew, int(self._memory / 2))
        per_label = _SECONDS_PER_EXTENSION * (len(shop.chain_offsets) + 2)
        iterations, width, share = 30 if rewards is None else 15, 16, 0.5
        climbing = passing = 0.0  # the effort spent on each
        certificate, outcome, tried = None, None, None
        while not self.finished:
            relaxation.refine(self._to_beat - self.bound)
            promise = relaxation.promise / (self._to_beat - self.bound)
            if certificate is None or promise > 0.1 or (promise > 0.002 and climbing < passing / 3):
                effort, certificate = relaxation.effort(iterations), None  # the old guide's memory is needed
                certificate = self._climb(relaxation, iterations, effort)
                climbing, iterations = climbing + effort, min(iterations + 10, 150)
                width = max(width, int(0.3 * effort / per_label / tasks))
            if self.finished or certificate.guide is None:
                return
            # With no memory for a wider pass, only a better plan or a better guide can change its outcome.
            if outcome is None or not outcome.cramped or tried != (self._to_beat, climbing):
                tried = self._to_beat, climbing
                outcome = self._pass(forward, certificate.guide, certificate.noise, width)
                passing += outcome.work * per_label
            if self.finished or outcome.hurried:
                return
            self._crew.check()
            if relaxation.promise <= 0.1 * (self._to_beat - self.bound) or passing < climbing / 10:
                effort, before = outcome.work * per_label, self._plan().cost
                width = min(width * (3 if effort > 0.3 else 5), _WIDEST)
                self._anneal([int(share * effort / 2 / _SECONDS_PER_MOVE)] * 2)
                share = min(2.0, share * 2) if self._plan().cost < before else max(0.05, share / 3)

    def _pass(self, forward: Forward, guide: Guide, noise: float, width: int) -> Outcome:
        cutoff = self._cutoff + noise
        outcome = forward.run(guide, cutoff, width)
        if outcome.sequence is not None:
            self._offer(outcome.sequence)
        bound = outcome.floor - noise if outcome.floor <= cutoff else math.inf
        if outcome.cost + noise <= self._cutoff:  # rounding let the pass accept a plan that its timing refused
            bound = min(bound, outcome.cost)
        _log.debug("pass of width %d: %s to %s, %d labels", width, bound, self._to_beat, outcome.work)
        # A proof may not depend on the clock, or the same problem could give another plan next time.
        self._raise_bound(min(bound, self._cutoff) if outcome.hurried else bound)
        return outcome

    def _plan(self) -> Timed:
        plan = self.best or self._favourite
        assert plan is not None
        return plan

    def _climb(self, relaxation: Relaxation, iterations: int, effort: float) -> Certificate:
        """Improve the bound on one thread and, for as long, the plan on another."""
        plan, cutoff = self._plan(), self._cutoff
        certificates = []

        def climb() -> None:
            with contextlib.suppress(StoppedError):  # the annealing beside it still has a plan to hand in
                relaxation.climb(iterations, plan)
                certificates.append(relaxation.certify(cutoff))

        self._anneal([int(0.8 * effort / _SECONDS_PER_MOVE)], beside=climb)
        self.rewards = relaxation.rewards
        if not certificates:
            raise StoppedError
        bound, noise, guide = certificates[0]
        _log.debug("climb of %d: %s to %s, promise %s", iterations, bound, self._to_beat, relaxation.promise)
        self._raise_bound(math.inf if guide is None else bound - noise)
        return certificates[0]

    def _anneal(self, lanes: list[int], heat: float | None = None, beside: Callable[[], None] | None = None) -> None:
        assert self._favourite is not None
        start = self._favourite
        scale = min(natural_heat(self.shop), start.cost / len(start.sequence))
        jobs: list[Callable[[], Ints | None]] = []
        for moves, seed in zip(lanes, self._seeds, strict=False):
            warmth = scale * (
                heat or _HEATS[seed % len(_HEATS)] * min(1.0, (moves / len(start.sequence) / 1000) ** 0.3)
            )
            jobs.append(partial(anneal, self._land, start.sequence, moves, warmth, seed, self._crew))
        for sequence in self._crew.map(lambda job: job(), jobs + ([beside] if beside else [])):
            if sequence is not None:
                self._offer(sequence)
        _log.debug("annealing %s: %s", lanes, self._favourite.cost)

    def _offer(self, sequence: Ints) -> None:
        softened = timed(self._land.shop, sequence)
        if self._favourite is None or softened.cost < self._favourite.cost:
            self._favourite = softened
        if softened.cost <= self._cutoff and (plan := timed(self.shop, sequence)).cost <= self._cutoff:
            self.best, self._to_beat = plan, plan.cost
            self._raise_bound(self.bound)

    def _raise_bound(self, bound: float) -> None:
        """Record that no plan within the cutoff costs less than `bound`."""
        if bound > self._cutoff or self._to_beat <= 0:
            self.bound = self._to_beat
        elif bound > self.bound:
            self.bound = bound if self.shop.fuzz else float(np.ceil(bound))
        self._on_change()
