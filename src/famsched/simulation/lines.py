"""One line in a simulation: its first plan, its four strategies, and their scores over all the runs."""

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from famsched.api.parts import first_plan
from famsched.errors import NoPlanError
from famsched.instance import Instance
from famsched.instance.features import CORE
from famsched.model.calendar import calendar_of
from famsched.model.disturbances import Disturbances
from famsched.policy.table.costs import TabularPolicy
from famsched.simulation.dispatching import Dispatcher
from famsched.simulation.events import Events
from famsched.simulation.execution import Controller, FloatInstance, play
from famsched.simulation.policies import corridor_round, full_policy, rescue_for, way_for
from famsched.simulation.precomputed import ByPolicy, Schedule, shifted_right
from famsched.simulation.reachability import Reachability
from famsched.simulation.scoring import Score, score

PLANNED = "planned"  # beside the strategies' scores, that of the first plan in one run with no disturbance

# The name, the end on the problem's clock and the duration of each job of a plan, in running order.
Planned = Sequence[tuple[str, Fraction, Fraction]]

_BATCH_RUNS, _BATCH_CELLS = 10_000, 2_000_000
_CACHED_CELLS = 600_000  # of an array with every job of every run, beyond which the rules of thumb slow down by half


class SimulatedLine:
    def __init__(
        self,
        source: Instance | TabularPolicy,
        disturbances: Disturbances,
        planned: Planned,
        runs: int | None,
        *,
        replan: bool | None,
    ) -> None:
        self._policy = source if isinstance(source, TabularPolicy) else None
        self.instance = instance = source.instance if isinstance(source, TabularPolicy) else source
        self.disturbances, self._planned = disturbances, planned
        self._machine = FloatInstance(instance)
        self._batch = _batch_size(self._machine, disturbances)
        self._way = "policy" if self._policy and not replan else way_for(instance, disturbances, runs, replan)
        self.replanned, followed = self._way == "replanning", self._policy if self._way == "policy" else None
        self.corridor = followed.corridor if followed else self._way == "corridor"
        self.hedged = bool(followed.expectation) if followed else self.corridor and disturbances.random

    def scores(
        self, runs: int, seed: int, stream: Sequence[int], threads: int, report: Callable[[float], object]
    ) -> Mapping[str, Score]:
        """Of each strategy, and `PLANNED`. Lines with another `stream` meet other events."""
        instance, machine, batch = self.instance, self._machine, self._batch
        if self.replanned:
            from famsched.simulation.replanning import Replanner

            first = self.first_schedule(threads)
        else:
            if self._way == "corridor":
                first, whole = self.first_schedule(threads), report
                policy = corridor_round(
                    first.tasks, instance, self.disturbances, threads, lambda done: whole(0.8 * done)
                )
                report = partial(_from, 0.8, whole)
            else:
                policy = self._policy or full_policy(instance, threads)
                first = self.first_schedule(threads) if self._planned else undisturbed(policy)
            by_policy = ByPolicy(machine, policy, partial(rescue_for, policy, threads))
        dispatcher = Dispatcher(machine, Reachability(machine, first.tasks))
        rivals: dict[str, Controller] = {"fixed_plan": partial(shifted_right, first)}
        rivals |= dispatcher.tuned_rules(self.disturbances, [seed, 1, 0, *stream], batch)
        batches: dict[str, list[Score]] = {name: [] for name in ("policy", *rivals)}
        for done in range(0, runs, batch):
            events = Events(instance, self.disturbances, min(batch, runs - done), [seed, 0, done, *stream])

            def on_step(share: float, done: int = done, count: int = events.runs) -> None:
                report((done + share * count) / runs)

            ours: Controller = Replanner(machine, first, events.runs, threads, on_step) if self.replanned else by_policy
            for name, strategy in {"policy": ours, **rivals}.items():
                batches[name].append(score(machine, play(machine, strategy, events)))
            on_step(1.0)
        calm = Events(instance, Disturbances(), 1, [])
        batches[PLANNED] = [score(machine, play(machine, rivals["fixed_plan"], calm))]
        return {name: Score(*map(np.concatenate, zip(*each, strict=True))) for name, each in batches.items()}

    def first_schedule(self, threads: int) -> Schedule:
        """The plan that the line was given, or else the result of a search."""
        instance, planned = self.instance, self._planned
        problem, units = instance.problem, instance.units
        if not planned:
            from famsched.simulation.replanning import first_schedule

            if instance.features <= CORE and (schedule := first_schedule(instance, threads)):
                return schedule
            runs = first_plan(problem, None, threads).runs
            planned = [(problem.jobs[run.job].name, run.end, run.duration) for run in runs]
        task_of = {problem.jobs[task.job].name: index for index, task in enumerate(instance.tasks)}
        calendar = calendar_of(problem, instance.horizon and instance.horizon[0], planned[-1][1], Fraction(0))
        return Schedule(
            np.array([task_of[name] for name, _, _ in planned]),
            np.array([units.moment(calendar.working(end)) for _, end, _ in planned], np.float64),
            np.array([units.length(duration) for _, _, duration in planned], np.float64),
        )


def _from(done: float, report: Callable[[float], object], share: float) -> None:
    report(done + (1 - done) * share)


def _batch_size(machine: FloatInstance, disturbances: Disturbances) -> int:
    """Few enough runs that their jobs and breakdowns fit in a modest memory."""
    instance = machine.instance
    awaited = np.maximum(machine.release, np.where(machine.arrays.waits, machine.due, -np.inf)).max()
    span = max(instance.calendar.working(float(awaited)) - instance.start, 0) + instance.work
    failures = disturbances.failures(float(span * instance.units.tick))
    return max(1, min(_BATCH_RUNS, _CACHED_CELLS // machine.size, int(_BATCH_CELLS / (machine.size + 2 * failures))))


def undisturbed(policy: TabularPolicy) -> Schedule:
    instance = policy.instance
    steps, cost = policy.follow([0] * len(instance.chain_lengths), instance.last, instance.start)
    if cost == math.inf:
        raise NoPlanError
    tasks, ends, durations = np.array(steps, np.float64).T
    return Schedule(tasks.astype(np.int64), ends, durations)
