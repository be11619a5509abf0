"""A job's cost of ending, as a function of working time."""

import math

from famsched.instance.chains import Terms
from famsched.model.calendar import Calendar
from famsched.piecewise import Number, Piece


def ending_curve(terms: Terms, calendar: Calendar[Number]) -> tuple[Piece, ...]:
    """The pieces described at `Task.curve`. Each stretch between stops gives an early piece, a late one, or both."""
    pieces: list[Piece] = []

    def add(until: Number, intercept: Number, slope: Number) -> None:
        if pieces and pieces[-1][1:] == (intercept, slope):
            pieces.pop()
        elif pieces and pieces[-1].until == until and not terms.earliness_cost:
            return  # the same working time as before the stop, and no cheaper
        pieces.append(Piece(until, intercept, slope))

    opens: Number = -math.inf
    lost: Number = 0
    for closes, reopens in (*calendar.stops, (math.inf, math.inf)):
        until = min(closes, terms.deadline)
        if until < opens:
            break
        if until >= terms.release:
            if opens <= terms.due:
                rate = terms.earliness_cost
                add(min(until, terms.due) - lost, rate * (terms.due - lost) if rate else 0, -rate)
            if until > terms.due:
                rate = terms.tardiness_cost
                add(until - lost, rate * (lost - terms.due) + terms.late_fee, rate)
        if closes < math.inf:
            opens, lost = reopens, lost + reopens - closes
    # With a deadline before its release, a job has a curve that ends before it can start.
    return tuple(pieces) or (Piece(calendar.working(terms.release) - 1, 0, 0),)
