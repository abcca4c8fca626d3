"""The arithmetic of shedding and of the schedule. No DDS is needed, but these modules sit beside rclpy imports."""

import math

from rolf_ros.node.clock import Schedule
from rolf_ros.node.overload import ALWAYS_KEPT, Budget, fair_share


def test_the_fastest_topic_gives_way_first():
    assert fair_share([900, 50, 2], 300) == 248
    assert fair_share([900, 800, 2], 302) == 150
    assert fair_share([90, 50, 2], 300) == 90
    assert fair_share([900, 3], 0) == ALWAYS_KEPT


def turns(budget, rate, cost, seconds, stall=0.0):
    """A node on a 30 Hz grid. Yields the messages offered and kept, and the time taken, in each turn."""
    now, last = 10.0, 10.0 - stall
    while now < 10.0 + seconds:
        offered = round(rate * (now - last))
        kept = min(offered, budget.allowance())
        budget.spend(now, now + kept * cost, kept)
        yield offered, kept, kept * cost
        last, now = now, now + math.ceil(30 * kept * cost + 1e-9) / 30


def test_a_hiccup_costs_no_data():
    assert all(kept == offered for offered, kept, _ in turns(Budget(1 / 30), 260, 3e-4, 5, stall=3))


def test_all_is_kept_after_a_stall_but_not_in_every_turn_of_a_starved_node():
    budget, allowances = Budget(1 / 30), []
    for now, worked in ((10.0, 1.0), (15.0, 1.1), (17.0, 1.9), (19.0, 3.8)):
        budget.allow_for_stall(now, worked)
        allowances.append(budget.allowance())
    assert [allowance > 100_000 for allowance in allowances] == [False, True, False, False]


def test_in_a_lasting_overload_each_turn_still_fits_its_period():
    settled = list(turns(Budget(1 / 30), 10_000, 3e-4, 10))[-100:]
    assert all(kept < offered and 0.5 / 30 < busy < 1 / 30 for offered, kept, busy in settled)


def test_long_turns_that_keep_up_with_a_coarse_clock_shed_nothing():
    budget = Budget(1 / 30)
    budget.follow_clock(0.5)
    for turn in range(50):
        budget.spend(0.21 * turn, 0.21 * turn + 0.2, 400)
        assert budget.allowance() > 400


def test_a_schedule_skips_missed_ticks_and_follows_time_back():
    schedule = Schedule(10.0)
    times = (1000, 1050, 1100, 1101, 1750, 1760, 1800, 200, 250, 300)
    assert [ms for ms in times if schedule.due(ms * 10**6)] == [1000, 1100, 1750, 1800, 200, 300]
