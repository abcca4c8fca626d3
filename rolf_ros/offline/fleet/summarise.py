"""Replays one bag of a fleet, to the summary that `rolf replay --json` would write.

Two things that stop a single replay are usual in a fleet, and are allowed for here: each robot may have a namespace of
its own, and a dead driver leaves no topic in the bag.
"""

import json
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from rolf_ros import config
from rolf_ros.errors import InputError
from rolf_ros.fusion.records import ERROR
from rolf_ros.offline import session
from rolf_ros.offline.bags.reader import Bag
from rolf_ros.offline.bounds import Bounds
from rolf_ros.offline.choices import Choices
from rolf_ros.offline.exports.json_summary import as_json, finding_as_json
from rolf_ros.offline.findings.analysis import Analysis
from rolf_ros.offline.findings.finding import Finding
from rolf_ros.offline.fleet.sources import Source
from rolf_ros.offline.wiring import Wiring, resolve
from rolf_ros.plugins.adapter import message_types


class _Progress(session.Observer):
    """The replay counts as half of the work, and hindsight as the rest."""

    def __init__(self, bag: Bag, on_progress: Callable[[float], None]) -> None:
        self._start, self._length, self._on_progress = bag.start, max(bag.end - bag.start, 1), on_progress

    def on_second(self, now: int, pipeline: session.Reports) -> None:
        self._on_progress(min((now - self._start) / self._length, 1.0) / 2)


def summarise(source: Source, choices: Choices, on_progress: Callable[[float], None]) -> dict[str, Any]:
    params = str(source.params)
    loaded = config.load(params, node=choices.node, overrides=choices.overrides, recorded=True)
    doubts = [f'{params}: {doubt}' for doubt in config.doubts(loaded.settings)]  # before any input is switched off
    with Bag(source.path) as bag, ExitStack() as stack:
        namespace = _namespace(bag, loaded) if choices.namespace is None else choices.namespace
        missing = _missing_inputs(bag, loaded, namespace)
        overrides = (*choices.overrides, *(f'sensors.{name}.enabled=false' for name in missing))
        if missing:
            loaded = config.load(params, node=choices.node, overrides=overrides, recorded=True)
        settings, wiring = loaded.settings, Wiring.for_file(bag, loaded, params, namespace)
        analysis, bounds = stack.enter_context(closing(Analysis(wiring, settings))), Bounds(settings)
        result = session.run(wiring, settings, [bounds, *analysis.observers, _Progress(bag, on_progress)])
        warnings = [*loaded.warnings, *doubts, *result.warnings]
        conclusion = analysis.conclude(result.summary, warnings, on_progress=lambda done: on_progress((1 + done) / 2))
        made = Choices(choices.node, overrides, None if namespace == loaded.namespace else namespace)
        text = as_json(analysis, conclusion, bounds.medians(), params, made, result.outputs)
    summary: dict[str, Any] = json.loads(text)
    for name, topic in missing.items():
        _report_missing(summary, name, topic)
    return summary


def _topics(loaded: config.Loaded) -> dict[str, str]:
    """As written, of the inputs that need one."""
    sensors = loaded.settings.sensors
    return {name: each.topic for name, each in sensors.items() if each.enabled and message_types(each)}


def _namespace(bag: Bag, loaded: config.Loaded) -> str:
    """The one that holds most of the relative topics. The file's own wins a tie."""
    relative = [topic for topic in _topics(loaded).values() if not topic.startswith(('/', '~'))]
    counts = Counter(
        name.removesuffix(f'/{topic}') for topic in relative for name in bag.topics if name.endswith(f'/{topic}')
    )
    best = [space for space, count in counts.items() if count == max(counts.values())]
    if not best or loaded.namespace in best:
        return loaded.namespace
    if len(best) > 1:
        raise InputError(
            f'it holds the inputs in several namespaces: {", ".join(best[:5])}. Choose one with --namespace, '
            'or make a summary of each with `rolf replay --namespace NS --json FILE`.'
        )
    return best[0]


def _missing_inputs(bag: Bag, loaded: config.Loaded, namespace: str) -> dict[str, str]:
    """Their topics, by name. If most are missing, the parameters do not fit, and the replay will say so."""
    topics = {name: resolve(topic, namespace) for name, topic in _topics(loaded).items() if topic[:1] != '~'}
    missing = {name: topic for name, topic in topics.items() if topic not in bag.topics and topic != '/tf'}
    return missing if 2 * len(missing) <= len(topics) else {}


def _report_missing(summary: dict[str, Any], name: str, topic: str) -> None:
    action = 'Check its driver, and that the topic is recorded.'
    finding = Finding(ERROR, 'unused', name, f'{name} went unused', [f'The bag has no topic {topic}.'], action)
    summary['findings'] = [finding_as_json(finding), *(each for each in summary['findings'] if each['input'] != name)]
    summary['inputs'][name]['availability'] = 0.0
