"""Annealing one line. The parts of a long sequence are windows, cut at new places in each slice."""

import itertools
import math

import numpy as np

from famsched.heuristic import earliest, elastic
from famsched.heuristic.cooling import Cooling
from famsched.heuristic.moves import KINDS
from famsched.heuristic.objective import DUE, Objective, distances, objective_of, penalised
from famsched.heuristic.parameters import ANNEALING, AnnealingParameters
from famsched.heuristic.smoothing import smoothed
from famsched.heuristic.walk import END, PRICE, walk_of
from famsched.instance.arrays import Ints
from famsched.instance.data import SLOPE, ProblemData, mean_length
from famsched.runtime.workers import Workers
from famsched.timing.compiled import TimedSequence, timed

Window = tuple[int, int]


def earliest_is_best(data: ProblemData) -> bool:
    """Whether every sequence is at its cheapest when each task runs at once, at its only speed."""
    return bool((data.shortest == data.nominal).all() and (data.curves.rows[:, SLOPE] >= 0).all())


def is_plain_tardiness(objective: Objective) -> bool:
    """Whether, at fixed durations, a task's end depends only on which tasks run before it.

    Tasks that are on time then leave most room in order of due date. Replicas are put in that order before each slice,
    and make no move that would only shuffle it.
    """
    return not (objective.setups.any() or objective.waits or objective.ordered)


class Annealer(Cooling[Ints, TimedSequence, "Replica", list[Window]]):
    """Sequences are timed on `self.data`, where deadlines and forbidden setups have a price."""

    def __init__(
        self,
        data: ProblemData,
        workers: Workers,
        *,
        free_order: bool,
        seed: int = 0,
        parameters: AnnealingParameters = ANNEALING,
        reach: int | None = None,
    ) -> None:
        """With `reach`, only so many tasks at the head of a sequence move."""
        self._reach = min(reach or len(data.family), len(data.family))
        self.data = penalised(data, parameters.severity)
        self.objective = objective_of(self.data, free_order=free_order)
        self.mirrored = None if earliest_is_best(data) else elastic.mirrored(self.data.curves)
        seconds = parameters.exact_seconds if self.mirrored else parameters.fast_seconds
        super().__init__(workers, len(data.family), seconds, seed, parameters)
        self.moves = parameters.exact_moves if self.mirrored else parameters.fast_moves
        self.sorts = not self.mirrored and is_plain_tardiness(self.objective)
        if self.sorts:
            self.moves = parameters.tardiness_moves
        elif not self.objective.setups.any():  # there is nothing to aim by, and no batch to keep together
            self.moves = self.moves._replace(aim=0.0, block=0.0)
        if self._may_smooth and (smooth := smoothed(data)):
            self._smooth = Annealer(smooth, workers, free_order=free_order, seed=seed, parameters=parameters)
        allowed = data.setup_cost[:-1] < np.inf
        self._setup = data.setup_time[:-1].mean(), data.setup_cost[:-1][allowed].sum() / allowed.size
        self._slope = float(np.maximum.reduceat(abs(data.curves.rows[:, SLOPE]), data.curves.offsets[:-1]).mean())

    def priced(self, sequence: Ints) -> TimedSequence:
        return timed(self.data, sequence)

    def _sequence(self, plan: TimedSequence) -> Ints:
        return plan.sequence

    def _replica(self, start: TimedSequence, seed: tuple[int, ...]) -> "Replica":
        return Replica(self, start, seed)

    def _sharers(self, threads: int) -> int:
        shared_from = self.parameters.tardiness_shared_from if self.sorts else self.parameters.shared_from
        return min(threads, 2 * self._count // shared_from) if self._reach == self._count >= shared_from else 0

    def _whole(self) -> list[Window]:
        return [(1, self._reach + 1)]

    def _deal(self, parts: int, random: np.random.Generator) -> list[list[Window]]:
        return _windows(self._count, parts, self.parameters.window, random)

    def _merge(self, replicas: list["Replica"], parts: list[list[Window]]) -> None:
        whole = replicas[0]
        for replica, own in zip(replicas[1:], parts[1:], strict=True):
            for window in own:
                whole.take(replica, slice(*window))
        whole.measure()
        for replica in replicas[1:]:
            replica.take(whole)

    def _natural_temperature(self, replica: "Replica") -> float:
        """About what a harmless-looking move costs: part of a changeover, and a task made somewhat later.

        Moves aim by the price of time that this finds.
        """
        parameters, (setup_time, setup_cost), terms = self.parameters, self._setup, self.objective.terms
        replica.measure()
        price = float(abs(replica.walk.rows[PRICE, 1:-1]).mean())
        self.objective = self.objective._replace(distance=distances(self.objective.setups, max(price, self._slope)))
        natural = parameters.setup_cost_share * setup_cost + parameters.setup_time_share * price * setup_time
        natural += parameters.delay_share * self._slope * mean_length(self.data)
        return parameters.temperature or float(min(natural or math.inf, parameters.hottest * replica.cost / len(terms)))


class Replica:
    """A walk, with the evaluator that suits the problem."""

    def __init__(self, annealer: Annealer, start: TimedSequence, seed: tuple[int, ...]) -> None:
        self._annealer, parameters = annealer, annealer.parameters
        self.walk = walk_of(annealer.objective, seed)
        self.walk.task[1:-1], self.walk.rows[END, 1:-1] = start.sequence, start.ends
        self.cost = self.lowest = start.cost
        self._fronts = annealer.mirrored and elastic.fronts_of(
            annealer.data, annealer.mirrored, parameters.front_reach, parameters.harm
        )

    def anneal(self, windows: list[Window], moves: float, temperature: float) -> None:
        """Spread about so many moves over the windows."""
        annealer, walk, fronts = self._annealer, self.walk, self._fronts
        per_sweep = sum(end - begin for begin, end in windows) * len(KINDS) * (elastic.TRIES if fronts else 1)
        sweeps = math.ceil(moves / per_sweep)
        for begin, end in windows:
            if annealer.sorts and sweeps:
                tasks, ends = walk.task[begin:end], walk.rows[END, begin:end]
                tasks[:] = tasks[np.maximum(annealer.objective.terms[tasks, DUE], ends).argsort(kind="stable")]
            walk.best[:] = walk.task
            if fronts:
                self.cost, self.lowest = elastic.anneal_window(
                    annealer.data, fronts, annealer.objective, walk, annealer.moves, begin, end, sweeps, temperature
                )
            else:
                self.cost, self.lowest = earliest.anneal_window(
                    annealer.objective, walk, annealer.moves, begin, end, sweeps, temperature
                )
        if self.cost == math.inf:  # the ends have drifted out of the fronts' reach
            self.walk.rows[END, 1:-1] = timed(annealer.data, walk.task[1:-1].copy()).ends

    def measure(self) -> None:
        self.anneal([(1, len(self.walk.task) - 1)], 0, 0.0)

    def best(self) -> Ints:
        return self.walk.best[1:-1].copy()

    def take(self, other: "Replica", window: slice = slice(None)) -> None:
        self.walk.task[window], self.walk.rows[END, window] = other.walk.task[window], other.walk.rows[END, window]
        self.cost = other.cost


def _windows(count: int, parts: int, longest: int, random: np.random.Generator) -> list[list[Window]]:
    """For each thread, an equal run of positions, which may wrap round the end, cut into windows."""
    offset, each = int(random.integers(count)), math.ceil(count / parts / longest)
    cuts = [offset + count * index // (parts * each) for index in range(parts * each + 1)]
    dealt: list[list[Window]] = [[] for _ in range(parts)]
    for index, (begin, end) in enumerate(itertools.pairwise(cuts)):
        halves = (begin, min(end, count)), (max(begin, count) - count, end - count)
        dealt[index // each] += [(first + 1, stop + 1) for first, stop in halves if first < stop]
    return [sorted(windows) for windows in dealt]
