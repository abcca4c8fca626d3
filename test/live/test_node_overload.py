"""Shedding, the schedule, and what an overloaded node says."""

import json
import math
import sys
import time

import pytest
from std_msgs.msg import String
from support.drive import FIXES
from support.live import LATCHED, RELIABLE
from support.player import fix, serialised

from rolf_ros.node.clock import Schedule
from rolf_ros.node.overload import ALWAYS_KEPT, CORRECTION, SLICE, Budget, fair_shares, next_slice


def test_the_fastest_topic_gives_way_first():
    rates, served = [1, 1, 1], [0, 0, 0]
    assert fair_shares([900, 50, 2], rates, 300, served) == [248, 50, 2]
    assert fair_shares([900, 800, 2], rates, 302, served) == [150, 150, 2]
    assert fair_shares([90, 50, 2], rates, 300, served) == [90, 50, 2]
    assert fair_shares([900, 3, 0], rates, 0, served) == [ALWAYS_KEPT, 3, 0]


def test_fixes_give_way_before_rates_and_the_source_that_has_waited_longest_keeps_its_newest():
    work = [1, CORRECTION, CORRECTION, CORRECTION]
    assert fair_shares([50, 8, 8, 0], work, 50 + 6 * CORRECTION, [9, 9, 9, 0]) == [50, 3, 3, 0]
    assert fair_shares([8, 8, 8, 0], work, 0, [9, 7, 5, 0]) == [8, 0, 1, 0]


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


def test_a_hiccup_within_a_turn_costs_no_data():
    budget = Budget(1 / 30)
    list(turns(budget, 560, 1e-4, 20))
    budget.spend(30.0, 30.3, 20)
    assert budget.allowance() > 3 * 560 * 0.3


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


def test_the_output_is_late_when_two_turns_take_over_a_second_unless_the_clock_is_that_coarse():
    budget = Budget(1 / 30)
    budget.spend(10.0, 10.55, 400)
    assert (budget.delay(11.0, 11.4), budget.delay(11.0, 11.55)) == (0, pytest.approx(1.1))
    budget.follow_clock(1.0)
    assert budget.delay(11.0, 11.55) == 0


def test_slices_shrink_at_once_when_they_are_slow_and_grow_back_by_doubling():
    slices = (SLICE, 0.001), (20, 0.5), (20, 9.0), (1, 0.0)
    assert [next_slice(*each) for each in slices] == [SLICE, 4, 1, 2]


def test_a_schedule_skips_missed_ticks_and_follows_time_back():
    schedule = Schedule(10.0)
    times = (1000, 1050, 1100, 1101, 1750, 1760, 1800, 200, 250, 300)
    assert [ms for ms in times if schedule.due(ms * 10**6)] == [1000, 1100, 1750, 1800, 200, 300]


BURST = 250
# Nothing is shed. Once the file exists, each fix costs a fortieth of a second of CPU, and adds a line to it.
LABOURING = """
import os, sys, time
from rolf_ros.core.sensors import kinds
from rolf_ros.node.main import main
from rolf_ros.node.overload import Budget
path = sys.argv[1]
class SlowFix(kinds.Fix):
    def collect(self, state, record):
        if os.path.exists(path):
            with open(path, 'a') as file:
                file.write('fix\\n')
            end = time.thread_time() + 0.025
            while time.thread_time() < end:
                pass
        super().collect(state, record)
kinds.Fix, Budget.allowance = SlowFix, lambda _: sys.maxsize
sys.exit(main())
"""


def test_a_node_that_falls_behind_says_so_at_once_and_stops_without_finishing_its_batch(ros):
    def send(count=1):
        for _ in range(count):
            publisher.publish(serialised(fix(time.time_ns(), 0.0))[1])
        return statuses[-1].data if statuses else ''

    (ros.folder / 'robot.yaml').write_text(json.dumps({'world_frame': 'map', 'sensors': {'fixes': FIXES}}))
    load, parameters = ros.folder / 'load', f'params_file:={ros.folder}/robot.yaml'
    node = ros.start([sys.executable, '-c', LABOURING, load, '--ros-args', '-p', parameters])
    statuses = ros.listen(String, 'status', LATCHED)
    publisher = ros.node.create_publisher(serialised(fix(0, 0.0))[0], FIXES['topic'], RELIABLE)
    ros.wait(lambda: send() == 'ok')
    load.touch()
    send(BURST)
    ros.wait(lambda: statuses[-1].data == 'lost')
    assert node.stop() == 0
    assert 'the node is overloaded' in node.log
    assert len(load.read_text().splitlines()) < 0.9 * BURST
