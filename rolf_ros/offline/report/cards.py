"""The findings as cards. An element with `data-moment` steers the plots to it, and `data-plot` names its evidence."""

import json
from collections.abc import Mapping, Sequence
from html import escape

from rolf_ros.offline.findings.finding import LEVELS, MOST_LISTED, Finding, Moment
from rolf_ros.offline.report.figures import steering


def cards(found: Sequence[Finding], evidence: Mapping[int, str]) -> str:
    """`evidence` has the id of a finding's first plot, by its place among them."""
    parts = [_card(finding, evidence.get(number)) for number, finding in enumerate(found)]
    return '<div id="findings">' + ('\n'.join(parts) or '<p>There are none.</p>') + '</div>'


def _card(finding: Finding, plot: str | None) -> str:
    """The worst moment shows, and the next ones fold out."""
    level, listed = LEVELS[finding.level], finding.moments[:MOST_LISTED]
    items = [f'<li{_leads_to(finding, moment)} tabindex="0">{escape(moment.sentence)}</li>' for moment in listed]
    body = ''.join([*items[:1], *(f'<li>{escape(detail)}</li>' for detail in finding.details)])
    more = ''
    if len(items) > 1:
        rest = finding.occurrences - 1
        label = f'{rest} more' if rest == len(items) - 1 else f'The next {len(items) - 1} of {rest} more'
        more = f'<details><summary>{label}</summary><ul>{"".join(items[1:])}</ul></details>'
    action = f'<p><b>What to do:</b> {escape(finding.action)}</p>' if finding.action else ''
    title = f'<small>{level}</small><h3>{escape(finding.title)}</h3>'
    attributes = _leads_to(finding, listed[0]) if listed else ''
    if plot:
        attributes += f' data-plot="{plot}"'
        action += '<p><button type="button">See the two signals</button></p>'
    return f'<article class="{level}"{attributes}>{title}<ul>{body}</ul>{more}{action}</article>'


def _leads_to(finding: Finding, moment: Moment) -> str:
    return f' data-moment="{escape(json.dumps(steering(finding, moment)))}"'
