"""Both engines against enumeration, and against each other, on random problems with every feature."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import famsched
from famsched.instance import Instance
from famsched.policy.build import building
from famsched.policy.table.lattice import Lattice
from tests.lemmas.functions import probes
from tests.oracles import Plant, audited_cost, best_by_lp, best_by_minutes
from tests.strategies import CALENDARS, WITHOUT_CALENDARS, WITHOUT_DATES, clock, problems, rescaled, states

JUMPS = ("release", "deadline", "late_fee")
ENGINES = pytest.mark.parametrize("exact", [True, False], ids=["exact", "compiled"])


def build(problem, exact):
    return famsched.build_policy(famsched.Problem.from_dict(problem), exact=exact, threads=1)


def close(value, exact=False):
    return value if exact else pytest.approx(float(value), rel=1e-9, abs=1e-9)


def assert_optimal(problem, plan, best, state, *, exact=False, tolerance=0):
    """The plan says what enumeration says, obeys every rule, and its schedule costs what it claims."""
    if best == math.inf:
        assert (plan.status, plan.schedule) == ("infeasible", ())
        return
    assert plan.status == "optimal"
    assert plan.cost == plan.bound == close(best, exact)
    audited = audited_cost(problem, plan.schedule, tolerance=tolerance, **state)
    assert audited == (pytest.approx(float(best), abs=100 * tolerance) if tolerance else close(best, exact))


def counted(problem, done):
    families = [job["family"] for job in problem["jobs"] if job["name"] in done]
    return {family: families.count(family) for family in families}


def closed_loop(problem, policy, state, *, by_counts):
    """The decisions that the policy gives one by one, each asked from where the one before ended."""
    done, last, time = list(state.get("done", ())), state.get("last"), state.get("time")
    decisions = []
    while len(done) < len(problem["jobs"]):
        decisions.append(decision := policy.decide(counted(problem, done) if by_counts else done, last, time))
        done, last, time = [*done, decision.job], decision.family, decision.end
    return decisions


@ENGINES
@settings(max_examples=80)
@given(data=st.data(), problem=problems())
def test_plans_match_enumeration_by_minutes(data, problem, exact):
    """`solve` finds the optimum from the start, and from any set of finished jobs."""
    state = data.draw(st.just({}) | states(problem, in_order=False))
    plan = famsched.solve(famsched.Problem.from_dict(problem), exact=exact, **state)
    assert_optimal(problem, plan, best_by_minutes(problem, **state), state, exact=exact)


@ENGINES
@settings(max_examples=80)
@given(data=st.data(), problem=problems())
def test_policies_match_enumeration_by_minutes(data, problem, exact):
    """In any state the cost-to-go is the optimum, and following the policy, at once or step by step, costs that."""
    policy = build(problem, exact)
    anyhow = data.draw(states(problem, in_order=False))
    for state in ({}, data.draw(states(problem)), anyhow):
        best = best_by_minutes(problem, **state)
        cost_to_go = policy.cost_to_go(state.get("done"), state.get("last"))
        assert cost_to_go(state.get("time", problem.get("start", 0))) == close(best, exact)
        decision = policy.decide(**state)
        assert decision.cost_to_go == close(best, exact)
        assert decision.status == ("optimal" if best < math.inf else "infeasible")
        assert_optimal(problem, policy.plan(**state), best, state, exact=exact)
        if best < math.inf:
            # Counts take the quick lookup, but name the finished jobs only if those ran in a fixed order.
            by_counts = state is not anyhow and problem.get("order") != "free"
            decisions = closed_loop(problem, policy, state, by_counts=by_counts)
            assert audited_cost(problem, decisions, **state) == close(best, exact)


@settings(max_examples=40)
@given(data=st.data(), problem=problems(WITHOUT_CALENDARS, fractional=True, max_jobs=4))
def test_both_engines_match_linear_programs(data, problem):
    """With fractional data, the optimum is that of the best sequence timed by an LP."""
    state = data.draw(st.just({}) | states(problem))
    best = best_by_lp(problem, **state)
    for exact in (True, False):
        assert_optimal(problem, build(problem, exact).plan(**state), best, state, tolerance=1e-9)


@given(data=st.data(), problem=problems(fractional=True, max_jobs=6))
def test_compiled_matches_exact_at_every_breakpoint(data, problem):
    """On fractional data the engines give one cost-to-go: at each jump and bend, and between them."""
    state = data.draw(st.just({"done": [], "last": None}) | states(problem))
    judge, compiled = build(problem, exact=True), build(problem, exact=False)
    strategy = judge.strategy(state["done"], state["last"])
    function = compiled.cost_to_go(state["done"], state["last"])
    first, last = strategy.horizon or (-math.inf, math.inf)
    times = [time for time in probes(strategy.cost_to_go.breakpoints) if first <= time <= last]
    for time in times[:60]:
        best = close(strategy.cost_to_go(time))
        assert function(time) == best
        assert compiled.decide(counted(problem, state["done"]), state["last"], time).cost_to_go == best
    for time in data.draw(st.lists(st.sampled_from(times), max_size=3)):
        plan = compiled.plan(state["done"], state["last"], time)
        assert plan.status in ("optimal", "infeasible")
        assert (math.inf if plan.cost is None else plan.cost) == close(strategy.cost_to_go(time))


@given(
    problem=problems(WITHOUT_DATES),
    unit=st.sampled_from([Fraction(1, 10), Fraction(10, 73), 60, Fraction("0.1369863013698631")]),
    offset=st.sampled_from([10**9, Fraction("1000000000.1"), -(10**9), 0]),
)
def test_decimal_data_and_clocks_near_1e9(problem, unit, offset):
    """Moving and stretching the clock changes no cost, so deadlines that are met exactly stay met."""
    moved = rescaled(problem, unit, offset)
    judge, compiled = build(moved, exact=True), build(moved, exact=False)
    for time in range(problem.get("start", 0), 12, 3):
        best, state = best_by_minutes(problem, time=time), {"time": offset + unit * time}
        assert judge.decide(**state).cost_to_go == best
        assert compiled.decide(**state).cost_to_go == pytest.approx(best, abs=1e-4)  # A float near 1e9 has 7 decimals.
        assert_optimal(moved, compiled.plan(**state), best, state, tolerance=1e-5)


@settings(max_examples=100)
@given(data=st.data(), problem=problems(WITHOUT_DATES) | problems(WITHOUT_DATES, always=JUMPS, room=3, max_jobs=3))
def test_data_that_no_tick_divides(data, problem):
    """One far date of many digits denies the engines whole numbers, so that any float in their sums is rounded."""
    best = best_by_minutes(problem)
    rounded = rescaled(problem, data.draw(st.sampled_from([Fraction(1, 10), Fraction(10, 73), Fraction(7, 3)])))
    rounded["downtime"] = [*rounded.get("downtime", ()), {"start": 1000, "end": "1000.00000000000000001"}]
    policy = build(rounded, exact=False)
    assert not policy.tabular.instance.integral
    assert policy.decide().cost_to_go == close(best)
    assert policy.cost_to_go()(clock(rounded["start"])) == close(best)
    assert_optimal(rounded, policy.plan(), best, {}, tolerance=1e-9)
    judge = build(rounded, exact=True)
    assert judge.decide().cost_to_go == judge.cost_to_go()(clock(rounded["start"])) == best


@ENGINES
@given(data=st.data(), problem=problems())
def test_the_best_next_family_gives_the_cost_to_go(data, problem, exact):
    """The cost-to-go is the least of the conditioned ones, and the rules over time say what `decide` does."""
    state = data.draw(states(problem))
    policy, place, time = build(problem, exact), (state["done"], state["last"]), state["time"]
    families = {job.family for job in Plant(problem, **state).jobs}
    costs = {family: policy.cost_to_go(*place, next_family=family)(time) for family in families}
    assert min(costs.values()) == close(best_by_minutes(problem, **state), exact)
    now = policy.problem.clock.read(time)
    rule = next((rule for rule in policy.strategy(*place).rules if now <= rule.until), None)
    assert (rule is None) == (min(costs.values()) == math.inf)
    if rule is not None:
        assert costs[rule.family] == close(min(costs.values()), exact)
        if problem.get("order") != "free":
            decision = policy.decide(**state)
            assert (decision.job, decision.duration) == (rule.job, close(rule.duration[0] + rule.duration[1] * now))


@ENGINES
@given(data=st.data(), calendar=st.sampled_from(CALENDARS))
def test_a_job_of_no_duration_at_a_stop_gets_the_optimum(data, calendar, exact):
    """Though working time cannot tell a stop's two ends apart."""
    problem = data.draw(problems(always=["instant", calendar], max_jobs=4))
    state = data.draw(st.just({}) | states(problem))
    best, policy = best_by_minutes(problem, **state), build(problem, exact)
    for plan in (policy.plan(**state), famsched.solve(policy.problem, exact=exact, **state)):
        assert_optimal(problem, plan, best, state, exact=exact)
    assert policy.decide(**state).cost_to_go == close(best, exact)


@settings(max_examples=30)
@given(data=st.data(), problem=problems(max_jobs=7, max_families=4, fractional=True))
def test_boxes_and_threads_change_nothing(data, problem):
    """However the lattice is cut and however many threads sweep it, the rules are the same to the last bit."""
    whole = build(problem, exact=False)
    instance = Instance.of(whole.problem, all_time=True)
    lattice = Lattice.of(instance, box_nodes=data.draw(st.integers(1, 8)))
    threads = data.draw(st.integers(1, 3))
    cut = famsched.Policy(
        building._build_here(instance, lattice, threads, math.inf, None, lambda share: None, brief=False)
    )
    for state in ({"done": [], "last": None}, data.draw(states(problem))):
        assert cut.strategy(state["done"], state["last"]) == whole.strategy(state["done"], state["last"])


@given(data=st.data(), problem=problems(fractional=True))
def test_many_decisions_are_single_ones(data, problem):
    """`decide_many` gives what `decide` does, at the ends of rules and between them."""
    policy, state = build(problem, exact=False), data.draw(states(problem))
    strategy, done = policy.strategy(state["done"], state["last"]), counted(problem, state["done"])
    first, last = strategy.horizon or (-math.inf, math.inf)
    times = [float(time) for time in probes(rule.until for rule in strategy.rules) if first <= time <= last][:30]
    many = policy.decide_many(done, state["last"], times)
    for index, time in enumerate(times):
        one = policy.decide(done, state["last"], time)
        assert many.job[index] == one.job
        if one.job is not None:
            numbers = (*(policy.problem.clock.number(moment) for moment in (one.start, one.end)), one.duration)
            assert (many.start[index], many.end[index], many.duration[index]) == pytest.approx(numbers, abs=1e-6)
