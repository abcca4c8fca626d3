"""The findings as cards. An element with `data-start` and `data-end` steers the plots to that time."""

from collections.abc import Sequence
from html import escape

from rolf_ros.offline.findings.finding import LEVELS, MOST_LISTED, Finding, Moment


def cards(found: Sequence[Finding]) -> str:
    return '<div id="findings">' + ('\n'.join(map(_card, found)) or '<p>There are none.</p>') + '</div>'


def _card(finding: Finding) -> str:
    """The worst moment shows, and the next ones fold out."""
    level, listed = LEVELS[finding.level], finding.moments[:MOST_LISTED]
    items = [f'<li{_steering(moment)}>{escape(moment.sentence)}</li>' for moment in listed]
    body = ''.join([*items[:1], *(f'<li>{escape(detail)}</li>' for detail in finding.details)])
    more = ''
    if len(items) > 1:
        rest = finding.occurrences - 1
        label = f'{rest} more' if rest == len(items) - 1 else f'The next {len(items) - 1} of {rest} more'
        more = f'<details><summary>{label}</summary><ul>{"".join(items[1:])}</ul></details>'
    action = f'<p><b>What to do:</b> {escape(finding.action)}</p>' if finding.action else ''
    title = f'<small>{level}</small><h3>{escape(finding.title)}</h3>'
    steering = _steering(listed[0]) if listed else ''
    return f'<article class="{level}"{steering}>{title}<ul>{body}</ul>{more}{action}</article>'


def _steering(moment: Moment) -> str:
    return f' data-start="{moment.start:.3f}" data-end="{moment.end:.3f}" tabindex="0"'
