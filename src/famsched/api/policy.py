"""`Policy`: a decision for every state that it holds, whichever engine built it."""

import logging
import math
import time as timer
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Self, cast

from famsched.api.export import export_rules
from famsched.api.lookup import QuickLookup
from famsched.api.solving import solve_from
from famsched.api.strategy import CostToGo, Strategy, check_horizon, strategy_of
from famsched.errors import InputError, quote, suggest
from famsched.formats.overwriting import refuse_overwrite
from famsched.instance import Instance
from famsched.model.plan import Amount, Decision, Plan, Status
from famsched.model.problem import Problem
from famsched.model.state import Done, State, Time
from famsched.piecewise import Number
from famsched.policy.build.building import build
from famsched.policy.table import storage
from famsched.policy.table.blocks import PackedTable
from famsched.policy.table.costs import TabularPolicy
from famsched.policy.table.exact import ExactTable
from famsched.policy.table.keyed import Expectation, KeyedTable
from famsched.policy.table.plans import followed_plan, place_of
from famsched.runtime.atomic import PathLike
from famsched.timing.plans import wall_times

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from famsched.api.decisions import Decisions

_log = logging.getLogger("famsched")
_REPLANNING = 5.0  # seconds


class Stats(NamedTuple):
    states: int
    rules: int
    pieces: int | None  # of all costs-to-go, which the compiled engine computed and let go


class Policy:
    """Made by `build_policy` or `load_policy`. A plain one is optimal if nothing else goes wrong.

    One with an `expectation` has the least expected cost under disturbances. A `corridor` holds only some states.

    A state is `done` (a count for each family, or job names), `last` (a family) and `time`; each defaults to the
    problem's start. In a state that it lacks, as when jobs were finished out of their order, it solves the rest anew.
    """

    def __init__(self, tabular: TabularPolicy, *, exact: bool = True, limits: Mapping[str, Any] | None = None) -> None:
        """Answers are fractions if both the rules and `exact` allow it. `limits` are for planning again."""
        self._limits = {name: value for name, value in (limits or {}).items() if value is not None}
        self.tabular = tabular  # for the package itself, and no part of the public interface
        self._instance = tabular.instance
        self._table = cast(PackedTable | KeyedTable | ExactTable, tabular.table)
        self._exact = exact and tabular.table.exact

    @property
    def problem(self) -> Problem:
        return self._instance.problem

    @property
    def exact(self) -> bool:
        """Whether answers are fractions rather than floats."""
        return self._exact

    @property
    def corridor(self) -> bool:
        """Whether it holds only a set of states round the good plans."""
        return self.tabular.corridor

    @property
    def expectation(self) -> Expectation | None:
        """The disturbances that it expects, the price of a missed deadline, and the grid's step and accuracy."""
        return self.tabular.expectation

    @property
    def stats(self) -> Stats:
        return Stats(self.tabular.state_count, self._table.rule_count, self._table.piece_count)

    def holds(self, done: Done = None, last: str | None = None) -> bool:
        """Whether it has rules for this state, and so need not plan again."""
        return _holds(self.tabular, State.of(self.problem, done, last))

    def decide(self, done: Done = None, last: str | None = None, time: Time = None) -> Decision:
        """What to run now, and how fast."""
        quick = self._quick
        if quick is not None and (decision := quick.decide(done, last, time)) is not None:
            return decision
        state = self._state(done, last, time)
        place = place_of(self._instance, state)
        instance, units = self._instance, self._instance.units
        now = units.moment(state.time)
        if place is None or not self._is_sure_at(instance.calendar.working(now)):
            return self._first_of(self._plan(state))
        steps, cost = self.tabular.follow(*place, instance.calendar.working(now))
        if cost == math.inf and not self.tabular.optimal:
            return self._first_of(self._plan(state))
        if not steps:
            return Decision("infeasible", math.inf) if cost else Decision("optimal", self._amount(Fraction(0)))
        task, end, duration = steps[0]
        slack = 0 if self._table.exact or instance.integral else 4 * instance.slack(end)
        makespan = (instance.tasks if len(steps) > 1 else instance.last_tasks)[task].makespan
        times = wall_times(instance.calendar, instance.terms[task], end, duration, now, slack, makespan)
        job, clock = self.problem.jobs[instance.tasks[task].job], self.problem.clock
        start, finish = (clock.moment(self._amount(units.wall(ticks))) for ticks in times)
        cost_to_go, length = self._amount(Fraction(cost) * units.cost), self._amount(Fraction(duration) * units.tick)
        status: Status = "optimal" if self.tabular.optimal else "feasible"
        return Decision(status, cost_to_go, job.name, job.family, start, finish, length)

    def decide_many(
        self,
        done: "Mapping[str, ArrayLike] | None" = None,
        last: "ArrayLike | None" = None,
        time: "ArrayLike | None" = None,
    ) -> "Decisions":
        """`decide` for NumPy arrays, which broadcast: counts for each family, last families by name, and times."""
        from famsched.api.decisions import decide_many

        done, time = {} if done is None else done, float(self._instance.state.time) if time is None else time
        return decide_many(self.problem, self.decide, self._quick, done, last, time)

    def plan(self, done: Done = None, last: str | None = None, time: Time = None) -> Plan:
        """The schedule that following the policy gives, if nothing goes wrong."""
        return self._plan(self._state(done, last, time))

    def cost_to_go(self, done: Done = None, last: str | None = None, *, next_family: str | None = None) -> CostToGo:
        """The cost of the remaining jobs as a function of time; with `next_family`, if that family runs next."""
        return self.strategy(done, last, next_family=next_family).cost_to_go

    def strategy(self, done: Done = None, last: str | None = None, *, next_family: str | None = None) -> Strategy:
        """The next job, its duration and the cost-to-go over all time; with `next_family`, if that family runs next."""
        return strategy_at(self, State.of(self.problem, done, last), next_family)

    def save(self, path: PathLike) -> None:
        """Write the policy, with its problem, for `load_policy`."""
        refuse_overwrite(path, self.problem.files)
        storage.save(path, self.tabular)

    def export(self, path: PathLike, *, reachable: bool = False) -> None:
        """Write the rules as a .csv or .json table: of all states, or those that following it under delays reaches."""
        export_rules(self.tabular, path, reachable=reachable, exact=self._exact)

    def close(self) -> None:
        """Let go of the file, so that it can be replaced or deleted. The policy is not to be used afterwards."""
        if not isinstance(self._table, ExactTable):  # exact rules are read whole, and hold no file
            self._table.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        kind = ", exact" * self._exact + ", corridor" * self.corridor + ", expected cost" * bool(self.expectation)
        return f"<Policy for {self.problem!r}: {self.tabular.state_count:,} states{kind}>"

    def _is_sure_at(self, time: Number) -> bool:
        """Whether its rules can be taken as they are. An expectation is as close as its grid in any case."""
        return bool(self.expectation) or (not self._instance.has_instants_at_stops and self.tabular.is_sure_at(time))

    def _amount(self, value: Fraction) -> Amount:
        return value if self._exact else float(value)

    @cached_property
    def _quick(self) -> QuickLookup | None:
        return QuickLookup(self.tabular) if not self._table.exact and self._is_sure_at(0) else None

    def _state(self, done: Done, last: str | None, time: Time) -> State:
        state = State.of(self.problem, done, last, time)
        check_horizon(self._instance, state.time)
        return state

    def _first_of(self, plan: Plan) -> Decision:
        """Where a missed deadline has a price, a plan that misses one is a plan like any other."""
        if self.expectation and plan.violations and plan.cost is not None:
            plan = replace(plan, status="feasible", cost=plan.cost + len(plan.violations) * self.expectation.miss_cost)
        return Decision.first_of(plan)

    def _plan(self, state: State) -> Plan:
        began = timer.perf_counter()
        plan = followed_plan(self.tabular, state, exact=self._exact)
        if self.tabular.optimal and plan.status in ("feasible", "unknown"):
            plan = solve_from(self.problem, state, exact=self._exact, **self._limits)
        elif plan.status == "unknown":
            plan = self._replanned(state)
        return replace(plan, seconds=timer.perf_counter() - began)

    def _replanned(self, state: State) -> Plan:
        if _holds(self.tabular, state):
            reason = "This corridor has no plan that meets every rule from that time"
        else:
            reason = "The plant has left this policy's corridor" if self.corridor else "This policy lacks that state"
        note = f"{reason}. Planning again from there{', as if nothing more will go wrong' * bool(self.expectation)}."
        _log.warning("%s", note)
        first = followed_plan(self.tabular, self._instance.state, exact=False)
        limits: dict[str, Any] = {"time_limit": _REPLANNING} | self._limits
        plan = solve_from(self.problem, state, warm=first if first.schedule else None, **limits)
        if self.expectation:  # which lets a deadline go at a price, and asks for more than the cheapest plan
            plan = plan.fewest_missed or plan.least_late or plan
            plan = replace(plan, status="feasible" if plan.status == "optimal" else plan.status, bound=None)
        return replace(plan, notes=(*plan.notes, note))


def strategy_at(policy: Policy, state: State, next_family: str | None = None) -> Strategy:
    """`Policy.strategy` for a state that has been read already."""
    tabular = policy.tabular
    if not tabular.optimal and not _holds(tabular, state):
        reason = "that state is outside this corridor" if tabular.corridor else "this policy lacks that state"
        raise InputError(
            f"done: {reason}, so there are no rules to show. `famsched next` and `decide` plan again from it."
        )
    while (place := place_of(tabular.instance, state)) is None:
        tabular = build(Instance.of(policy.problem, state, all_time=True), exact=tabular.table.exact)
    if next_family is not None:
        left = state.remaining(policy.problem)
        if next_family not in left:
            raise InputError(f"next_family: {quote(next_family)} has no job left. {suggest(next_family, left)}")
    return strategy_of(tabular, *place, next_family, exact=policy.exact)


def _holds(tabular: TabularPolicy, state: State) -> bool:
    place = place_of(tabular.instance, state)
    return place is not None and tabular.holds(*place)


def load_policy(path: PathLike) -> Policy:
    """Open a saved policy. A large file is mapped into memory until `close`, and checked block by block in use."""
    return Policy(storage.load(path))
