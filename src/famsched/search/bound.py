"""The Lagrangian bound: the cheapest path under any rewards, plus the rewards, is at most the cost of any real plan.

On a large problem the rewards are improved on a core, a narrow window for each task, where a path is found several
times faster. Only a path over the full windows gives a bound, and it shows where the core must grow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from famsched.instance.arrays import Floats
from famsched.search.ascent import Ascent
from famsched.search.grid import Grid, Windows, best_step, chained, first_windows, grid_of
from famsched.search.paths import Tables, sweep, tables_for, trace
from famsched.search.regrets import Guide, Regrets
from famsched.search.shop import Shop, curve, mean_length
from famsched.search.timing import Timed

_CORE_FROM, _FIRST_CELLS, _MOST_CELLS = 6e5, 6e6, 40e6  # cells in all the windows
_BYTES_PER_CELL = 50
_MOST_PAIR_CELLS = 1e8  # families squared times cells: one sweep must stay short enough to keep a time limit


class Certificate(NamedTuple):
    bound: float  # on the plans within the cutoff
    noise: float  # how far rounding may have moved the bound, or an estimate of the guide
    guide: Guide | None  # None if no plan is within the cutoff


class Relaxation:
    def __init__(
        self, shop: Shop, plan: Timed, cutoff: float, rewards: Floats | None, memory: float, check: Callable[[], None]
    ) -> None:
        """`plan` shows where tasks are likely to run. Plans dearer than `cutoff` are of no interest."""
        self._shop, self._check, self._length = shop, check, mean_length(shop)
        self._most_cells = min(_MOST_CELLS, memory / _BYTES_PER_CELL)
        self._windows = first_windows(shop, cutoff)
        self._step, self._loss = self._choose_step(self._length / 128, min(_FIRST_CELLS, self._most_cells))
        # Rewards fitted to a core of less than a few rounds of all the chains do badly outside it.
        reach = 3.5 * min(max(len(shop.chain_offsets) - 1, 6), 30)
        small = (self._windows.latest - self._windows.earliest).sum() < _CORE_FROM * self._step
        self._core = self._windows if small else self._around(plan, reach)
        lengths = shop.nominal + shop.setup_time[:-1].mean() / 2
        guess = _guess(shop, plan)
        self._ascent = Ascent(
            rewards=guess if rewards is None else np.where(np.isnan(rewards), guess, rewards),
            stride=0.05 * min(cutoff, plan.cost) / len(lengths),
            moments=plan.ends[np.argsort(plan.sequence)] / self._length,
            lengths=lengths / (lengths.mean() or 1.0),
        )
        self.promise = math.inf  # roughly what more climbing would add to the bound

    @property
    def rewards(self) -> Floats:
        return self._ascent.rewards

    def _around(self, plan: Timed, reach: float) -> Windows:
        """Windows that reach this many mean lengths from where `plan` has each task."""
        ends = plan.ends[np.argsort(plan.sequence)]
        return Windows(ends - reach * self._length, ends + reach * self._length)

    def _choose_step(self, wanted: float, cells: float) -> tuple[float, float]:
        earliest, latest = self._windows
        families, span = self._shop.setup_time.shape[1], max(latest.max(), self._length) + self._shop.setup_time.max()
        covered = np.maximum(latest - earliest, 0).sum() + self._shop.nominal.sum() + families * span
        finest = max(wanted, covered / cells, families**2 * span / _MOST_PAIR_CELLS)
        return best_step(self._shop, finest, max(1.5 * finest, 4 * wanted))

    def refine(self, gap: float) -> None:
        """Go over to a finer grid, if rounding loses more of `gap` than climbing would gain and there is room."""
        lost = abs(self.rewards).sum() * self._loss / self._length
        if lost > max(self.promise, 0.05 * gap):
            step, loss = self._choose_step(self._step / 8, self._most_cells)
            if loss < 0.6 * self._loss:
                self._step, self._loss, self.promise = step, loss, math.inf
                self._ascent.forget()

    def effort(self, iterations: int) -> float:
        """Roughly the seconds that `climb` and `certify` take, from sizes alone."""
        earliest, latest = self._windows
        full = np.maximum(latest - earliest, 0).sum() / self._step
        core = (np.clip(self._core.latest, earliest, latest) - np.clip(self._core.earliest, earliest, latest)).sum()
        pairs = self._shop.setup_time.size * latest.max()
        sweeps = iterations * (1e-4 + (8e-9 * core + 1e-9 * pairs) / self._step + 3e-9 * len(latest) ** 2)
        return float(sweeps + 7e-8 * full + 2e-4 * len(latest))

    def climb(self, iterations: int, plan: Timed, cut_short: Callable[[], bool] = bool) -> None:
        self._core = _union(self._core, self._around(plan, 2))
        core = Windows(*(np.clip(side, *self._windows) for side in self._core))
        grid, ascent = grid_of(self._shop, core, self._step), self._ascent
        tables = tables_for(grid)
        ascent.restart(*self._evaluate(grid, tables, ascent.rewards))
        halfway = ascent.value
        for iteration in range(iterations):
            if cut_short():
                break
            if (trial := ascent.propose()) is None:
                halfway = ascent.value
                break
            ascent.learn(trial, *self._evaluate(grid, tables, trial))
            halfway = ascent.value if iteration <= iterations // 2 else halfway
        self.promise = 2 * (ascent.value - halfway)

    def certify(self, cutoff: float) -> Certificate:
        """A bound from the present rewards. It also narrows the windows, for good, to plans within `cutoff`."""
        grid = grid_of(self._shop, self._windows, self._step)
        tables, rewards = tables_for(grid), self.rewards * grid.on_path
        bound, _ = self._evaluate(grid, tables, rewards)
        regrets = Regrets(grid, tables, rewards, bound - rewards.sum(), self._check)
        sizes = abs(rewards).sum() + abs(bound) + abs(cutoff) + grid.speedup_cost.max() * grid.cells
        noise = 1e-13 * math.sqrt(len(rewards)) * float(sizes)
        allowance = cutoff + 2 * noise - bound
        self.promise += max(0.0, self._ascent.value - bound)
        if allowance < 0:
            return Certificate(bound, noise, None)
        allowed, liked = regrets.windows(
            self._shop.chain_offsets, allowance, 0.02 * min(cutoff, abs(bound)) / len(rewards)
        )
        earliest, latest = (
            np.maximum(self._windows.earliest, allowed.earliest),
            np.minimum(self._windows.latest, allowed.latest),
        )
        if (earliest > latest + grid.step).any():
            return Certificate(bound, noise, None)
        self._windows, self._core = chained(self._shop, Windows(earliest, latest)), _union(self._core, liked)
        if self._ascent.value - bound > cutoff:  # the core has misled the rewards altogether
            self._core = self._windows
        return Certificate(bound, noise, regrets.guide(2 * allowance + 1))

    def _evaluate(self, grid: Grid, tables: Tables, rewards: Floats) -> tuple[float, Floats]:
        """The bound, and for each task how many visits it is short of one."""
        self._check()
        sweep(grid, rewards, tables)
        cost, length = trace(grid, rewards, tables)
        visits = np.bincount(tables.visits[:length], minlength=len(rewards))
        return cost + float(rewards @ grid.on_path), (grid.on_path - visits).astype(float)


def plain_bound(shop: Shop) -> float:
    """A bound at once: each task as if its chain had the machine to itself, and one setup for each family."""
    earliest = chained(shop, Windows(shop.release + shop.shortest, shop.release)).earliest
    until, intercept, slope = shop.curves.rows.T
    offsets = shop.curves.offsets
    opens = np.roll(until, 1)
    opens[offsets[:-1]] = -np.inf
    opens = np.maximum(opens, np.repeat(earliest, np.diff(offsets)) - len(earliest) * shop.fuzz)
    costs = np.where(opens <= until, intercept + slope * np.where(slope < 0, until, opens), np.inf)
    used = np.unique(shop.family)
    entries = np.where(np.eye(len(shop.setup_cost) - 1, dtype=bool), np.inf, shop.setup_cost[:-1]).min(axis=0)[used]
    setups = np.where(np.eye(len(used), dtype=bool), shop.setup_cost[shop.last, used], entries)  # by who goes first
    return float(np.minimum.reduceat(costs, offsets[:-1]).sum() + setups.sum(axis=1).min())


def _union(one: Windows, other: Windows) -> Windows:
    return Windows(np.minimum(one.earliest, other.earliest), np.maximum(one.latest, other.latest))


def _guess(shop: Shop, plan: Timed) -> Floats:
    """Rewards that pay each task what it costs in `plan`, and the price of the time that it takes there."""
    families = shop.family[plan.sequence]
    pairs = np.append(shop.last, families[:-1]), families
    setups, fees = shop.setup_time[pairs], np.nan_to_num(shop.setup_cost[pairs], posinf=0.0)
    idle = plan.ends - plan.durations - setups - np.append(0.0, plan.ends[:-1])
    rewards, price = np.full(len(families), fees.mean()), 0.0
    setup = setups.mean()
    for place in reversed(range(len(families))):
        task, end, duration = plan.sequence[place], plan.ends[place], plan.durations[place]
        rows, speedup_cost = curve(shop, task), shop.speedup_cost[task]
        until, intercept, slope = rows[min(int(rows[:, 0].searchsorted(end - shop.fuzz)), len(rows) - 1)]
        price += slope
        price = min(price, speedup_cost) if duration > shop.shortest[task] + shop.fuzz else price
        price = max(price, speedup_cost if duration < shop.nominal[task] - shop.fuzz else 0.0)
        own = intercept + slope * min(end, until) + speedup_cost * (shop.nominal[task] - duration)
        rewards[task] += own + price * (duration + setup)
        price = 0.0 if idle[place] > 10 * shop.fuzz else price
    return rewards
