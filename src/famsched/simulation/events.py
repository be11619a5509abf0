"""The breakdowns and slowdowns of a batch of runs, drawn from the user's description of them."""

from fractions import Fraction

import numpy as np

from famsched.instance import Instance
from famsched.instance.arrays import Floats
from famsched.model.calendar import calendar_of
from famsched.model.disturbances import Disturbances

_DRAWN_AT_FIRST = 8


class Events:
    """The stops and slowdowns of `runs` runs, `copies` times over. Only the machine reads them: no strategy does.

    Stops lie in the instance's working time, so the machine neither fails nor is repaired outside its shifts. They
    strike whether it is busy or idle, which is what lets every strategy meet the very same ones.
    """

    def __init__(
        self, instance: Instance, disturbances: Disturbances, runs: int, seed: list[int], copies: int = 1
    ) -> None:
        self.runs, self._copies = runs * copies, copies
        self._random = np.random.default_rng([*seed, 0])
        self.stretch = np.ones((self.runs, len(instance.tasks)))
        if disturbances.slowdown:
            random, shape = np.random.default_rng([*seed, 1]), (runs, len(instance.problem.jobs))
            extra = random.exponential(float(disturbances.slowdown), shape)
            extra *= random.random(shape) < float(disturbances.slowdown_chance)
            self.stretch += np.tile(extra[:, [task.job for task in instance.tasks]], (copies, 1))
        if disturbances.mtbf and disturbances.mttr:
            self._means = np.array([[disturbances.mtbf], [disturbances.mttr]], np.float64) / float(instance.units.tick)
            self._edges = self._drawn(_DRAWN_AT_FIRST, np.full(self.runs, float(instance.start)))
        else:
            listed = np.array([*_in_working_time(instance, disturbances.stops), (np.inf, np.inf)])
            self._edges = np.broadcast_to(listed[:, :, None], (len(listed), 2, self.runs))

    def edges(self, count: int) -> Floats:
        """At least `count` stops, as [stop, start or end, run]. They are drawn in one order, whoever asks first."""
        while len(self._edges) < count:
            self._edges = np.concatenate([self._edges, self._drawn(len(self._edges), self._edges[-1, 1])])
        return self._edges

    def _drawn(self, count: int, after: Floats) -> Floats:
        lengths = self._random.standard_exponential((count, 2, self.runs // self._copies)) * self._means
        edges: Floats = after + np.tile(lengths, self._copies).reshape(2 * count, self.runs).cumsum(axis=0)
        return edges.reshape(count, 2, self.runs)


def _in_working_time(instance: Instance, stops: tuple[tuple[Fraction, Fraction], ...]) -> list[tuple[float, float]]:
    if not stops:
        return []
    since = instance.horizon[0] if instance.horizon else None
    calendar = calendar_of(instance.problem, since, max(instance.begins, *(end for _, end in stops)), Fraction(0))
    spans = ([float(instance.units.moment(calendar.working(edge))) for edge in stop] for stop in sorted(stops))
    return [(start, end) for start, end in spans if start < end]
