"""The lemmas of Giglio's report (arXiv:1502.00423) on exact piecewise-linear functions, and two extensions.

A job starts at t, runs for x in [shortest, nominal], and ending at c costs f(c). With ν for `speedup_cost`,

    h(t) = min over x of  f(t + x) + ν (nominal − x),    attained at x°(t).

    Algorithm 1  `jump_times`        when x° jumps over each stretch on which f is at least as steep as ν
    Lemma 1      `optimal_duration`  x°, with the sets A and B
    Lemma 2      `optimal_cost`      h
    Lemma 3      `add`               the sum of functions
    Lemma 4      `minimum`           their minimum, and which attains it where

The report's f is continuous. `window_minimum` gives x° and h in one linear pass, also for an f with jumps and an
infinite tail, and `suffix_minimum` lets the job wait. The exact engine runs on these two.
"""

from famsched.lemmas.duration import OptimalDuration, optimal_cost, optimal_duration
from famsched.lemmas.envelope import Minimum, add, minimum
from famsched.lemmas.jumps import jump_times
from famsched.lemmas.waiting import SuffixMinimum, suffix_minimum
from famsched.lemmas.window import WindowMinimum, window_minimum
from famsched.piecewise import Piece, PiecewiseLinear

__all__ = [
    "Minimum",
    "OptimalDuration",
    "Piece",
    "PiecewiseLinear",
    "SuffixMinimum",
    "WindowMinimum",
    "add",
    "jump_times",
    "minimum",
    "optimal_cost",
    "optimal_duration",
    "suffix_minimum",
    "window_minimum",
]
