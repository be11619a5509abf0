"""The Lagrangian bound: the cheapest path under rewards, plus the rewards, is at most the cost of any real plan."""

import math
from collections.abc import Callable

import numpy as np

from famsched.instance.arrays import Floats
from famsched.search.grid import Grid, Windows, chained, first_windows, grid_of
from famsched.search.paths import Tables, sweep, tables_for, trace
from famsched.search.regrets import Guide, Regrets
from famsched.search.shop import Shop, mean_length


def _evaluate(grid: Grid, tables: Tables, rewards: Floats) -> tuple[float, Floats]:
    """The bound, and for each task how many visits it is short of one."""
    sweep(grid, rewards, tables)
    cost, length = trace(grid, rewards, tables)
    return cost + rewards.sum(), grid.on_path - np.bincount(tables.visits[:length, 0], minlength=len(rewards)).astype(float)


class Relaxation:
    def __init__(self, shop: Shop, step: float, ceiling: float, rewards: Floats, ends: Floats) -> None:
        self.shop, self.step, self.rewards = shop, step, rewards
        self.windows = first_windows(shop, ceiling)
        reach = R * mean_length(shop)
        self.core = Windows(ends - reach, ends + reach)
        self.pace, self.memory = 0.1, 0.1
        self.direction = None
        self.value = -math.inf

    def improve(self, iterations: int, target: float, ends: Floats) -> float:
        reach = 2 * mean_length(self.shop)
        low = np.clip(np.minimum(self.core.earliest, ends - reach), *self.windows)
        high = np.clip(np.maximum(self.core.latest, ends + reach), *self.windows)
        grid = grid_of(self.shop, Windows(low, high), self.step)
        self.core = Windows(low, high)
        self.size = len(grid.costs)
        tables = tables_for(grid)
        rewards = self.rewards * grid.on_path
        value, direction = _evaluate(grid, tables, rewards)
        if self.direction is not None:
            direction = self.direction
        failures = 0
        for _ in range(iterations):
            norm = direction @ direction
            if norm < 1e-12:
                break
            trial = rewards + self.pace * max(target - value, 0.01 * target) / norm * direction
            reached, gradient = _evaluate(grid, tables, trial)
            agreement = gradient @ direction
            weight = (norm - agreement) / (gradient @ gradient - 2 * agreement + norm + 1e-12)
            direction = direction + min(self.memory, max(weight, self.memory / 10)) * (gradient - direction)
            if reached > value:
                value, rewards, failures = reached, trial, 0
                self.pace = min(2.0, self.pace * 1.1) if agreement >= 0 else self.pace
            elif (failures := failures + 1) >= F:
                self.pace, failures = self.pace * 0.66, 0
        self.rewards, self.direction = rewards, direction
        return value

    def certify(self, ceiling: float):
        grid = grid_of(self.shop, self.windows, self.step)
        tables = tables_for(grid)
        value, _ = _evaluate(grid, tables, self.rewards)
        regrets = Regrets(grid, tables, self.rewards, value - self.rewards.sum())
        allowed, liked = regrets.windows(self.shop.chain_offsets, ceiling - value, TASTE * ceiling / len(self.rewards))
        self.windows = Windows(np.maximum(self.windows.earliest, allowed.earliest), np.minimum(self.windows.latest, allowed.latest))
        self.core = Windows(np.minimum(self.core.earliest, liked.earliest), np.maximum(self.core.latest, liked.latest)) if KEEP else liked
        self.full = len(grid.costs)
        return value, regrets
R=12;F=20;TASTE=.02;KEEP=1
