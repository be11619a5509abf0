"""The report's printed numbers (see data/report/README.md) as exact functions."""

import json
import math
from fractions import Fraction
from pathlib import Path

from famsched.piecewise import PiecewiseLinear

FOLDER = Path(__file__).parent / "data" / "report"


def load(name):
    return json.loads((FOLDER / f"{name}.json").read_text(encoding="utf-8"))


def number(text):
    return float(text) if "inf" in text else Fraction(text)


def cost_function(printed, initial=None):
    return PiecewiseLinear.from_slopes(printed.get("initial", initial), printed["breakpoints"], printed["slopes"])


def step_function(rows):
    """A printed duration or family. The print closes each interval on the left, and this closes it on the right."""
    ends = [number(row["from"]) for row in rows[1:]] + [math.inf]
    return PiecewiseLinear(
        (end, Fraction(row.get("family") or row["intercept"]), Fraction(row.get("slope", 0)))
        for row, end in zip(rows, ends, strict=True)
    )
