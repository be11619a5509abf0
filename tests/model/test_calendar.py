from datetime import datetime

import pytest

import famsched
from famsched import InputError, Problem

DAYS = [{"days": "Mon-Fri", "start": "06:00", "end": "22:00"}]


def times(**fields):
    entries = famsched.solve(Problem(time_unit="hour", **fields), exact=True).schedule
    return [f"{t:%a %H:%M}" if isinstance(t, datetime) else t for entry in entries for t in (entry.start, entry.end)]


def hours(*durations):
    return [{"family": "a", "duration": duration} for duration in durations]


def test_a_job_pauses_over_the_weekend_and_a_holiday():
    """Friday has 2 of its 5 hours left; Monday 11 January is off."""
    fields = {"start": "2027-01-08T20:00", "shifts": DAYS, "downtime": [{"start": "2027-01-11"}]}
    assert times(jobs=hours(5), **fields) == ["Fri 20:00", "Tue 09:00"]


def test_a_job_that_is_complete_at_a_stop_ends_before_it():
    assert times(jobs=hours(4, 1), downtime=[{"start": 4, "end": 10}]) == [0, 4, 10, 11]


def test_a_job_is_held_to_the_end_of_a_stop_only_to_save_earliness():
    job = {"family": "a", "duration": 4, "due": 10, "earliness_cost": 1}
    assert times(jobs=[job], downtime=[{"start": 4, "end": 10}]) == [0, 10]


def test_a_night_shift_is_an_hour_short_when_the_clocks_go_forward():
    """From Saturday 22:00 to Sunday 06:00 on 28 March 2027 is 7 hours, so an 8-hour job needs the next night too."""
    nights = [{"days": "daily", "start": "22:00", "end": "06:00"}]
    assert times(jobs=hours(8), start="2027-03-27T12:00", timezone="Europe/Rome", shifts=nights) == [
        "Sat 22:00",
        "Sun 23:00",
    ]


def test_without_dates_time_0_is_midnight_before_monday():
    assert times(jobs=hours(17), shifts=DAYS) == [6, 31]


def test_shifts_round_the_clock_never_stop():
    shifts = [{"days": "daily", "start": a, "end": b} for a, b in [("06:00", "18:00"), ("18:00", "06:00")]]
    assert times(jobs=hours(500), shifts=shifts) == [0, 500]


def test_a_calendar_of_decades_is_refused():
    with pytest.raises(InputError, match="more than ten years"):
        times(jobs=hours(10**9), shifts=DAYS)


def test_a_policy_says_when_a_time_is_beyond_its_calendar():
    policy = famsched.build_policy(Problem(jobs=hours(5), shifts=DAYS, start="2027-01-04", time_unit="hour"))
    assert policy.decide(time="2027-01-09 12:00").start == datetime(2027, 1, 11, 6)
    for ask in (lambda time: policy.decide(time=time), policy.cost_to_go()):
        for time in (datetime(2028, 1, 1), datetime(2026, 1, 1)):
            with pytest.raises(InputError, match="beyond this policy's calendar"):
                ask(time)


def test_a_plan_past_the_last_date_is_refused():
    with pytest.raises(InputError, match="past the year 9999"):
        times(jobs=hours(10**9), start="2027-01-04")
