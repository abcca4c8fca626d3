"""Puts the report together: runs a plain EKF beside the replay, and orders the sections."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from html import escape

import numpy as np

from rolf_ros.errors import InputError
from rolf_ros.offline import session
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.evidence import Run
from rolf_ros.offline.findings.finding import LEVELS, NOTE
from rolf_ros.offline.progress import progress
from rolf_ros.offline.report import page
from rolf_ros.offline.report.cards import cards
from rolf_ros.offline.report.comparisons import choosing
from rolf_ros.offline.report.comparisons.signals import SignalLog
from rolf_ros.offline.report.timeline import Plot, evidence_plot, time_plots
from rolf_ros.offline.report.track import track_figure
from rolf_ros.offline.summary import INPUT_COLUMNS, count_notes, input_row
from rolf_ros.schema import Robust, Thresholds

MOST_COMPARISONS = 8  # plots; the findings after those that fill them get none


class Report:
    """Give `signals` to the replay that `analysis` watches, and call `render` while the bag is still open."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, settings = analysis, analysis.settings
        analysis.wiring.add_recorded_estimate(settings.world == settings.map_frame)
        self._runs = {f'estimate ({settings.robust.method})': analysis.run}
        self.signals = SignalLog(settings, analysis.wiring.bag.start)

    def render(self, conclusion: Conclusion, parameter_file: str) -> str:
        analysis, settings, summary = self._analysis, self._analysis.settings, conclusion.summary
        self._run_plain_ekf()
        errors = list(self._errors(conclusion))  # before the plots, since it completes the scores
        datum = '' if summary.datum is None else f' Its datum (latitude °, longitude °, altitude m) is {summary.datum}.'
        if settings.map_yaw:
            datum += f' Its x axis is {math.degrees(settings.map_yaw):.2f}° anticlockwise from east.'
        setting = (
            f'{conclusion.span[0]:.1f} to {conclusion.span[1]:.1f} s from the start of the bag, replayed with '
            f'{parameter_file}: method {settings.robust.method}, {settings.motion_model} model, in the frame '
            f'{settings.world}.{datum}'
        )
        title, found = f'Replay of {analysis.wiring.bag.path}', conclusion.findings
        evidence = self._evidence(conclusion)
        account = [
            f'<h1>{escape(title)}</h1>',
            page.verdict(conclusion.verdict, LEVELS[found[0].level if found else NOTE]),
            page.heading(f'Findings ({len(found)})', 'Click one to see it.'),
            cards(found, {number: plots[0].name for number, plots in evidence.items()}),
        ]
        above = [
            '<button id="reset" type="button">Show all</button>',
            page.heading('From above', 'Click a key to hide it.'),
            page.plot('track', 'Track', track_figure(analysis.evidence, self._runs, conclusion)),
            page.small_print(setting),
        ]
        compared = [page.plot(*plot) for plots in evidence.values() for plot in plots]
        over_time = [
            *([page.heading('Signals that conflict', 'Before any correction.')] if compared else []),
            *compared,
            page.heading('Over time', 'Drag to zoom, and point to read.'),
            *(page.plot(*plot) for plot in time_plots(analysis, self._runs, conclusion)),
            page.heading('Inputs'),
            page.table(INPUT_COLUMNS, (input_row(name, entry) for name, entry in summary.inputs.items())),
            *map(page.small_print, count_notes(summary)),
            *errors,
        ]
        views = ['<div id="views"><aside>', *above, '</aside><main>', *over_time, '</main></div>']
        body = ['<div id="account">', *account, '</div>', *views]
        return page.document(title, body, page.asset(__name__, 'report.css'), page.asset(__name__, 'report.js'))

    def _evidence(self, conclusion: Conclusion) -> dict[int, list[Plot]]:
        """The plots of each finding that has two signals to show, by its place among the findings."""
        plots, count = {}, 0
        for number, finding in enumerate(conclusion.findings):
            if (name := finding.input) is None or count >= MOST_COMPARISONS:
                continue
            spells = self._analysis.conflicts.spells(name, finding.kind, conclusion.summary.inputs[name].problems)
            latest = {spell.conflict.culprit: spell.conflict for spell in spells}
            with np.errstate(all='ignore'):  # a signal may hold anything
                found = [each for conflict in latest.values() for each in choosing.of_conflict(self.signals, conflict)]
                found += choosing.of_problem(self.signals, name, finding.kind)
            if found:
                plots[number] = [
                    evidence_plot(f'evidence{count + k}', name, each, conclusion) for k, each in enumerate(found)
                ]
                count += len(found)
        return plots

    def _run_plain_ekf(self) -> None:
        """The same inputs and noise, with no weight, inflation or gate."""
        settings, wiring = self._analysis.settings, self._analysis.wiring
        ungated = {name: replace(sensor, rejection_threshold=Thresholds()) for name, sensor in settings.sensors.items()}
        plain = replace(settings, filter='ekf', robust=Robust(method='ekf'), sensors=ungated)
        if plain != settings:
            run = Run(plain, wiring.bag.start)
            # The comparison is an extra: where the EKF cannot start, the report does without it.
            with progress(wiring.bag, 'Plain EKF') as bar, suppress(InputError):
                session.run(wiring, plain, [run, *bar], window=self._analysis.window)
                self._runs['plain EKF'] = run

    def _errors(self, conclusion: Conclusion) -> Iterator[str]:
        rows, scores = [], {name: run.scorer.errors() for name, run in self._runs.items()}
        for name, errors in {'smoothed': conclusion.smoothed_errors, **scores}.items():
            if errors is not None:
                heading = '-' if errors.heading_rmse is None else f'{math.degrees(errors.heading_rmse):.2f}'
                distances = (f'{each:.3f}' for each in (errors.rmse, errors.tail, errors.worst))
                rows.append((name, *distances, heading, f'{100 * errors.misleading:.2f}'))
        if rows:
            yield page.heading('Errors against the truth')
            columns = 'RMSE m', 'mean of the worst 5 %, m', 'worst m', 'heading RMSE °', 'ok beyond its bound, %'
            yield page.table(('filter', *columns), rows)
