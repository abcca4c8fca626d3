"""`rolf replay`: filter a bag offline."""

from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, TextIO

from rolf_ros.cli import options
from rolf_ros.cli.text import printable, warn

if TYPE_CHECKING:
    from rolf_ros.offline.bounds import MedianBounds
    from rolf_ros.offline.findings.analysis import Conclusion
    from rolf_ros.offline.findings.history import Smoothed
    from rolf_ros.offline.report.report import Report
    from rolf_ros.offline.scoring import Scorer
    from rolf_ros.offline.session import Observer, Result, Window
    from rolf_ros.offline.wiring import Wiring
    from rolf_ros.schema import Settings

HELP = 'Filter a bag as the node would have, with no ROS installed.'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_bag(parser)
    options.add_filter(parser)
    options.add_window(parser)
    add = parser.add_argument
    add('--smooth', action='store_true', help='make every output the best estimate given the whole bag')
    add('--truth', metavar='TOPIC', help='score against this pose, odometry or transform topic, or this frame on /tf')
    add('--tum', metavar='FILE', help='write the trajectory in the TUM format')
    add('--output', metavar='BAG', help="write the node's topics as an MCAP bag folder")
    add('--report', metavar='FILE.html', help='write a page of findings and plots')
    add('--json', metavar='FILE', help='write the summary and the findings as JSON')
    add('--csv', metavar='FILE', help='write the track as CSV, for spreadsheets')
    add('--gpx', metavar='FILE', help='write the track as GPX, for maps; it needs a datum')
    add('--calibration', metavar='FILE', help='write the parameter file with the biases and scales that were learned')
    add('--strict', action='store_true', help='exit with status 1 if a finding is an error, such as an unused input')


def run(args: argparse.Namespace) -> int:
    from rolf_ros import config
    from rolf_ros.files import refuse_shared_outputs
    from rolf_ros.offline import calibration, session
    from rolf_ros.offline.bags.reader import Bag
    from rolf_ros.offline.progress import progress, share_done
    from rolf_ros.offline.wiring import Wiring

    loaded = config.load(args.params, node=args.node, overrides=args.set, recorded=True)
    warn(loaded.warnings)
    refuse_shared_outputs(_outputs(args))
    if args.calibration is not None:
        calibration.check_method(loaded.settings)
    with Bag(args.bag) as bag, ExitStack() as stack:
        wiring = Wiring.for_file(bag, loaded, args.params, args.namespace)
        window = options.window(args, bag)
        outputs = _Outputs(args, wiring, loaded.settings, window, stack)
        scorer = None
        if args.truth is not None:
            from rolf_ros.offline.scoring import Scorer

            wiring.add_truth(args.truth)
            outputs.observers.append(scorer := Scorer(loaded.settings, bag.start))
        outputs.open_report()
        writers, smoothing, smoothed = outputs.observers, None, None
        if args.smooth:
            from rolf_ros.offline.smoothing import Smoothing

            writers = [smoothing := stack.enter_context(closing(Smoothing(loaded.settings, writers)))]
        with progress(bag, 'Replaying') as bar:
            result = session.run(wiring, loaded.settings, [*writers, *outputs.live_observers, *bar], window=window)
        learned: list[str] = []
        if outputs.calibration is not None:
            text, learned = calibration.parameter_file(loaded, result.summary.insight, args.params, args.bag)
            outputs.calibration.write(text)
        if smoothing is not None:
            with share_done('Smoothing') as on_progress:
                result, smoothed = smoothing.finish(result, on_progress)
            smoothed = smoothed._replace(errors=scorer.errors() if scorer else None)
        doubts = [f'{args.params}: {doubt}' for doubt in config.doubts(loaded.settings)]
        warnings = [*doubts, *result.warnings, *(scorer.warnings() if scorer else ())]
        conclusion = outputs.finish(result, [*loaded.warnings, *warnings], smoothed)
    warn(warnings)
    result = result._replace(summary=conclusion.summary) if conclusion else result
    _print_summary(args, wiring, loaded.settings, window, result, outputs.bounds.medians(), scorer)
    for line in learned:
        print(printable(line))
    if not (args.strict and conclusion and conclusion.failures):
        return 0
    for finding in conclusion.failures:
        print(f'error: {printable(finding.text)}', file=sys.stderr)
    return 1


class _Outputs:
    """The files that were asked for. Each is opened before the replay, and appears when `stack` closes normally."""

    def __init__(
        self, args: argparse.Namespace, wiring: Wiring, settings: Settings, window: Window, stack: ExitStack
    ) -> None:
        from rolf_ros.offline.bounds import Bounds
        from rolf_ros.offline.exports.csv_track import CsvWriter
        from rolf_ros.offline.tum import TumWriter

        self._args, self._stack, self._inputs = args, stack, [args.params, *wiring.bag.paths]
        self.bounds = Bounds(settings)
        self.observers: list[Observer] = [self.bounds]
        self.live_observers: list[Observer] = []  # they see the filter's own outputs, even with --smooth
        self._files: list[TextIO] = []
        self._gpx = self._analysis = None
        self._report: tuple[Report, TextIO] | None = None
        if args.tum is not None:
            self.observers.append(TumWriter(self._open(args.tum)))
        if args.csv is not None:
            self.observers.append(CsvWriter(self._open(args.csv), settings, wiring.bag.start))
        if args.gpx is not None:
            from rolf_ros.offline.exports.gpx_track import GpxWriter

            self._gpx = GpxWriter(self._open(args.gpx), settings, str(wiring.bag.path))
            self.observers.append(self._gpx)
        if args.output is not None:
            from rolf_ros.offline.recording import output_bag

            self.observers.append(stack.enter_context(output_bag(args.output, self._inputs, wiring, settings)))
        self.calibration = None if args.calibration is None else self._open(args.calibration)
        self._json = None if args.json is None else self._open(args.json)
        if args.strict or args.json is not None or args.report is not None:
            from rolf_ros.offline.findings.analysis import Analysis

            self._analysis = stack.enter_context(closing(Analysis(wiring, settings, window, args.smooth)))
            self.live_observers += self._analysis.observers

    def open_report(self) -> None:
        """After the truth is wired, since the report takes a recorded estimate that is not the truth."""
        if self._analysis is not None and self._args.report is not None:
            from rolf_ros.offline.report.report import Report

            self._report = Report(self._analysis), self._open(self._args.report)
            self.live_observers.append(self._report[0].signals)

    def finish(self, result: Result, warnings: list[str], smoothed: Smoothed | None = None) -> Conclusion | None:
        if self._gpx is not None:
            self._gpx.finish(result.summary)
        conclusion = None
        if self._analysis is not None:
            from rolf_ros.offline.progress import share_done

            with share_done('Finding faults') as on_progress:
                conclusion = self._analysis.conclude(result.summary, warnings, smoothed, on_progress)
            if self._json is not None:
                from rolf_ros.offline.choices import Choices
                from rolf_ros.offline.exports.json_summary import as_json

                args, bounds = self._args, self.bounds.medians()
                choices = Choices(args.node, tuple(args.set), args.namespace)
                self._json.write(as_json(self._analysis, conclusion, bounds, args.params, choices, result.outputs))
            if self._report is not None:
                report, file = self._report
                file.write(report.render(conclusion, self._args.params))
        for file in self._files:  # a full disk must show before any of them is put in place
            file.flush()
        return conclusion

    def _open(self, path: str) -> TextIO:
        from rolf_ros.files import atomic_text

        file = self._stack.enter_context(atomic_text(path, self._inputs))
        self._files.append(file)
        return file


def _outputs(args: argparse.Namespace) -> dict[str, str]:
    names = 'tum', 'csv', 'gpx', 'json', 'output', 'report', 'calibration'
    return {option: path for option in names if (path := getattr(args, option)) is not None}


def _print_summary(
    args: argparse.Namespace,
    wiring: Wiring,
    settings: Settings,
    window: Window,
    result: Result,
    bounds: MedianBounds,
    scorer: Scorer | None,
) -> None:
    from rolf_ros.core.records import SECOND
    from rolf_ros.offline.summary import describe_errors, describe_misleading, summary_lines

    bag, own = wiring.bag, wiring.bag.timeline
    seconds = (bag.end - bag.start) / SECOND
    first, last = window.span(bag)
    part = '' if (first, last) == (0, seconds) else f'{first:.1f} to {last:.1f} s of '
    kind = 'smoothed estimates' if args.smooth else 'estimates'
    lines = [
        f'{bag.path}: {part}{seconds:.1f} s, {result.outputs} {kind}. Times count from the start of the bag.',
        *([f"The inputs are not on the recorder's clock, so time follows {own.source}."] if own else []),
        '',
        *summary_lines(result.summary, settings, bounds, bag.start, window.start),
    ]
    if scorer is not None and (errors := scorer.errors()) is not None:
        lines += ['', f'Errors against {args.truth}, at {errors.samples} stamps', f'  {describe_errors(errors)}']
        lines.append(f'  {describe_misleading(errors)}')
        if errors.shift is not None:
            lines += [f'  {errors.shift.text}', f'  {errors.shift.advice}']
    if written := _outputs(args).values():
        lines += ['', f'Wrote {", ".join(written)}']
    print('\n'.join(map(printable, lines)))
