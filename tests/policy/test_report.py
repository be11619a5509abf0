"""Every printed state of the report's two worked problems, from both engines."""

import math
from fractions import Fraction
from functools import cache

import pytest

import famsched
from famsched.piecewise import PiecewiseLinear
from tests import printed
from tests.lemmas.functions import probes
from tests.oracles import best_by_lp

THREE, SEVEN = "three-jobs", "seven-jobs"
STATES = {(name, state["name"]): state for name in (THREE, SEVEN) for state in printed.load(f"{name}.printed")}
DECIDING = [key for key, state in STATES.items() if "next_family" in state]

# The errata. A key is the problem, the state, and the next family if the result is conditioned on one.
INITIAL_COSTS = {(SEVEN, "S16", "P1"): "1/2", (SEVEN, "S14", "P2"): "3/2"}
DURATIONS = {(THREE, "S1", None): ("15", "1"), (SEVEN, "S7", None): ("3", "11"), (SEVEN, "S7", "P1"): ("3", "11")}
P1_IS_CHEAPER = {"S8": ("15/2", "9"), "S4": ("-1/2", "1"), "S3": ("3/2", "3"), "S1": ("-13/2", "-5")}

pytestmark = pytest.mark.parametrize("exact", [True, False], ids=["exact", "compiled"])


@cache
def policy(name, exact):
    return famsched.build_policy(famsched.Problem.from_dict(printed.load(name)), exact=exact)


def place(key):
    state = STATES[key]
    return {"done": dict(zip(("P1", "P2"), state["done"], strict=True)), "last": state["last"] and f"P{state['last']}"}


def strategy(key, exact, family=None):
    return policy(key[0], exact).strategy(**place(key), next_family=family)


def duration_of(strategy):
    return PiecewiseLinear((rule.until, *rule.duration) for rule in strategy.rules)


def printed_cost(key, family=None):
    source = STATES[key]["conditioned"][family[1]] if family else STATES[key]
    cost = source.get("cost_to_go", {"initial": 0, "breakpoints": [], "slopes": []})
    return printed.cost_function(cost | {"initial": INITIAL_COSTS.get((*key, family), cost["initial"])})


def printed_duration(key, family=None):
    source = STATES[key]["conditioned"][family[1]] if family else STATES[key]
    since, intercept = DURATIONS.get((*key, family), (None, None))
    rows = source["processing_time"]
    return printed.step_function([row | {"intercept": intercept} if row["from"] == since else row for row in rows])


def assert_same(function, expected, exact):
    if exact:
        assert function == expected
    else:
        assert list(function.pieces) == [pytest.approx(piece, abs=1e-12) for piece in expected.to_float().pieces]


@pytest.mark.parametrize("key", STATES, ids="-".join)
def test_costs_to_go(key, exact):
    """Each cost-to-go has exactly the printed pieces."""
    assert_same(policy(key[0], exact).cost_to_go(**place(key)), printed_cost(key), exact)


@pytest.mark.parametrize("family", ["P1", "P2"])
@pytest.mark.parametrize("key", [key for key, state in STATES.items() if "conditioned" in state], ids="-".join)
def test_costs_and_durations_given_the_next_family(key, family, exact):
    """Each conditioned cost and duration has exactly the printed pieces, but for the errata."""
    given = strategy(key, exact, family)
    assert {rule.family for rule in given.rules} == {family}
    assert_same(given.cost_to_go, printed_cost(key, family), exact)
    assert_same(duration_of(given), printed_duration(key, family), exact)


@pytest.mark.parametrize("key", DECIDING, ids="-".join)
def test_strategies(key, exact):
    """`decide` and the rules give the printed family and duration, or another family's where that costs no more."""
    ours, families = strategy(key, exact), printed.step_function(STATES[key]["next_family"])
    durations, cost = printed_duration(key), printed_cost(key)
    edges = {*families.breakpoints, *durations.breakpoints, *cost.breakpoints}
    edges |= {Fraction(rule.until).limit_denominator(1000) for rule in ours.rules[:-1]}
    since, until = map(Fraction, P1_IS_CHEAPER.get(key[1], (0, 0)) if key[0] == SEVEN else (0, 0))
    for time in set(probes(edges)) - edges:
        decision = policy(key[0], exact).decide(**place(key), time=time)
        rule = next(rule for rule in ours.rules if time <= rule.until)
        assert decision.family == rule.family
        assert decision.duration == pytest.approx(rule.duration.intercept + rule.duration.slope * time)
        assert decision.cost_to_go == pytest.approx(cost(time))
        theirs = f"P{families(time)}"
        if decision.family == theirs:
            assert decision.duration == pytest.approx(durations(time))
        else:
            assert printed_cost(key, decision.family)(time) == cost(time)
            assert decision.duration == pytest.approx(printed_duration(key, decision.family)(time))
            assert printed_cost(key, theirs)(time) == cost(time) or since < time < until


def test_the_seven_jobs_cost_47_quarters(exact):
    """From time 0, by the policy, by following it, and by `solve`."""
    seven = policy(SEVEN, exact)
    plan = famsched.solve(seven.problem, exact=exact)
    assert plan.status == "optimal"
    assert seven.cost_to_go()(0) == seven.decide().cost_to_go == seven.plan().cost == plan.cost == Fraction(47, 4)
    assert type(plan.cost) is (Fraction if exact else float)


def test_erratum_duration_at_the_start_of_section_5(exact):
    """On [15, 46/3) P1-1 runs for 1, as the report's own conditioned strategy says, and not for the printed 2."""
    decision = policy(THREE, exact).decide(time=Fraction(91, 6))
    assert (decision.job, decision.duration) == ("P1-1", 1)
    assert decision.cost_to_go == pytest.approx(best_by_lp(printed.load(THREE), time=Fraction(91, 6)))


@pytest.mark.parametrize(("name", "family", "right"), [("S16", "P1", 0.5), ("S14", "P2", 1.5)])
def test_errata_of_initial_values(name, family, right, exact):
    """Early on only setups cost: S16 needs one to P2 (1/2), and S14 one to P2 and one back (1/2 + 1)."""
    as_printed = STATES[SEVEN, name]["conditioned"][family[1]]["cost_to_go"]["initial"]
    assert strategy((SEVEN, name), exact, family).cost_to_go(-math.inf) == right != Fraction(as_printed)


@pytest.mark.parametrize("family", [None, "P1"])
def test_erratum_duration_in_s7(family, exact):
    """From t = 3 it is 11 − t. The printed 23 − t would be 20, far above the nominal 8."""
    assert duration_of(strategy((SEVEN, "S7"), exact, family))(3.5) == 7.5


@pytest.mark.parametrize("name", P1_IS_CHEAPER)
def test_errata_of_the_next_family(name, exact):
    """Inside these intervals the report runs P2, although P1 is strictly cheaper."""
    key, (since, until) = (SEVEN, name), map(Fraction, P1_IS_CHEAPER[name])
    first, second = (strategy(key, exact, family).cost_to_go for family in ("P1", "P2"))
    middle = (since + until) / 2
    assert printed.step_function(STATES[key]["next_family"])(middle) == 2
    assert policy(SEVEN, exact).decide(**place(key), time=middle).family == "P1"
    assert first(middle) < second(middle)
