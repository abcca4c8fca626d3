"""Turns one value, as text from a file or typed from ROS, into what the schema asks for."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from numbers import Real

from rolf_ros.errors import InputError
from rolf_ros.schema import Spec

TRUE_WORDS = ('true', 'yes', 'on', 'y')
FALSE_WORDS = ('false', 'no', 'off', 'n')
NUMBER = re.compile(r'[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf|infinity|\.?nan)', re.IGNORECASE | re.ASCII)
LARGEST = 1e100  # so that the filter can multiply any two settings


class BadParameter(InputError):
    """One parameter is wrong. The caller adds the file and the line."""

    def __init__(self, key: str, cause: str) -> None:
        super().__init__(f'{shown(key)}: {cause}')
        self.key = key
        self.cause = cause


def shown(name: str) -> str:
    """A user's name for something, safe to put in one line of a terminal."""
    return name if name.isprintable() else repr(name)


def nearest(word: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    matches = difflib.get_close_matches(word.lower()[:100], list(valid), n=1, cutoff=cutoff)
    return matches[0] if matches else None


def is_unset(value: object) -> bool:
    if isinstance(value, str):
        return value in ('', '~', 'null', 'Null', 'NULL')
    return value is None or (isinstance(value, list | tuple) and not value)


def as_bool(key: str, value: object) -> bool:
    word = str(value).lower()
    if word in (*TRUE_WORDS, '1', '1.0'):
        return True
    if word in (*FALSE_WORDS, '0', '0.0'):
        return False
    raise BadParameter(key, f'needs true or false, not {_quoted(value)}')


def any_number(value: object) -> float | None:
    """The number that `value` is or spells, finite or not."""
    if isinstance(value, str) and NUMBER.fullmatch(value):
        return float(re.sub(r'\.(?=[in])', '', value.lower()))
    if isinstance(value, Real) and not isinstance(value, bool):
        return float(str(value))  # an integer too large for a float becomes infinite instead of raising
    return None


def as_number(key: str, value: object, spec: Spec | None = None) -> float:
    number = any_number(value)
    if number is None:
        hint = '; write a decimal point, not a comma' if re.fullmatch(r'-?\d+,\d+', str(value)) else ''
        raise BadParameter(key, f'needs a number, not {_quoted(value)}{hint}')
    if not math.isfinite(number):
        raise BadParameter(key, f'needs a finite number, not {number}')
    if spec is not None and not _in_range(number, spec):
        raise BadParameter(key, f'must be {range_text(spec)}, not {number:g}')
    if abs(number) > LARGEST:
        raise BadParameter(key, f'{number:g} is too large; the limit is {LARGEST:g}')
    return number


def as_integer(key: str, value: object, spec: Spec | None = None) -> int:
    number = as_number(key, value, spec)
    if not number.is_integer():
        raise BadParameter(key, f'needs a whole number, not {number:g}')
    return int(number)


def as_text(key: str, value: object, spec: Spec | None = None) -> str:
    if not isinstance(value, str):
        hint = '; put it in quotes' if isinstance(value, Real) else ''
        raise BadParameter(key, f'needs a name, not {_quoted(value)}{hint}')
    if spec is None or not spec.choices:
        return value
    if value.lower() not in spec.choices:
        guess = nearest(value, spec.choices)
        hint = f'; did you mean {guess}?' if guess else ''
        raise BadParameter(key, f'{_quoted(value)} is not one of {", ".join(spec.choices)}{hint}')
    return value.lower()


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def as_list(key: str, value: object, *lengths: int) -> list[object]:
    """The entries of a list that has one of `lengths`. A list of rows is read row by row."""
    needed = ' or '.join(map(str, lengths))
    if not (is_list(value) and isinstance(value, Iterable)):
        raise BadParameter(key, f'needs a list of {needed} entries in [brackets], not {_quoted(value)}')
    entries = [entry for row in value for entry in (row if is_list(row) else [row])]
    for place, entry in enumerate(entries, 1):
        if lengths and isinstance(entry, str) and ' ' in entry:
            raise BadParameter(key, f'entry {place} is {_quoted(entry)}; is a comma missing?')
    if lengths and len(entries) not in lengths:
        raise BadParameter(key, f'has {len(entries)} entries, but needs {needed}')
    return entries


def as_numbers(key: str, value: object, *lengths: int, spec: Spec | None = None) -> tuple[float, ...]:
    numbers = []
    for place, entry in enumerate(as_list(key, value, *lengths), 1):
        try:
            numbers.append(as_number(key, entry, spec))
        except BadParameter as error:
            raise BadParameter(key, f'entry {place} {error.cause}') from None
    return tuple(numbers)


def range_text(spec: Spec) -> str:
    limits = (('above', spec.above), ('at least', spec.at_least), ('at most', spec.at_most))
    return ' and '.join(f'{words} {limit:g}' for words, limit in limits if limit is not None)


def _in_range(number: float, spec: Spec) -> bool:
    return (
        (spec.above is None or number > spec.above)
        and (spec.at_least is None or number >= spec.at_least)
        and (spec.at_most is None or number <= spec.at_most)
    )


def _quoted(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f'{text[:57]}...'
