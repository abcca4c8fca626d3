"""`rolf bench integrity`: its robots, and that its measures can fail."""

import numpy as np
import pytest

from rolf_ros.cli.main import main
from rolf_ros.offline.bench import integrity
from rolf_ros.offline.bench.bound_errors import Errors
from rolf_ros.sim.robot.equipped import PLATFORMS, equipped_run
from rolf_ros.sim.robot.faulty import KINDS, faulty_run


def scored(distance, status='ok', bound=1.0):
    """A minute of outputs."""
    time = np.arange(600) / integrity.FREQUENCY
    errors = Errors(time, distance(time), 0 * time, 0 * time + bound, 0 * time + 0.1, np.full(600, status))
    return integrity.Trial(0, 'wheeled', '', 'step of position', 'fixes', errors, 0.7, ())


def test_a_robot_is_misled_only_while_it_is_ok_beyond_its_bound_for_long():
    def off_for(seconds):
        return lambda time: 0.1 + 2.0 * ((time >= 20) & (time < 20 + seconds))

    assert scored(off_for(4)).is_misled and scored(off_for(4)).time_to_alert == pytest.approx(4)
    assert not scored(off_for(2)).is_misled
    assert not scored(off_for(4), 'in doubt').is_misled and scored(off_for(4), 'in doubt').availability == 0
    assert not scored(off_for(4), bound=3.0).is_misled
    assert scored(off_for(4)).is_right and not scored(off_for(40)).is_right
    assert scored(off_for(0)).tightness == pytest.approx(10) and scored(off_for(0)).time_to_alert is None
    assert scored(off_for(4)).errors.misleading_share(0.2) == pytest.approx(3 / 60, abs=0.003)
    assert scored(off_for(4)).errors.misleading_share(2.0) == 0


@pytest.mark.parametrize('seed', range(len(PLATFORMS)))
def test_a_fault_changes_its_own_input_and_no_other(seed):
    sound, faulty = equipped_run(seed), faulty_run(seed)
    (fault,) = faulty.faults

    def of(run, is_own):
        return [event for event in run.messages if (event[1] == fault.sensor) == is_own]

    assert fault.kind.split()[0] in KINDS
    assert of(sound, False) == of(faulty, False)
    assert of(sound, True) != of(faulty, True) or sound.settings != faulty.settings


def test_the_command_prints_both_tables_and_plots_error_against_bound(tmp_path, capsys):
    assert main(['bench', 'integrity', '--seeds', '1', '--jobs', '1', '--each', '--output', str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert faulty_run(0).faults[0].kind in printed and 'time to alert' in printed
    assert 'Misled seeds with none: none.' in printed
    assert (tmp_path / 'error_against_bound.png').read_bytes().startswith(b'\x89PNG')


@pytest.mark.parametrize('seed', [29, 85, 286, 10045])
def test_a_current_or_a_swinging_antenna_gets_no_sound_robot_accused_or_misled(seed):
    trial = integrity.trial(seed, has_fault=False)
    assert not trial.accused and trial.misled_for == 0 and trial.availability > 0.95


@pytest.mark.parametrize(
    'seed',
    [10201, 10084],
    ids=['a late gyro passes for noise', 'slow wheels pass for a lever arm'],
)
def test_the_bounds_allow_for_what_the_filter_has_learned_in_place_of_a_fault(seed):
    assert not integrity.trial(seed, has_fault=True).is_misled


def test_a_fix_that_freezes_while_the_robot_stands_is_not_taken_for_slip_when_it_sets_off():
    assert not integrity.trial(20184, has_fault=True).is_misled
