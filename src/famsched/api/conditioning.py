"""A state's rules and cost-to-go on condition that one family runs next: one step of the policy's own recursion."""

import math
from collections.abc import Sequence
from fractions import Fraction

from famsched.model.disturbances import Disturbances
from famsched.piecewise import PiecewiseLinear
from famsched.policy.engines import exact as exact_engine
from famsched.policy.table.blocks import unfar
from famsched.policy.table.costs import TabularPolicy, one_more
from famsched.policy.table.expected import ExpectedPolicy
from famsched.timing.rules import Rule


def choices(tabular: TabularPolicy, counts: Sequence[int]) -> dict[str, list[int]]:
    """For each family that can run next, the chains of it that lead to a state which the policy holds."""
    instance, found = tabular.instance, dict[str, list[int]]()
    for chain in instance.open_chains(counts):
        family = instance.next_task(counts, chain).family
        if tabular.holds(one_more(counts, chain), family):
            found.setdefault(instance.families[family], []).append(chain)
    return found


def conditioned(
    tabular: TabularPolicy, counts: Sequence[int], row: int, chains: Sequence[int]
) -> tuple[PiecewiseLinear, list[Rule]]:
    """The best of running each of `chains` next, and following the policy from there."""
    if chains and isinstance(tabular, ExpectedPolicy):
        return _in_expectation(tabular, counts, row, chains)
    options = []
    for chain in chains:
        task = tabular.instance.next_task(counts, chain)
        options.append(exact_engine.option(task, chain, tabular.cost_to_go(one_more(counts, chain), task.family)))
    return exact_engine.choose(tabular.instance, row, options)


def _in_expectation(
    tabular: ExpectedPolicy, counts: Sequence[int], row: int, chains: Sequence[int]
) -> tuple[PiecewiseLinear, list[Rule]]:
    """On the policy's own grid, from the knots that it keeps of the costs that follow."""
    import numpy as np

    from famsched.policy.build.risk import Risk
    from famsched.policy.build.stages import exercise_kernels
    from famsched.policy.engines.graph import Part, Ragged
    from famsched.runtime.compiling import prepare

    instance, expected, stage = tabular.instance, tabular.expectation, sum(counts)
    assert expected is not None
    mtbf, mttr = (Fraction(length) if length else None for length in (expected.mtbf, expected.mttr))
    disturbances = Disturbances(mtbf, mttr, Fraction(expected.slowdown), Fraction(expected.slowdown_chance))
    risk = Risk(instance, disturbances, Fraction(expected.miss_cost))
    step = 2.0 ** round(math.log2(expected.step / instance.units.tick))

    tasks = [tabular.task(counts, chain) for chain in chains]
    own = np.array(tabular.knots(counts, row))
    following = [
        np.array(tabular.knots(one_more(counts, chain), instance.tasks[task].family) or own * [1, 0])
        for chain, task in zip(chains, tasks, strict=True)
    ]
    spans = risk.whole_spans()
    spans[:, stage], spans[:, stage + 1] = own[[0, -2], 0], following[0][[0, -2], 0]  # the last knot is off the grid
    engine = risk.engine(spans, step)
    times = step * (engine.grid.first[stage + 1] + np.arange(engine.grid.size[stage + 1]))
    later = np.concatenate([np.interp(times, *knots.T) for knots in following])

    prepare(exercise_kernels)
    each = np.arange(len(tasks) + 1)
    part = Part(stage, each[[0, -1]], np.array(tasks), each[:-1], np.arange(2), np.array([row]))
    found = engine.sweep(part, Ragged(each * len(times), later[:, None]))
    rules = [Rule(unfar(a), int(code) >> 1, unfar(b), bool(code % 2)) for a, b, code in found.rules.rows.tolist()]
    return tabular.through(found.knots.rows.tolist()), rules
