"""What kind of policy this is, in words."""

import math

from famsched.api.policy import Policy
from famsched.views import text


def kind_lines(policy: Policy) -> list[str]:
    """Nothing for a plain policy."""
    lines, clock = [], policy.problem.clock
    if expected := policy.expectation:
        mishaps = []
        if expected.mtbf and expected.mttr:
            between, repair = text.length(expected.mtbf, clock), text.length(expected.mttr, clock)
            mishaps.append(f"a breakdown after {between} with a repair of {repair}, on average")
        if expected.slowdown:
            mishaps.append(f"{expected.slowdown_chance:.0%} of the jobs to take {expected.slowdown:.0%} longer")
        instance = policy.tabular.instance
        hard = any(terms.deadline < math.inf for terms in instance.terms) or (
            instance.closing and instance.closing.deadline < math.inf
        )
        price = f" A missed deadline costs {text.number(expected.miss_cost)}." if hard else ""
        lines.append(f"It expects {', and '.join(mishaps) or 'no disturbance'}.{price}")
        change = f"{100 * expected.accuracy:.2f}" if expected.accuracy >= 1e-4 else "less than 0.01"
        lines.append(
            f"Its grid has a step of {text.length(expected.step, clock)}. "
            f"The last halving of the step changed the cost by {change} %."
        )
    if policy.corridor:
        lines.append("It is a corridor round the good plans: its costs are those of following it, and are not proved.")
    return lines
