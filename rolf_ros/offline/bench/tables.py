"""The results as Markdown, which also reads well on a terminal."""

import itertools
from collections.abc import Sequence

import numpy as np

from rolf_ros.offline.bench import honest
from rolf_ros.offline.bench.control_errors import STRETCH, ControlErrors
from rolf_ros.offline.bench.measures import interval, tail
from rolf_ros.offline.bench.paper import Entry, Outcome, tuning_seeds
from rolf_ros.offline.bench.robots import Trial
from rolf_ros.sim.robot import KINDS


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ['-' * width for width in widths], *rows]
    return '\n'.join(f'| {" | ".join(map(str.ljust, line, widths))} |' for line in lines)


def paper_report(outcomes: Sequence[Outcome], seeds: range, steps: int) -> str:
    header = ['method', *(outcome.variant for outcome in outcomes)]
    by_method = list(zip(*(outcome.entries for outcome in outcomes), strict=True))
    means = [[row[0].name, *(str(interval(entry.losses.mean(axis=1))) for entry in row)] for row in by_method]
    tails = [[row[0].name, *(str(interval(tail(entry.losses))) for entry in row)] for row in by_method]
    chosen = [[row[0].robust.method, *(entry.setting for entry in row)] for row in by_method if row[0].tuned]
    defaults = outcomes[0].entry('rolf_paper').setting
    return '\n\n'.join(
        [
            (
                f'The loss is the distance from the truth in metres. {named(seeds).capitalize()}, {steps} steps each; '
                '± gives the 95 % interval of the mean over seeds.'
            ),
            'Mean loss:',
            table(header, means),
            'Mean of the worst 5 % of losses:',
            table(header, tails),
            f'The defaults are {defaults}. "Tuned" has the lowest worst 5 % on {named(tuning_seeds(seeds))}:',
            table(header, chosen),
            'On the worst 5 %, seed by seed:',
            '\n'.join(f'- {line}' for line in verdicts(outcomes)),
        ]
    )


def verdicts(outcomes: Sequence[Outcome]) -> list[str]:
    """Where the printed RoLF loses to WoLF and where it wins, and the same for the default method."""
    lines = []
    for tuned, how in ((False, 'With the default settings'), (True, 'With both tuned')):
        pairs = {o.variant: (o.entry('rolf_paper', tuned), o.entry('wolf', tuned)) for o in outcomes}
        lines.append(f'{how}, the printed RoLF {_comparison(pairs, "WoLF")}.')
    pairs = {o.variant: (o.entry('rolf'), _best_baseline(o)) for o in outcomes}
    return [*lines, f'The default method, with one setting, {_comparison(pairs, "the best baseline")}.']


def _best_baseline(outcome: Outcome) -> Entry:
    baselines = [entry for entry in outcome.entries if entry.robust.method != 'rolf']
    return min(baselines, key=lambda entry: float(tail(entry.losses).mean()))


def _comparison(pairs: dict[str, tuple[Entry, Entry]], rival: str) -> str:
    """A difference counts when its paired 95 % interval excludes zero, and it shows in three decimals."""
    groups: dict[str, list[str]] = {'loses to': [], 'beats': [], 'is level with': []}
    for variant, (ours, theirs) in pairs.items():
        gap = interval(tail(ours.losses) - tail(theirs.losses))
        if abs(gap.mean) <= max(gap.margin, 0.0005):
            groups['is level with'].append(f'"{variant}"')
        else:
            groups['loses to' if gap.mean > 0 else 'beats'].append(f'"{variant}" (by {abs(gap.mean):.3f} m)')
    return '; '.join(f'{verb} {rival} on {", ".join(variants)}' for verb, variants in groups.items() if variants)


def robots_report(trials: Sequence[Trial], seeds: range, method: str) -> str:
    header = ['scenario', f'{method} median', f'{method} worst (seed)', 'ekf median', 'ekf worst', 'worst ratio (seed)']
    control_header = ['scenario', 'drift', 'ekf', 'step, m', 'ekf', 'speed, m/s', 'ratio', 'turn rate, rad/s', 'ratio']
    groups = [(name, list(group)) for name, group in itertools.groupby(trials, lambda trial: trial.scenario)]
    rows = [_scenario_row(name, group) for name, group in groups]
    return '\n\n'.join(
        [
            f'Tail in metres (the mean of the worst 5 % of position errors), over {named(seeds)}.',
            table([*header, 'outside', 'fill', 'misleading'], rows),
            (
                f"worst ratio: {method}'s tail over ekf's on the same run.\n"
                f"outside: the share of time for which the truth is outside {method}'s 99 % ellipse.\n"
                'fill: the median squared Mahalanobis error over its expected value; far under 1 is a padded ellipse.\n'
                'misleading: on the worst seed, the share of the outputs that are ok with the truth beyond a bound, '
                'not counting the time to alert.'
            ),
            f'The odom frame and the twist of {method}, each on its worst seed:',
            table(control_header, [_control_row(name, group) for name, group in groups]),
            (
                f'drift: the error of the displacement over {STRETCH:g} s, for each metre driven.\n'
                'step: the largest error of the displacement from one output to the next.\n'
                "speed, turn rate: the RMSE of the twist. ratio: that over ekf's on the same run."
            ),
        ]
    )


def each_trial(trials: Sequence[Trial], method: str) -> str:
    rows = [
        [name, str(seed), f'{tested.tail:.3f}', f'{ekf.tail:.3f}', f'{tested.outside:.1%}', f'{tested.fill:.2f}']
        for name, seed, tested, ekf in trials
    ]
    return table(['scenario', 'seed', method, 'ekf', 'outside', 'fill'], rows)


def _scenario_row(name: str, trials: list[Trial]) -> list[str]:
    tested, outside, fill = np.array([(t.tested.tail, t.tested.outside, t.tested.fill) for t in trials]).T
    ekf = np.array([trial.ekf.tail for trial in trials])
    ratios = tested / ekf
    return [
        name,
        f'{np.median(tested):.3f}',
        f'{tested.max():.3f} ({trials[tested.argmax()].seed})',
        f'{np.median(ekf):.3f}',
        f'{ekf.max():.3f}',
        f'{ratios.max():.2f} ({trials[ratios.argmax()].seed})',
        f'{outside.mean():.1%}',
        f'{np.median(fill):.2f}',
        f'{max(trial.tested.misleading for trial in trials):.1%}',
    ]


def _control_row(name: str, trials: list[Trial]) -> list[str]:
    ours = np.array([trial.tested.control for trial in trials])
    theirs = np.array([trial.ekf.control for trial in trials])
    tested, ekf, ratio = (ControlErrors(*errors.max(axis=0)) for errors in (ours, theirs, ours / theirs))
    return [
        name,
        f'{tested.drift:.1%}',
        f'{ekf.drift:.1%}',
        f'{tested.step:.3f}',
        f'{ekf.step:.3f}',
        f'{tested.speed:.4f}',
        f'{ratio.speed:.2f}',
        f'{tested.turn_rate:.4f}',
        f'{ratio.turn_rate:.2f}',
    ]


def honest_report(trials: Sequence[honest.Trial], seeds: range, method: str) -> str:
    groups = {kind: [trial for trial in trials if trial.kind == kind] for kind in KINDS} | {'all': list(trials)}
    header = ['kind', 'robots', 'worse', 'ratio', 'ratio with floor', 'overconfident', 'ekf overconfident']
    failures = {
        'Worse': [trial for trial in trials if trial.worse],
        'Overconfident': [trial for trial in trials if trial.tested.overconfident],
    }
    return '\n\n'.join(
        [
            f'{method} beside ekf on robots with no faults, over {named(seeds)}.',
            table(header, [_kind_row(kind, group) for kind, group in groups.items() if group]),
            (
                f"worse: the share of robots whose position RMSE is above {honest.WORSE:g} times ekf's plus a floor.\n"
                f"floor: half the fixes' true deviation, or {honest.DRIFT:.0%} of the distance travelled with no fix.\n"
                "ratio: the geometric mean of the RMSE over ekf's, or over ekf's plus the floor.\n"
                f'overconfident: the share that stay beyond {honest.DEVIATIONS:g} published deviations, '
                f'with the status ok, for over {honest.LONGEST_SPELL:g} s in a row.'
            ),
            '\n'.join(
                f'{name} seeds: {", ".join(f"{trial.seed} ({trial.kind})" for trial in failed) or "none"}.'
                for name, failed in failures.items()
            ),
        ]
    )


def each_honest_trial(trials: Sequence[honest.Trial], method: str) -> str:
    """RMSE and floor in metres, and the longest overconfident spell in seconds."""
    rows = [
        [
            str(trial.seed),
            trial.kind,
            *(f'{metres:.4f}' for metres in (trial.tested.rmse, trial.ekf.rmse, trial.floor)),
            f'{trial.tested.spell:.1f}',
            ', '.join(['worse'] * trial.worse + ['overconfident'] * trial.tested.overconfident),
        ]
        for trial in trials
    ]
    header = ['seed', 'kind', f'{method} RMSE, m', 'ekf RMSE, m', 'floor, m', 'overconfident for, s', 'fails']
    return '\n'.join(
        [*(f'- {trial.seed}, {trial.kind}: {trial.description}' for trial in trials), '', table(header, rows)]
    )


def _kind_row(kind: str, trials: list[honest.Trial]) -> list[str]:
    summary = honest.summarise(trials)
    return [
        kind,
        str(len(trials)),
        f'{summary.worse:.1%}',
        f'{summary.ratio:.2f}',
        f'{summary.ratio_with_floor:.2f}',
        f'{summary.overconfident:.1%}',
        f'{summary.ekf_overconfident:.1%}',
    ]


def named(seeds: range) -> str:
    return f'seeds {seeds[0]} to {seeds[-1]}' if len(seeds) > 1 else f'seed {seeds[0]}'
