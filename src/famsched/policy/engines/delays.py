"""What breakdowns and slowdowns do to a function on a grid. `docs/method.md` derives the formulas.

Times here count in steps of the grid. A function is linear between its points, and keeps a given slope past the last.
"""

import math
from typing import NamedTuple

from famsched.instance.arrays import Floats
from famsched.runtime.intrinsics import at
from famsched.runtime.jit import inline, part

MOST_FAILURES = 16  # in one task, on average. More are lumped: see `Hazards.of`.
MOST_TERMS = 45  # enough for that mean, and one more than a multiple of 4

_NEGLIGIBLE = 1e-5  # a chance


class Hazards(NamedTuple):
    rate: float  # of failures, while the machine is up
    repair: float  # this and the next: means
    slowdown: float
    chance: float
    lump: float  # see `of`

    @classmethod
    def of(cls, rate: float, repair: float, slowdown: float, chance: float, longest: float) -> "Hazards":
        """Where the `longest` work meets very many failures, there are lump² times fewer, each `lump` times as long.

        The rest of the delay counts as certain, which keeps its mean and its variance.
        """
        return cls(rate, repair, slowdown, chance, math.sqrt(max(rate * longest / MOST_FAILURES, 1.0)))


@inline
def certain(hazards: Hazards, work: float) -> float:
    """The least time that `work` takes."""
    return work * (1 + hazards.rate * hazards.repair * (1 - 1 / hazards.lump))


@inline
def down(hazards: Hazards) -> float:
    """The chance that a machine which has been idle for long is under repair."""
    return hazards.rate * hazards.repair / (1 + hazards.rate * hazards.repair)


@inline
def forgetting(hazards: Hazards, setup: float) -> float:
    """The rate at which the delay of a start forgets the setup before it, as the wait between them grows."""
    if not hazards.rate:
        return 0.0
    failures = hazards.rate * setup
    return (hazards.rate + 1 / hazards.repair) * (-math.expm1(-failures) / failures if failures else 1.0)


@part
def failure_chances(hazards: Hazards, work: float, idle: float, chances: Floats) -> int:
    """The chances of 0, 1, … repairs before `work` is complete, if one is under way with the chance `idle`.

    Returns how many count, which is one more than a multiple of 4.
    """
    mean, idle = hazards.rate * work / hazards.lump**2, idle / hazards.lump
    chance, before, left, count = math.exp(-mean), 0.0, 1.0, 0
    while True:
        chances[count] = (1 - idle) * chance + idle * before
        left, count = left - chances[count], count + 1
        if count % 4 == 1 and (left < _NEGLIGIBLE * (count > 1) + 1e-15 or count == MOST_TERMS):
            chances[count - 1] += left
            return count
        chance, before = chance * mean / count, chance


@inline
def _weights(mean: float) -> tuple[float, float, float]:
    """In E f(i + an exponential time), the weights of that at i + 1, of f(i + 1), and of f's rise from i to i + 1."""
    passes, stays = math.exp(-1 / mean), -math.expm1(-1 / mean)
    return passes, stays, mean * stays - 1


@inline
def _rise(here: float, beyond: float, farther: float, sharp: bool) -> float:
    """Where all jumps lie on the grid, a cell that is steeper than the next has one at its left end."""
    return min(beyond - here, max(farther - beyond, 0.0)) if sharp else beyond - here


@part
def repairs(hazards: Hazards, levels: Floats, count: int, length: int, slope: float, sharp: bool) -> None:
    """From f in `levels[0]`, E f(t + n repairs) in `levels[n]`, for n below `count`.

    Each point waits for the one after it, so four levels run side by side.
    """
    mean = hazards.repair * hazards.lump
    passes, stays, rising = _weights(mean)
    for level in range(0, count - 1, 4):
        given, one, two, three, four = (
            levels[level],
            levels[level + 1],
            levels[level + 2],
            levels[level + 3],
            levels[level + 4],
        )
        f = given[length - 1] + slope
        farther, gain, keeps = f + slope, mean * slope, stays + rising
        a, b, c, d = f + gain, f + 2 * gain, f + 3 * gain, f + 4 * gain
        for index in range(length - 1, -1, -1):
            i = at(index)
            new_a = passes * a + (stays * f + rising * _rise(given[i], f, farther, sharp and not level))
            new_b = passes * b + (keeps * a - rising * new_a)
            new_c = passes * c + (keeps * b - rising * new_b)
            d = passes * d + (keeps * c - rising * new_c)
            farther, f, a, b, c = f, given[i], new_a, new_b, new_c
            one[i], two[i], three[i], four[i] = a, b, c, d


@part
def slowed(hazards: Hazards, duration: float, f: Floats, length: int, slope: float, sharp: bool, out: Floats) -> None:
    """E f(t + what a slowdown adds to `duration`). With the repairs during it, that is one of two exponential times."""
    extra, repair = hazards.slowdown * duration * (hazards.chance > 0), hazards.repair
    if not extra:
        for index in range(length):
            out[at(index)] = f[at(index)]
        return
    both = repair + extra * (1 + hazards.rate * repair)
    apart = math.sqrt(max(both * both - 4 * extra * repair, 0.0))
    long = (both + apart) / 2
    short = max(extra * repair / long, 1e-9)
    share = hazards.chance * ((long - repair) / apart if apart > 1e-9 * both else 1.0)
    (long_passes, long_stays, long_rising), (passes, stays, rising) = _weights(long), _weights(short)
    beyond = f[length - 1] + slope
    farther, after_long, after_short = beyond + slope, beyond + long * slope, beyond + short * slope
    for index in range(length - 1, -1, -1):
        here = f[at(index)]
        rise = _rise(here, beyond, farther, sharp)
        after_long = long_passes * after_long + (long_stays * beyond + long_rising * rise)
        after_short = passes * after_short + (stays * beyond + rising * rise)
        out[at(index)] = here + share * (after_long - here) + (hazards.chance - share) * (after_short - here)
        farther, beyond = beyond, here


@part
def mixed(levels: Floats, chances: Floats, count: int, length: int, out: Floats) -> None:
    """The sum of the first `count` levels, each times its chance."""
    chance, given = chances[0], levels[0]
    for i in range(length if count == 1 else 0):
        out[at(i)] = given[at(i)]
    for n in range(1, count, 4):
        one, two, three, four = levels[n], levels[n + 1], levels[n + 2], levels[n + 3]
        a, b, c, d = chances[n], chances[n + 1], chances[n + 2], chances[n + 3]
        if n == 1:
            for index in range(length):
                i = at(index)
                out[i] = chance * given[i] + (a * one[i] + b * two[i]) + (c * three[i] + d * four[i])
        else:
            for index in range(length):
                i = at(index)
                out[i] += (a * one[i] + b * two[i]) + (c * three[i] + d * four[i])


@inline
def value_at(f: Floats, length: int, slope: float, time: float) -> float:
    if time >= length - 1:
        return float(f[length - 1] + slope * (time - length + 1))
    cell = int(time)
    return float(f[cell] + (time - cell) * (f[cell + 1] - f[cell]))


@part
def shifted(f: Floats, length: int, slope: float, shift: float, extra: float, count: int, out: Floats) -> None:
    """f(i + shift) + extra, for i below `count`."""
    cells = int(min(shift, length))
    inside, share = max(min(count, length - 1 - cells), 0), shift - cells
    for i in range(inside):
        out[at(i)] = f[at(i + cells)] + share * (f[at(i + cells + 1)] - f[at(i + cells)]) + extra
    for i in range(inside, count):
        out[i] = value_at(f, length, slope, i + shift) + extra
