"""Makes `Settings` from a file or from a node's parameters, in either form."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from rolf_ros.config import reading, robot_localization, rules
from rolf_ros.config.names import defaults, parameters, with_value
from rolf_ros.config.reading import FilePath
from rolf_ros.config.sections import ParameterFile, plain
from rolf_ros.config.values import BadParameter, is_unset, nearest, shown
from rolf_ros.errors import InputError
from rolf_ros.plugins.registry import installed
from rolf_ros.schema import Place, Settings

_ROS_OWN = ('use_sim_time', 'qos_overrides', 'start_type_description_service', 'diagnostic_updater')
_FILE_KEY = 'params_file'  # the node's own, which `ros2 param dump` lists with the rest
_GROUPS = {name.partition('.')[0] for name in defaults(['any'], ['any']) if '.' in name}
_MAX_UNKNOWN = 40  # keys that get a warning each


@dataclass(frozen=True)
class Loaded:
    settings: Settings
    warnings: tuple[str, ...] = ()
    node: str = ''  # the section's key; `-` for a flat file
    namespace: str = ''  # such as `/robot1`, where the key or `--node` gives one
    robot_localization: bool = False
    ros_parameters: Mapping[str, object] = field(default_factory=dict)  # ROS's own, such as `use_sim_time`


def load(
    path: FilePath,
    *,
    node: str | None = None,
    overrides: Sequence[str] = (),
    recorded: bool = False,
    shared: Collection[str] = (),
) -> Loaded:
    """Reads one filter's section. `overrides` are KEY=VALUE; `recorded` admits topic names that only a bag can have.

    `shared` names those overrides that other nodes get too: see `from_parameters`.
    """
    return load_section(ParameterFile(path), node, overrides, recorded, shared)


def load_section(
    file: ParameterFile,
    node: str | None,
    overrides: Sequence[str] = (),
    recorded: bool = False,
    shared: Collection[str] = (),
) -> Loaded:
    section, name = file.choose(node)
    changes = flatten(dict(map(_override, overrides)))
    places = {key: f'{file.path}: line {line}' for key, line in section.lines.items()}
    places.update(dict.fromkeys(changes, f'{file.path}: --set'))
    values = {**section.values, **changes}
    own = section.own | changes.keys() - set(shared)
    loaded = _Reader(values, file.path, places, changes, values.keys() - own).read(recorded)
    warnings = (*(f'{file.path}: {warning}' for warning in section.warnings), *loaded.warnings)
    if not loaded.settings.sensors:
        causes = ''.join(f'\n  {warning}' for warning in warnings)
        raise InputError(
            f'{file.path}: no inputs are configured in the section {shown(section.key)}; '
            f'list them under `sensors`, or as odom0 with odom0_config and so on{causes}'
        )
    return replace(loaded, warnings=warnings, node=section.key, namespace=name.rpartition('/')[0])


def from_parameters(values: Mapping[str, object], source: str, shared: Collection[str] = ()) -> Loaded:
    """Reads dotted names or nested maps. Having no inputs is no error here: the caller can better say why.

    `shared` keys go to other nodes too, so one that we do not know earns a warning instead of an error.
    """
    return _Reader(flatten(values), source, {}, (), shared).read(recorded=False)


def overridden(settings: Settings, overrides: Sequence[str]) -> Settings:
    """Settings that came from no file, with `overrides` applied as `load` applies them."""
    changes = flatten(dict(map(_override, overrides)))
    values = {parameter.name: parameter.value for parameter in parameters(settings)}
    changed = _Reader({**values, **changes}, '--set', {}, changes, ()).read(recorded=True).settings
    return replace(changed, native_form=settings.native_form)


def flatten(values: Mapping[str, object], prefix: str = '') -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in values.items():
        flat.update(flatten(value, f'{prefix}{key}.') if isinstance(value, Mapping) else {f'{prefix}{key}': value})
    return flat


def unknown_key(key: str, valid: Collection[str]) -> str:
    """Why `key` is not among the valid ones, with the nearest that is."""
    if members := [name.removeprefix(f'{key}.') for name in valid if name.startswith(f'{key}.')]:
        heads = dict.fromkeys(member.partition('.')[0] for member in members)
        return f'is a group, which needs keys indented under it, such as {", ".join(heads)}'
    if (parent := key.rpartition('.')[0]) in valid:
        return f'unknown key; {parent} takes a value or a list, not keys'
    if (names := robot_localization.input_names([key])) and names[0] not in valid:
        return f'no input is called {names[0]}'
    for wrong, right in robot_localization.MISDOCUMENTED.items():
        if key.endswith(wrong):
            return f'unknown key, in robot_localization too; did you mean {key.removesuffix(wrong)}{right}?'
    groups = dict.fromkeys(name.rpartition('.')[0] for name in valid if '.' in name)
    misplaced = [name for name in valid if name.endswith(f'.{key}')]
    group = nearest(key.partition('.')[0], _GROUPS, 0.8)
    near = [name for name in (*valid, *groups) if not (group and '.' in key) or name.partition('.')[0] == group]
    guess = next(iter(misplaced), None) or nearest(key, near) or group
    return f'unknown key; did you mean {guess}?' if guess else 'unknown key'


def _override(text: str) -> tuple[str, object]:
    key, equals, value = text.partition('=')
    if not equals or not key.strip():
        raise InputError(f'--set {shown(text)}: needs the form KEY=VALUE')
    return key.strip().removesuffix(':'), plain(reading.parse(value, f'--set {shown(key)}').root)


class _Reader:
    """One pass from flat values to settings. `places` says where each key was written."""

    def __init__(
        self,
        values: Mapping[str, object],
        source: str,
        places: Mapping[str, str],
        overridden: Collection[str],
        shared: Collection[str],
    ) -> None:
        self._ros = {key: value for key, value in values.items() if key.partition('.')[0] in _ROS_OWN}
        self._keys = [key for key in values if key not in self._ros and key != _FILE_KEY]
        self._values = {key: values[key] for key in self._keys if not is_unset(values[key])}
        self._source = source
        self._places = places
        self._overridden = overridden
        # A dump also holds whatever a launch file gave to all its nodes.
        self._shared = values.keys() - set(overridden) | set(shared) if _FILE_KEY in values else shared
        self._its_form = robot_localization.is_its_form(self._keys)
        self._translation = robot_localization.Translation(self._values)
        if not is_unset(values.get(_FILE_KEY)):
            self._translation.warnings.append((_FILE_KEY, 'the file that it names is not read with this one'))

    def read(self, recorded: bool) -> Loaded:
        try:
            settings = rules.checked(self._settings())
            if not recorded:
                rules.check_topics(settings)
        except BadParameter as error:
            key = error.key if error.key in self._values else self._translation.origins.get(error.key, error.key)
            raise InputError(self._located(key, error.cause)) from None
        warnings = tuple(self._located(key, text) for key, text in self._translation.warnings)
        used, plugins = {sensor.plugin for sensor in settings.sensors.values()}, installed()
        warnings += tuple(text for name, text in {**plugins.failures, **plugins.contested}.items() if name not in used)
        return Loaded(settings, warnings, robot_localization=self._its_form, ros_parameters=self._ros)

    def _settings(self) -> Settings:
        translation = self._translation
        landmarks = {key: _landmark_name(key) for key in self._keys if key.startswith('landmarks.')}
        sensors = [*robot_localization.input_names(self._keys), *_sensor_names(self._keys)]
        schema = defaults(sensors, landmarks.values())
        inputs = [*self._keys, *robot_localization.FIRST_INPUTS] if self._its_form else _sensor_names(self._keys)
        self._check_keys([*schema, *robot_localization.valid_keys(inputs)])
        values = dict(self._values)
        if self._its_form:
            translation.node_defaults()
            translation.inputs()
        else:
            for name in robot_localization.input_names(values):
                translation.amend(name)
        if self._its_form or 'tf_prefix' in values:
            values.update(robot_localization.reinterpreted(values))
        translation.node_options(str(values.get('robust.method', Settings().robust.method)).lower())
        self._check_inputs_exist()
        if 'datum' in values and self._datum_is_navsats():
            del values['datum']

        native = dict(translation.native)
        for key, value in values.items():
            is_replaced = key not in self._overridden and translation.origins.get(key) in self._overridden
            if key in schema and value is not None and not is_replaced:
                native[key] = schema[key].read(value)
        named = (name for key, name in landmarks.items() if key in schema or key not in self._shared)
        settings = Settings(landmarks=dict.fromkeys(named, Place()), native_form=not self._its_form)
        for key, value in native.items():
            settings = with_value(settings, key, value)
        return settings

    def _check_keys(self, valid: Sequence[str]) -> None:
        known = dict.fromkeys(valid)
        empty_groups = {name.rpartition('.')[0] for name in known} | _GROUPS
        unknown = [key for key in self._keys if key not in known and (key in self._values or key not in empty_groups)]
        for count, key in enumerate(unknown):
            if self._is_surely_ours(key):
                hints = defaults(['NAME'], ['NAME']) if key in ('sensors', 'landmarks') else known
                raise BadParameter(key, unknown_key(key, hints))
            self._values.pop(key, None)
            if count < _MAX_UNKNOWN:
                self._translation.warnings.append((key, f'ignored: {unknown_key(key, [*known, _ROS_OWN[0]])}'))
            elif count == _MAX_UNKNOWN:
                self._translation.warnings.append((key, f'ignored: the first of {len(unknown) - count} more unknown'))

    def _is_surely_ours(self, key: str) -> bool:
        """Whether an unknown key must be a slip. robot_localization lets them pass, and so must shared parameters."""
        if key in self._shared:
            return any(f'sensors.{name}.fuse' in self._values for name in _sensor_names([key]))
        return not self._its_form or key.partition('.')[0] in _GROUPS or key in self._overridden

    def _check_inputs_exist(self) -> None:
        """An option for an input that nothing defines is most likely a slip in the input's name."""
        keys = [*self._translation.native, *self._values]
        defined = _sensor_names(key for key in keys if key.endswith(('.type', '.topic', '.fuse')))
        for key in self._values:
            for name in _sensor_names([key]):
                if name not in defined:
                    others = f'; the inputs are {", ".join(map(shown, defined))}' if defined else ''
                    raise BadParameter(key, f'no input called {shown(name)} has a type, topic and fuse{others}')

    def _datum_is_navsats(self) -> bool:
        """navsat_transform_node's `datum` reaches us through a wildcard or flat file, and ends in a yaw."""
        cause = "is taken to be navsat_transform_node's, whose third entry is a yaw where ours is an altitude"
        types = {str(value).lower() for key, value in self._values.items() if key.endswith('.type')}
        if self._its_form and 'gnss' not in types:
            self._translation.warnings.append(('datum', f'ignored: it {cause}'))
            return True
        nearby = [key for key in self._keys if 'datum' in self._shared or key not in self._shared]
        if beside := [key for key in robot_localization.NAVSAT_KEYS if key in nearby]:
            keys = ', '.join(beside)
            raise BadParameter('datum', f'{cause}; give the altitude, put any turn in map_yaw, and remove {keys}')
        return False

    def _located(self, key: str, text: str) -> str:
        """A key that is missing is placed at the first line of its landmark."""
        group = f'landmarks.{_landmark_name(key)}'
        beside = (place for other, place in self._places.items() if f'{other}.'.startswith(f'{group}.'))
        return f'{self._places.get(key) or next(beside, self._source)}: {shown(key)}: {text}'


def _sensor_names(keys: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(key.split('.')[1] for key in keys if key.startswith('sensors.')))


def _landmark_name(key: str) -> str:
    """A name may hold dots, so it ends at `position` or `orientation`, or else before the last part."""
    parts = key.split('.')[1:]
    ends = [i for i, part in enumerate(parts) if i and part in ('position', 'orientation')]
    return '.'.join(parts[: ends[-1] if ends else -1] or parts)
