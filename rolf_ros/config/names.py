"""The schema as a flat list of dotted names, which is how ROS sees it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple, get_args

from rolf_ros.config.values import as_bool, as_integer, as_list, as_number, as_numbers, as_text, is_list
from rolf_ros.schema import QUANTITIES, PerQuantity, Place, Sensor, Settings, Spec, Vector

_KINDS: dict[object, str] = {
    bool: 'bool',
    int: 'integer',
    float: 'number',
    str: 'text',
    Vector: '3 numbers',
    tuple[float, ...]: '6 numbers',
    tuple[str, ...]: 'names',
}


class Parameter(NamedTuple):
    name: str
    value: Any  # None when unset
    spec: Spec  # with its group's range and `live` merged in
    kind: str  # bool, integer, number, text, names, `3 numbers`, `1 or 3 numbers` or `6 numbers`

    def read(self, value: object, key: str = '') -> Any:
        """`value` as this parameter's type, within its range. Errors name `key`, if the user spelt it otherwise."""
        key = key or self.name
        if self.kind == 'bool':
            return as_bool(key, value)
        if self.kind == 'integer':
            return as_integer(key, value, self.spec)
        if self.kind == 'number':
            return as_number(key, value, self.spec)
        if self.kind == 'text':
            return as_text(key, value, self.spec)
        if self.kind == 'names':
            entries = as_list(key, value) if is_list(value) else [value]
            return tuple(dict.fromkeys(as_text(key, entry).lower() for entry in entries))
        if self.kind == '1 or 3 numbers' and not is_list(value):
            return (as_number(key, value, self.spec),) * 3
        return as_numbers(key, value, 6 if self.kind == '6 numbers' else 3, spec=self.spec)


def parameters(settings: Settings) -> list[Parameter]:
    """Every parameter with its present value, in the schema's order."""
    return list(_walk(settings, '', None))


def defaults(sensors: Iterable[str] = (), landmarks: Iterable[str] = ()) -> dict[str, Parameter]:
    """Every valid name for a filter with these inputs and landmarks, with its default."""
    settings = Settings(sensors=dict.fromkeys(sensors, Sensor()), landmarks=dict.fromkeys(landmarks, Place()))
    return {p.name: p for p in parameters(settings)}


def with_value(group: Any, name: str, value: object) -> Any:
    """A copy of the settings, or of a group in them, with one dotted name set. Nothing is validated."""
    head, _, rest = name.partition('.')
    if head == 'landmarks' and isinstance(group, Settings):
        landmark, _, key = rest.rpartition('.')
        place = with_value(group.landmarks.get(landmark, Place()), key, value)
        return replace(group, landmarks={**group.landmarks, landmark: place})
    if isinstance(group, Mapping):
        return {**group, head: with_value(group.get(head, Sensor()), rest, value)}
    return replace(group, **{head: with_value(getattr(group, head), rest, value) if rest else value})


def _walk(group: Any, prefix: str, outer: Spec | None) -> Iterator[Parameter]:
    for member in (member for member in fields(group) if 'spec' in member.metadata):
        name, value, spec = prefix + member.name, getattr(group, member.name), _within(member.metadata['spec'], outer)
        if isinstance(group, Sensor) and member.name == 'type':
            yield Parameter(name, group.stated_type, spec, 'text')
        elif isinstance(value, Mapping):
            for key, entry in value.items():
                yield from _walk(entry, f'{name}.{key}.', None)
        elif is_dataclass(value):
            yield from _walk(value, f'{name}.', spec)
        elif isinstance(group, PerQuantity) and member.name in QUANTITIES:
            yield Parameter(name, value, spec, '1 or 3 numbers')
        else:
            yield Parameter(name, value, spec, _KINDS.get(member.type) or _KINDS[get_args(member.type)[0]])


def _within(spec: Spec, outer: Spec | None) -> Spec:
    if outer is None:
        return spec
    limits = {key: getattr(outer, key) for key in ('at_least', 'above', 'at_most') if getattr(spec, key) is None}
    return replace(spec, live=spec.live or outer.live, **limits)
