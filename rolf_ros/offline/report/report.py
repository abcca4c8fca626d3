"""Puts the report together: runs a plain EKF beside the replay, and orders the sections."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from html import escape

from rolf_ros.errors import InputError
from rolf_ros.offline import session
from rolf_ros.offline.findings.analysis import Analysis, Conclusion
from rolf_ros.offline.findings.evidence import Run
from rolf_ros.offline.findings.finding import LEVELS, NOTE
from rolf_ros.offline.progress import progress
from rolf_ros.offline.report import page
from rolf_ros.offline.report.cards import cards
from rolf_ros.offline.report.timeline import time_plots
from rolf_ros.offline.report.track import track_figure
from rolf_ros.offline.summary import INPUT_COLUMNS, input_row
from rolf_ros.schema import Robust, Thresholds


class Report:
    """Make it before the replay that `analysis` watches, and call `render` while the bag is still open."""

    def __init__(self, analysis: Analysis) -> None:
        self._analysis, settings = analysis, analysis.settings
        analysis.wiring.add_recorded_estimate(settings.world == settings.map_frame)
        self._runs = {f'estimate ({settings.robust.method})': analysis.run}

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
        beside = [
            page.heading('Findings', 'Click one, or any of its times, to see it on the track and in the plots.'),
            cards(conclusion.findings),
            page.plot('track', 'Track', track_figure(analysis.evidence, self._runs, conclusion)),
        ]
        main = [
            '<button id="reset" type="button">Show all</button>',
            page.heading('Over time', 'Drag to zoom. Grey bands are outages, and amber ones episodes.'),
            *(page.plot(*plot) for plot in time_plots(analysis, self._runs, conclusion)),
            page.heading('Inputs'),
            page.table(INPUT_COLUMNS, (input_row(name, entry) for name, entry in summary.inputs.items())),
            *errors,
        ]
        title = f'Replay of {analysis.wiring.bag.path}'
        level = LEVELS[conclusion.findings[0].level if conclusion.findings else NOTE]
        top = [f'<h1>{escape(title)}</h1>', page.verdict(conclusion.verdict, level), page.small_print(setting)]
        body = ['<header>', *top, '</header><aside>', *beside, '</aside><main>', *main, '</main>']
        return page.document(title, body, page.asset(__name__, 'report.css'), page.asset(__name__, 'report.js'))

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
