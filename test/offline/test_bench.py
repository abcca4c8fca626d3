"""`rolf bench`: its measures, the fairness of its search, and the command."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.image import imread
from scipy import stats

from rolf_ros.cli.main import main
from rolf_ros.messages.types import Odometry
from rolf_ros.offline.bench import honest, measures, paper, robots, sweep, tables, target, workers
from rolf_ros.offline.bench.control_errors import control_errors
from rolf_ros.offline.bench.position_errors import PositionErrors
from rolf_ros.schema import Robust
from rolf_ros.sim.robot import SCENARIOS, START, Drive, Fixes, Scenario, describe, honest_robot, simulate


def cells(text):
    return [[cell.strip() for cell in line.split('|')[1:-1]] for line in text.splitlines() if line.startswith('|')]


def test_the_measures():
    values = np.random.default_rng(0).normal(size=12)
    mean, margin = measures.interval(values)
    assert (mean - margin, mean + margin) == pytest.approx(stats.t.interval(0.95, 11, values.mean(), stats.sem(values)))
    assert measures.tail(np.array([np.arange(100.0), -np.arange(100.0)])) == pytest.approx([97, -2])


def test_the_search_runs_the_same_filters_as_the_estimator():
    fixes = target.make_track('+ jumps', 1, 150).fixes
    settings = [Robust('ekf'), Robust('wolf', c=2.0), Robust('stf', rho=0.9), Robust('rolf_paper', c=8.0, rho=0.8)]
    for robust, positions in zip(settings, sweep.follow_all(fixes, settings), strict=True):
        assert target.follow(fixes, robust) == pytest.approx(positions, abs=1e-4)


def test_the_search_picks_each_methods_best_on_seeds_that_are_not_scored():
    best = [Robust('wolf', c=11.0), Robust('stf', rho=0.5), Robust('rolf_paper', c=2.0, rho=0.99)]
    tails = np.array([[1.0 if robust in best else 2.0 for robust in sweep.GRID]] * 3)
    tails[0, 0] = 0.0  # lucky on one seed
    assert sweep.best_settings(tails) == best
    assert not set(paper.tuning_seeds(range(5, 30))) & set(range(5, 30))


def test_a_verdict_needs_a_difference_that_holds_over_the_seeds():
    def outcome(name, printed):
        levels = {'wolf': [1, 5, 9], 'rolf_paper': printed, 'rolf': [0.5, 1.0, 1.5]}
        losses = {method: np.outer(level, np.ones(40)) for method, level in levels.items()}
        return paper.Outcome(
            name, None, [paper.Entry(Robust(m), t, losses[m], None) for m in levels for t in (False, True)]
        )

    lines = tables.verdicts([outcome('a', [3, 7, 11]), outcome('b', [0, 4, 8]), outcome('c', [9, 1, 8])])
    assert 'loses to WoLF on "a" (by 2.000 m); beats WoLF on "b" (by 1.000 m); is level with WoLF on "c"' in lines[0]


def test_workers_keep_the_order_of_the_jobs():
    assert (
        workers.run_all(abs, range(-20, 0), '', 2) == workers.run_all(abs, range(-20, 0), '', 1) == [*range(20, 0, -1)]
    )


def test_the_paper_experiment_prints_its_tables_and_draws_its_figures(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(paper, 'TUNING_SEEDS', 3)
    assert main(['bench', '--seeds', '2', '--steps', '100', '--jobs', '1', '--output', str(tmp_path / 'out')]) == 0
    text = capsys.readouterr().out
    tails = {row[0]: row[1:] for row in cells(text.split('Mean of the worst')[1].split('The defaults')[0])}
    assert tails['method'] == list(target.VARIANTS)
    assert {'ekf', 'wolf', 'wolf, tuned', 'stf', 'rolf_paper', 'rolf_paper, tuned', 'rolf'} < set(tails)
    tracks = [target.make_track('GARCH + outliers', seed, 100) for seed in (0, 1)]
    expected = np.mean([measures.tail(t.losses(sweep.follow_all(t.fixes, [Robust('ekf')]))) for t in tracks])
    assert float(tails['ekf'][1].split()[0]) == pytest.approx(expected, abs=1e-3)
    assert 'on seeds 2 to 4' in text
    for name in ('tracks.png', 'largest_losses.png'):
        assert imread(tmp_path / 'out' / name)[..., :3].std() > 0.05


def test_a_robots_score_is_its_distance_from_the_truth():
    run = simulate(Scenario(duration=6.0, imu=None, fixes=(Fixes(noise=0.01),)), 0)
    settings = replace(run.settings, robust=Robust('ekf'))
    honest = robots.score(run, settings)
    fooled = robots.score(run._replace(truth=run.truth + np.array([0, 3, 4, 0, 0, 0, 0, 0])), settings)
    assert honest.tail < 0.1 and honest.outside < 0.05 and honest.fill < 1
    assert fooled.tail == pytest.approx(5, abs=0.1) and fooled.outside == 1 and fooled.fill > 100
    assert robots.score(run._replace(messages=run.messages[: len(run.messages) // 2]), settings).tail > 0.5
    assert robots.score(run._replace(messages=[]), settings).tail == np.inf


def test_overrides_change_only_the_tested_filter_and_skip_absent_inputs(capsys, monkeypatch):
    brief = Scenario(duration=5.0, imu=None, fixes=(Fixes(spike_chance=0.2),))
    monkeypatch.setitem(SCENARIOS, 'brief', lambda seed: brief)
    command = ['bench', 'robots', '--scenarios', 'brief', '--seeds', '2', '--first-seed', '7', '--jobs', '1', '--each']
    assert main([*command, '--set', 'robust.method=wolf', '--set', 'sensors.imu.enabled=false']) == 0
    header, _, first, second, _, _, summary, _, _, control = cells(capsys.readouterr().out)
    assert header[2:4] == ['wolf', 'ekf'] and [first[1], second[1]] == ['7', '8']
    run = simulate(brief, 7)
    tails = [robots.score(run, replace(run.settings, robust=Robust(method))).tail for method in ('wolf', 'ekf')]
    assert first[2:4] == [f'{tail:.3f}' for tail in tails] and first[2] != first[3]
    worst = max(first, second, key=lambda row: float(row[2]))
    assert summary[2] == f'{worst[2]} ({worst[1]})'
    runs = [simulate(brief, seed) for seed in (7, 8)]
    steps = [robots.score(run, replace(run.settings, robust=Robust('wolf'))).control.step for run in runs]
    assert control[3] == f'{max(steps):.3f}'


def test_the_control_errors_are_those_of_the_odom_frame_and_the_twist():
    run = simulate(Scenario(duration=22.0, drive=Drive(speed=1.0)), 0)
    rows = list(zip(run.truth[::10], run.twist[::10], strict=True))

    def scored(scale=1.0, step=0.0, twist_error=0.0):
        poses = [(*row[1:3] * scale + (step * (row[0] > START + 5), 0), *row[3:]) for row, _ in rows]
        messages = [
            Odometry(round(row[0] * 1e9), 'odom', 'base_link', pose, (), twist + twist_error, ())
            for pose, (row, twist) in zip(poses, rows, strict=True)
        ]
        return control_errors(run, messages)

    assert scored() == pytest.approx((0, 0, 0, 0), abs=1e-3)
    assert 0.05 < scored(scale=1.1).drift <= 0.1
    assert scored(step=0.5).step == pytest.approx(0.5, abs=1e-3)
    assert scored(twist_error=np.array([0.3, 0.4, 0, 0, 0, 0.2]))[2:] == pytest.approx((0.5, 0.2), abs=1e-3)


def test_an_honest_score_is_the_rmse_and_the_time_spent_sure_and_wrong():
    run = simulate(Scenario(duration=9.0, imu=None, fixes=(Fixes(noise=0.01),)), 0)
    settings = replace(run.settings, robust=Robust('ekf'))
    right = honest.score(run, settings)
    fooled = honest.score(run._replace(truth=run.truth + np.array([0, 3, 4, 0, 0, 0, 0, 0])), settings)
    assert right.rmse < 0.05 and right.spell == 0 and not right.overconfident
    assert fooled == pytest.approx((5, 7), abs=0.1) and fooled.overconfident
    assert honest.score(run._replace(messages=[]), settings).rmse == np.inf


def test_a_spell_ends_at_any_doubt_or_small_error():
    def spell(squared, statuses):
        return honest.longest_spell(PositionErrors(2, np.zeros(1), np.arange(10.0), np.array(squared), statuses))

    assert spell([26] * 10, ['ok'] * 10) == 9
    assert spell([24] * 10, ['ok'] * 10) == spell([26] * 10, ['dead reckoning'] * 10) == 0
    assert spell([26] * 10, ['ok'] * 3 + ['in doubt'] + ['ok'] * 6) == 5
    assert spell([26] * 7 + [1] + [26] * 2, ['ok'] * 10) == 6


def test_the_floor_follows_the_true_noise_or_the_distance():
    robot = Scenario(duration=20.0, imu=None, fixes=(Fixes(noise=0.3, stated=100.0),))
    run = simulate(robot, 0)
    assert honest.floor(robot, run) == pytest.approx(0.15)
    distance = np.abs(run.twist[:, 0]).sum() * 0.005
    assert honest.floor(replace(robot, fixes=()), run) == pytest.approx(0.02 * distance, rel=1e-3)


def test_the_honest_report_counts_by_kind_and_names_the_failures():
    rows = [(0, 'wheeled', 2.4, 5.0), (6, 'boat', 8.0, 0.0), (14, 'boat', 0.5, 5.1)]
    ekf = honest.Score(1.0, 0.0)
    trials = [honest.Trial(seed, kind, '', 1.0, honest.Score(rmse, spell), ekf) for seed, kind, rmse, spell in rows]
    text = tables.honest_report(trials, range(15), 'rolf')
    assert cells(text)[2:] == [
        ['wheeled', '1', '0.0%', '2.40', '1.20', '0.0%', '0.0%'],
        ['boat', '2', '50.0%', '2.00', '1.00', '50.0%', '0.0%'],
        ['all', '3', '33.3%', '2.13', '1.06', '33.3%', '0.0%'],
    ]
    assert text.endswith('Worse seeds: 6 (boat).\nOverconfident seeds: 14 (boat).')


def test_honest_robots_are_described_and_scored_under_the_overrides(capsys, monkeypatch):
    def brief(seed):
        return replace(honest_robot(seed), duration=4.0)

    monkeypatch.setattr(honest, 'honest_robot', brief)
    command = ['bench', 'honest', '--seeds', '2', '--first-seed', '6', '--jobs', '1', '--each']
    assert main([*command, '--set', 'robust.method=stf', '--set', 'sensors.beacons.enabled=false']) == 0
    text = capsys.readouterr().out
    header, _, boat, flyer, *summary = cells(text)
    assert header[2] == 'stf RMSE, m' and [row[0] for row in summary[2:]] == ['boat', 'flyer', 'all']
    assert boat[:2] == ['6', 'boat'] and f'- 7, flyer: {describe(brief(7))}\n' in text
    run = simulate(brief(7), 7)
    scores = [honest.score(run, replace(run.settings, robust=Robust(method))) for method in ('stf', 'ekf')]
    assert flyer[2:4] == [f'{score.rmse:.4f}' for score in scores] and flyer[2] != flyer[3]


def test_every_scenario_is_described(capsys):
    assert main(['bench', 'robots', '--list']) == 0
    assert [name for name, description in cells(capsys.readouterr().out)[2:] if description] == list(SCENARIOS)


@pytest.mark.parametrize(
    ('arguments', 'message'),
    [
        (['--seeds', '1'], 'at least 2 seeds'),
        (['--output', 'no/such/folder'], 'does not exist'),
        (['--scenarios', 'slip'], '--scenarios belongs to `rolf bench robots`'),
        (['--each'], '--each belongs to `rolf bench robots` and `rolf bench honest`'),
        (['honest', '--list'], '--list belongs to `rolf bench robots`.'),
        (['honest', '--set', 'robust.patiense=1'], 'did you mean robust.patience?'),
        (['robots', '--scenarios', 'slip,kidnapp'], 'did you mean kidnap?'),
        (['robots', '--set', 'robust.patiense=1'], 'did you mean robust.patience?'),
        (['robots', '--set', 'sensors.wheel.enabled=false'], 'no input called wheel'),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(['bench', *arguments]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
