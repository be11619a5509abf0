"""A simulation in words, for the terminal."""

import math
from collections.abc import Iterator

from famsched.simulation.results import Simulation
from famsched.views import text


def strategy_names(result: Simulation) -> dict[str, str]:
    first = "replanning" if result.replanned else "policy"
    return {"policy": first, "fixed_plan": "fixed plan", "earliest_due": "earliest due date", "atcs": "ATCS"}


def simulation_lines(result: Simulation) -> Iterator[str]:
    names, ours = strategy_names(result), result.strategies["policy"]
    largest = max(outcome.mean for outcome in result.strategies.values())
    decimals = max(0, 3 - math.floor(math.log10(ours.mean or largest or 1000)))
    problem = result.problem
    rules = {
        "pin": bool(problem.pins),
        "last shift": any(line.last_shift_end is not None for line in problem.machines),
        "rule against pausing": any(not job.pause for job in problem.jobs),
    }
    deadlines = any(rules.values()) or any(job.deadline is not None for job in problem.jobs)
    random = result.disturbances.random

    def cost(value: float) -> str:
        return f"{round(value, decimals) + 0.0:,.{decimals}f}"

    def estimate(mean: float, high: float) -> str:
        return cost(mean) + (f" ± {cost(high - mean)}" if random and high < math.inf else "")

    head = ("strategy", "mean cost" if random else "cost", "95th pct", "late jobs", "missed deadlines")
    rows = (
        (
            *(names[key], estimate(each.mean, each.high), cost(each.p95) * random, f"{each.late_jobs:.2f}"),
            f"{each.missed_deadlines:.3f}" * deadlines,
            estimate(each.saving, each.saving_high) * (each is not ours),
            f"{each.saving / each.mean:.0%}" if each.mean and each is not ours else "",
        )
        for key, each in result.strategies.items()
    )
    yield f"{result.runs:,} run{'s' * (result.runs > 1)} with {_disturbances(result)}."
    yield ""
    yield from text.table((*head, f"{names['policy']} saves", ""), rows, left=1)
    yield ""
    if len(problem.lines) > 1 and result.lines:
        by_line = (
            (name, str(len(line.problem.jobs)), *(estimate(each.mean, each.high) for each in line.strategies.values()))
            for name, line in result.lines.items()
        )
        yield from text.table(("line", "jobs", *names.values()), by_line, left=1)
        yield ""
        yield "Each line meets its own disturbances. Jobs are not moved between lines after a breakdown."
        if problem.makespan_cost:
            yield "The total adds the price of the makespan, which the last line to finish sets in each run."
    if any(job.skip_cost is not None for job in problem.jobs):
        yield "The first plan settles which jobs are skipped, and the total includes their price."
    if random:
        yield "± is a 95 % confidence interval. Savings compare the strategies run by run, on the same events."
    if deadlines:
        yield "A missed deadline is counted, but has no price: read the costs together with that column."
    if others := [rule for rule, used in rules.items() if used]:
        yield f"A job that breaks a {' or a '.join(others)} still runs, and counts as a missed deadline."
    kind = "the optimum" if result.proved else "the best found" if result.replanned else "not proved optimal"
    yield f"Undisturbed, the first plan costs {text.number(result.planned_cost)} ({kind})."
    if result.corridor:
        yield "The policy is a corridor: it chooses among the states round the good plans."
    if result.hedged:
        yield "The policy expects disturbances, and hurries or waits to keep a buffer against them."
    if result.replanned or not result.hedged:
        yield f"Each decision of the {'search' if result.replanned else 'policy'} assumes that nothing else goes wrong."


def _disturbances(result: Simulation) -> str:
    given, clock, parts = result.disturbances, result.problem.clock, []
    if given.mtbf and given.mttr:
        between, repair = (text.length(float(mean), clock) for mean in (given.mtbf, given.mttr))
        parts.append(f"breakdowns (on average {between} apart and {repair} long)")
    if given.stops:
        parts.append(f"{len(given.stops)} given stop{'s' * (len(given.stops) > 1)}")
    if given.slowdown and given.slowdown_chance:
        share, extra = (text.number(float(100 * share)) for share in (given.slowdown_chance, given.slowdown))
        parts.append(f"slowdowns ({share} % of jobs, on average {extra} % longer)")
    return (" and ".join(parts) or "no disturbance") + (f", seed {result.seed}" if given.random else "")
