"""The piecewise-linear function type."""

import copy
import doctest
import math
from fractions import Fraction

import pytest

from famsched import piecewise
from famsched.piecewise import Piece, PiecewiseLinear

FEE = PiecewiseLinear([(2, 0, 0), (5, 1, 2)])  # 0 up to 2, then 2t + 1, and +inf after 5


def test_a_jump_takes_the_value_on_its_left():
    """Ending exactly on time costs nothing, and ending exactly at the deadline is allowed."""
    assert [FEE(time) for time in (-math.inf, 2, 2.5, 5, 5.001)] == [0, 0, 6, 11, math.inf]
    assert (FEE.breakpoints, FEE.slopes, FEE.finite_until) == ((2, 5), (2,), 5)


def test_no_pieces_is_infinite_everywhere():
    """It is the cost-to-go of a state with no feasible plan, and absorbs any sum."""
    assert PiecewiseLinear()(0) == math.inf
    assert PiecewiseLinear() == FEE + PiecewiseLinear() == FEE + math.inf


def test_exact_functions_read_decimals_and_float_ones_stay_float():
    """2 × 2.1 + 1 is exactly 26/5."""
    assert FEE(2.1) == FEE("21/10") == Fraction(26, 5)
    assert type(FEE(3)) is Fraction
    assert type(FEE.to_float()(3)) is type(FEE.to_float()(2.1)) is float
    assert FEE.to_float()(2.1) == pytest.approx(5.2)
    assert FEE.is_exact
    assert not FEE.to_float().is_exact
    assert FEE.shift(0.1).to_float().to_exact() == FEE.shift(Fraction(1, 10))


def test_equal_functions_are_equal_however_they_were_cut():
    """Collinear neighbours merge and empty pieces go, so that equality and hashing are those of the function."""
    cut = PiecewiseLinear([Piece(1, 0, 0), Piece(2, 0, 0), Piece(2, 9, 9), Piece(5, 1, 2)])
    assert cut == FEE == copy.deepcopy(FEE)
    assert len({cut, FEE}) == 1
    assert FEE + 1 != FEE


def test_from_slopes_is_continuous_from_the_initial_value():
    """The initial value stands at the first breakpoint, whatever the slope before it."""
    function = PiecewiseLinear.from_slopes(3, [1, "5/2"], [0.5, 2], initial_slope=1)
    assert [function(time) for time in (0, 1, 2.5, 3)] == [2, 3, 3.75, 4.75]
    assert (function.breakpoints, function.slopes) == ((1, 2.5), (0.5, 2))
    assert PiecewiseLinear.from_slopes(3, initial_slope=2)(1) == 5


def test_shift_and_sum():
    """f.shift(d) is t ↦ f(t + d), and a sum is finite only where both terms are."""
    total = sum([FEE, FEE.shift(1), 0.5])
    assert [total(time) for time in (1, 2, 4, 4.5)] == [0.5, 7.5, 20.5, math.inf]


def test_text_is_readable_and_repr_evaluates():
    """One line for each piece, the infinite tail included."""
    assert str(FEE) == "t ≤ 2: 0\n2 < t ≤ 5: 2 t + 1\nt > 5: ∞"
    assert str(PiecewiseLinear([(math.inf, 8.5, -1.0)])) == "all t: 8.5 − t"
    assert str(PiecewiseLinear()) == "all t: ∞"
    function = PiecewiseLinear.from_slopes(0, ["1/3"], [2])
    assert eval(repr(function), {"PiecewiseLinear": PiecewiseLinear, "Fraction": Fraction, "inf": math.inf}) == function
    assert doctest.testmod(piecewise).failed == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: PiecewiseLinear([(2, 0, 0), (1, 0, 1)]), "sort them"),
        (lambda: PiecewiseLinear.from_slopes(0, [1, 2], [1]), "2 breakpoints but 1 slopes"),
        (lambda: PiecewiseLinear.from_slopes(0, [1, 1], [1, 2]), "must increase"),
        (lambda: PiecewiseLinear.from_slopes(0, [1], [math.inf]), "finite"),
        (lambda: FEE.shift(math.inf), "finite"),
        (lambda: FEE(math.nan), "nan"),
        (lambda: FEE.to_float()(math.nan), "nan"),
    ],
)
def test_nonsense_is_refused(build, message):
    """The error says what is wrong."""
    with pytest.raises(ValueError, match=message):
        build()
