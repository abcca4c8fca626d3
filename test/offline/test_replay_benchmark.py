"""The replay benchmark measures what it says. No speed is asserted."""

import subprocess
import sys
from pathlib import Path

from rolf_ros.sim.robot import simulate

BENCHMARKS = Path(__file__).resolve().parents[2] / 'benchmarks'


def test_every_image_of_the_tags_case_shows_twelve_tags(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from bags import SCENARIOS

    scenario = SCENARIOS['tags']
    run = simulate(scenario, seed=0)
    images = [message for _, sensor, message in run.messages if sensor == 'tags']
    assert [len(image) for image in images] == [12] * round(5 * scenario.duration)
    assert run.settings.motion_model == 'spatial' and run.settings.sensors['imu'].axes('acceleration')


def test_the_other_checkout_runs_its_own_code(tmp_path, monkeypatch, capfd):
    monkeypatch.syspath_prepend(BENCHMARKS)
    from replay import measure, replay

    package = tmp_path / 'rolf_ros'
    (package / 'cli').mkdir(parents=True)
    (package / '__init__.py').touch()
    (package / 'cli' / 'main.py').write_text('import sys; print("the other:", sys.argv[1])')
    measure(replay(tmp_path, Path('bag'), Path('params.yaml'), checkout=tmp_path), stdout=None)
    assert capfd.readouterr().out == 'the other: replay\n'


def test_a_folder_that_is_no_checkout_is_refused(tmp_path):
    command = [sys.executable, BENCHMARKS / 'replay.py', '--against', tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2 and 'is not a checkout' in result.stderr
