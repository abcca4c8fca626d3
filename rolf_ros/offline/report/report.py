"""Puts the report together: watches the replay, runs a plain EKF beside it, and orders the sections."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from rolf_ros.fusion.records import Summary
from rolf_ros.offline import session
from rolf_ros.offline.progress import progress
from rolf_ros.offline.report import page, plots
from rolf_ros.offline.report.evidence import Evidence, Run
from rolf_ros.offline.report.findings import findings
from rolf_ros.offline.summary import INPUT_COLUMNS, input_row
from rolf_ros.offline.wiring import Wiring
from rolf_ros.schema import Robust, Settings, Thresholds


class Report:
    """Give `observers` to the replay, then call `render` while the bag is still open."""

    def __init__(self, wiring: Wiring, settings: Settings) -> None:
        self._wiring, self._settings = wiring, settings
        wiring.add_recorded_estimate(settings.world == settings.map_frame)
        self._evidence = Evidence(settings, wiring.bag.start)
        self._own = Run(settings, wiring.bag.start)
        self._runs = {f'estimate ({settings.robust.method})': self._own}
        self.observers: list[session.Observer] = [self._evidence, self._own]

    def render(self, summary: Summary, warnings: Sequence[str], parameter_file: str) -> str:
        evidence, settings, bag = self._evidence, self._settings, self._wiring.bag
        self._run_plain_ekf()
        for episode in summary.insight.ongoing:
            evidence.add_episode(episode._replace(text=f'{episode.text} It had not ended when the bag did.'))
        duration, errors = evidence.seconds(bag.end), self._own.scorer.errors()
        parts = [
            page.paragraph(
                f'{duration:.1f} s, replayed with {parameter_file}: method {settings.robust.method}, '
                f'{settings.motion_model} model, in the frame {settings.world}. Times count from the start of the bag.'
            ),
            page.heading('Findings'),
            *map(page.card, findings(evidence, summary, warnings, duration, errors.shift if errors else None)),
            *self._track(summary),
            *self._timeline(),
            *self._errors(),
            page.heading('Inputs'),
            page.table(INPUT_COLUMNS, (input_row(name, entry) for name, entry in summary.inputs.items())),
        ]
        return page.document(f'Replay of {bag.path}', parts)

    def _run_plain_ekf(self) -> None:
        """The same inputs and noise, with no weight, inflation or gate."""
        settings = self._settings
        ungated = {name: replace(sensor, rejection_threshold=Thresholds()) for name, sensor in settings.sensors.items()}
        plain = replace(settings, filter='ekf', robust=Robust(method='ekf'), sensors=ungated)
        if plain != settings:
            run = self._runs['plain EKF'] = Run(plain, self._wiring.bag.start)
            with progress(self._wiring.bag, 'Plain EKF') as bar:
                session.run(self._wiring, plain, [run, *bar])

    def _track(self, summary: Summary) -> Iterator[str]:
        yield page.heading('Track')
        yield page.paragraph(
            'Drag to zoom, double-click to zoom out, and click a name to hide its line. A red fix was ignored. '
            'Long series are thinned, keeping their extremes.'
        )
        if (datum := summary.datum) is not None:
            yield page.paragraph(f'x is east and y is north of the datum {datum}.')
        yield page.plot('track', plots.track_figure(self._evidence, self._runs))
        if self._settings.motion_model == 'spatial':
            yield page.plot('height', plots.track_figure(self._evidence, self._runs, height=True))

    def _timeline(self) -> Iterator[str]:
        yield page.heading('Weights and inflation')
        yield page.paragraph(
            'A weight near 0 means that the filter doubted a reading. Inflation means that it doubted its own '
            'prediction, and widened its covariance by that factor. Bands mark the episodes other than single outliers.'
        )
        yield page.plot('timeline', plots.timeline_figure(self._evidence))

    def _errors(self) -> Iterator[str]:
        rows = []
        for name, run in self._runs.items():
            if (errors := run.scorer.errors()) is not None:
                heading = '-' if errors.heading_rmse is None else f'{math.degrees(errors.heading_rmse):.2f}'
                rows.append((name, f'{errors.rmse:.3f}', f'{errors.tail:.3f}', f'{errors.worst:.3f}', heading))
        if rows:
            yield page.heading('Errors')
            yield page.table(('filter', 'RMSE m', 'mean of the worst 5 %, m', 'worst m', 'heading RMSE °'), rows)
            yield page.plot('errors', plots.error_figure(self._evidence, self._runs))
