"""The best timing of one given sequence, in exact arithmetic: the recursion with no choice of job."""

import math
from collections.abc import Sequence

from famsched.instance import Instance, Step
from famsched.piecewise import Number, Piece, PiecewiseLinear
from famsched.policy.exact import conditioned
from famsched.policy.rules import Rule, timing


def best_timing(instance: Instance, sequence: Sequence[int], row: int, start: Number) -> list[Step] | None:
    """When to run the tasks of `sequence` from setup row `row` at `start`; None if a deadline must be missed.

    Forbidden setups and the order rule are not checked: the sequence is the caller's.
    """
    tasks = [instance.tasks[index] for index in sequence]
    rows = [row, *(task.family for task in tasks)]
    setups = [instance.setup_time[last][task.family] for last, task in zip(rows, tasks, strict=False)]
    after = PiecewiseLinear([Piece(math.inf, 0, 0)])
    strategies: list[list[Rule]] = []
    for task, setup in zip(reversed(tasks), reversed(setups), strict=True):
        cost, rules = conditioned(task, after)
        after = PiecewiseLinear(
            [Piece(until - setup, base + slope * setup, slope) for until, base, slope in cost.pieces]
        )
        strategies.append(rules)
    steps = []
    for index, task, setup, rules in zip(sequence, tasks, setups, reversed(strategies), strict=True):
        rule = next((rule for rule in rules if start + setup <= rule.until), None)
        if rule is None:
            return None
        ready = max(start + setup, task.release)
        start, duration = timing(ready, task.shortest, task.nominal, rule.target, rule.waits)
        steps.append(Step(index, start, duration))
    return steps
