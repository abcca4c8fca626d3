"""Prints a page of the manual that is made from the code: `python -m rolf_ros.cli.pages NAME > docs/NAME.md`."""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from typing import Any

from rolf_ros import api
from rolf_ros.fusion.problems import texts
from rolf_ros.fusion.problems.set_up import SET_UP
from rolf_ros.fusion.records import ERROR, OK, WARN

_LEVELS = {OK: 'OK', WARN: 'WARN', ERROR: 'ERROR'}
_GROUPS = {
    'Nothing arrives, or too much': texts.CONNECTION,
    'Values and covariances': texts.VALUES,
    'Stamps and clocks': texts.STAMPS,
    'Frames': texts.FRAMES,
    'GNSS': texts.GNSS,
    'Ranges and landmarks': texts.LANDMARKS,
    'Pressures': texts.PRESSURE,
    'Plug-ins, magnetometers, altimeters and Doppler logs': texts.PLUGINS,
    'Cross-checks': SET_UP,
    'The filter': texts.FILTER,
    'The state file': texts.STATE,
}


def messages() -> Iterator[str]:
    yield from _head('Messages', 'messages', 'rolf_ros/fusion/problems')
    yield (
        'The log, `/diagnostics` and `rolf replay` give these messages. Each ends with its key in square brackets.\n'
        'Words in capitals are filled in. [troubleshooting.md](troubleshooting.md) says where to start.'
    )
    for title, entries in _GROUPS.items():
        rows = (
            f'| `{key}` | {_LEVELS[entry.level]} | {_capitals(entry.cause)} | {_capitals(entry.fix) or "Nothing."} |'
            for key, entry in entries.items()
        )
        yield f'## {title}'
        yield '\n'.join(['| Key | Level | Message | What to do |', '| --- | --- | --- | --- |', *rows])


def api_reference() -> Iterator[str]:
    yield from _head('Python reference', 'api-reference', 'the docstrings')
    yield 'Only these names are public, and all come from `rolf_ros`. [api.md](api.md) has examples.'
    for name in api.__all__:
        public = getattr(api, name)
        members = vars(public) if inspect.isclass(public) else {}
        yield f'## `{name}`'
        yield from _described(public)
        for method, function in members.items():
            if inspect.isfunction(function) and not method.startswith('_'):
                yield f'### `{name}.{method}`'
                yield from _described(function)


def _head(title: str, name: str, source: str) -> tuple[str, str]:
    return f'# {title}', f'<!-- Made from {source} by: python -m rolf_ros.cli.pages {name} > docs/{name}.md -->'


def _capitals(text: str) -> str:
    return re.sub(r'\{(\w+)[^}]*\}', lambda field: field[1].upper(), text)


def _described(public: Any) -> Iterator[str]:
    """A call without its annotations, or a record's fields with their comments; then the docstring."""
    source = textwrap.dedent(inspect.getsource(public))
    definition: Any = ast.parse(source).body[0]
    lines = [source.splitlines()[part.lineno - 1].strip() for part in definition.body if type(part) is ast.AnnAssign]
    if not lines and not (inspect.isclass(public) and issubclass(public, Exception)):
        arguments = inspect.signature(public).parameters.values()
        bare = inspect.Signature([each.replace(annotation=each.empty) for each in arguments if each.name != 'self'])
        lines = textwrap.wrap(f'{public.__name__}{bare}', 116, subsequent_indent='    ')
    bases = f'It is a `{public.__base__.__name__}`. ' if not lines else ''
    if lines:
        yield '\n'.join(['```text', *lines, '```'])
    yield f'{bases}{inspect.getdoc(public)}'


PAGES = {'messages': messages, 'api-reference': api_reference}


def page(name: str) -> str:
    return '\n\n'.join(PAGES[name]()) + '\n'


if __name__ == '__main__':
    if len(sys.argv) != 2 or sys.argv[1] not in PAGES:
        sys.exit(f'usage: python -m rolf_ros.cli.pages {{{",".join(PAGES)}}}')
    print(page(sys.argv[1]), end='')
