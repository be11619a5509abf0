"""Algorithm 1 and Lemmas 1 and 2, against the report's examples and against brute force."""

import math
from fractions import Fraction

import pytest
from hypothesis import given, settings

from famsched.lemmas import PiecewiseLinear, jump_times, optimal_cost, optimal_duration, window_minimum
from tests import printed
from tests.lemmas.functions import best_duration, continuous, jobs, line, window_probes

EXAMPLES = {example["name"]: example for example in printed.load("lemma-examples")}


def arguments(name):
    example = EXAMPLES[name]
    return printed.cost_function(example["f"]), example["x1"], example["x2"], example["nu"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples_of_the_report(name):
    """Every printed ω, x° and h of section 4 comes out exactly."""
    example = EXAMPLES[name]
    result = optimal_duration(*arguments(name))
    assert result.jump_times == jump_times(*arguments(name)) == tuple(map(printed.number, example["omega"]))
    assert result.jumps == tuple(Fraction(time) for time in example["omega"] if time != "inf")
    assert result.duration == printed.step_function(example["x_opt"])
    if "h" in example:
        assert optimal_cost(*arguments(name)) == printed.cost_function(example["h"], initial=0)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_linear_pass_gives_the_same_examples(name):
    """`window_minimum` has the report's h, and its x° but for the tie in example 2, where it takes the shorter."""
    cost, duration = window_minimum(*arguments(name))
    assert cost == optimal_cost(*arguments(name))
    expected = printed.step_function(EXAMPLES[name]["x_opt"])
    if name == "example 2":
        assert (duration(11.5), expected(11.5)) == (4.5, 7.5)
        expected = PiecewiseLinear([expected.pieces[0], (12, 16, -1), *expected.pieces[2:]])
    assert duration == expected


def test_sets_a_and_b():
    """Example 1's slopes are 1/2, 2, 1, 1/4, 1/2, 1, 4, 1/2, 1 and ν is 1, which counts as steep."""
    result = optimal_duration(*arguments("example 1"))
    assert (result.valleys, result.peaks) == ((2, 6, 9), (4, 8))


def test_erratum_exit_after_row_59():
    """f − c gains 3/2 on [15, 18] and is level again at 21, which the nominal end reaches from t = 11."""
    function = PiecewiseLinear.from_slopes(0, [15, 18], ["3/2", "1/2"])
    assert jump_times(function, 3, 10, 1) == (11,)


def test_erratum_row_60_with_a_slope_equal_to_the_price():
    """The printed row divides by zero here. The condition holds, and h has slope 1 on [3, 18) only."""
    function = PiecewiseLinear.from_slopes(0, [14, 20, 22, 24, 26], [1, 3, "1/4", "5/4", 0])
    assert optimal_cost(function, 1, 11, 1) == PiecewiseLinear.from_slopes(0, [3, 18], [1, 0])


def test_erratum_lines_of_h_in_example_5():
    """Speeding up starts at t = 9 with f(17) = 0 and nothing paid yet, so h's first line is t/2 − 9/2."""
    cost = optimal_cost(*arguments("example 5"))
    half = Fraction(1, 2)
    assert [piece.intercept for piece in cost.pieces if piece.slope == half] == [-9 * half, -11 * half, -9 * half]


def test_a_steep_initial_slope_starts_at_full_speed():
    """With slope 2 up to 10 and then 0, the window's ends tie where 2 (t + 1) + 4 = 20."""
    result = optimal_duration(PiecewiseLinear.from_slopes(20, [10], [0], initial_slope=2), 1, 5, 1)
    assert (result.valleys, result.peaks, result.jump_times) == ((0,), (1,), (7,))
    assert result.duration == PiecewiseLinear([(7, 1, 0), (math.inf, 5, 0)])


@settings(max_examples=200)
@given(continuous(), jobs())
def test_lemmas_1_and_2_match_brute_force(function, job):
    """At every time x° is optimal, also just after each jump, and h is its cost."""
    shortest, nominal, price = job
    result = optimal_duration(function, *job)
    cost = optimal_cost(function, *job)
    assert len(result.jump_times) == len(result.peaks)
    assert list(result.jumps) == sorted(result.jumps)
    for time in window_probes(function, shortest, nominal, cost.breakpoints, result.duration.breakpoints):
        duration = result.duration(time)
        assert shortest <= duration <= nominal
        assert function(time + duration) + price * (nominal - duration) == cost(time)
        assert cost(time) == best_duration(function, *job, time)[0]


@settings(max_examples=200)
@given(continuous(), jobs())
def test_a_jump_time_is_a_tie_across_its_peak(function, job):
    """At a finite ω_j there is an optimal end on each side of peak j."""
    shortest, nominal, price = job
    result = optimal_duration(function, *job)
    for peak, time in zip(result.peaks, result.jump_times, strict=True):
        if time != math.inf:
            split = function.breakpoints[peak - 1] - time
            assert shortest <= split <= nominal
            before = best_duration(function, shortest, split, price, time)[0] + price * (nominal - split)
            beyond = best_duration(function, split, nominal, price, time)[0]
            assert before == beyond


@pytest.mark.parametrize(
    ("function", "job", "message"),
    [
        (line(0, 1), (5, 4, 1), "shortest duration 5 is longer"),
        (line(0, 1), (1, 4, -1), "negative"),
        (line(0, 1), (1, math.inf, 1), "finite"),
        (PiecewiseLinear([(3, 0, 0), (math.inf, 1, 0)]), (1, 4, 1), "jumps at 3: use window_minimum"),
        (PiecewiseLinear([(7, 0, 0)]), (1, 4, 1), "jumps at 7"),
    ],
)
def test_arguments_outside_the_lemma_are_refused(function, job, message):
    """What Lemma 1 does not cover gets an error and never a wrong answer."""
    with pytest.raises(ValueError, match=message):
        optimal_duration(function, *job)
