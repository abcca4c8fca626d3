"""What is done about a signal that is at fault: it is corrected, or left out, or fused in doubt.

Where the fixes confirm the fault, these are corrected: a factor on a speed or a turn rate, a reversed turn rate in a
plane, a heading's direction and offset, and a lag. A `heading` with no `clockwise_from_north` is reversed as soon as a
turn rate shows a compass bearing, in doubt until fixes confirm that. Once one explanation alone makes the inputs agree,
these are corrected too: the unit of ranges, pressures or a receiver's velocity; that velocity's level axes; swapped
anchors, tags or antennas; a camera's rotation; and the scale of sightings or of an own map. A correction ends when the
signals agree without it, or at a reset.

A signal that a witness blames, and that cannot be corrected, is left out on these conditions:

- A turn rate, if another input gives the turn about each of its axes.
- A velocity or an acceleration, if fixes, another velocity or increments remain.
- A yaw, if a compass remains, or fixes and a velocity; for increments, a turn rate.
- One misplaced anchor, if the others agree with one to spare.
- Ranges, sightings or an own map, if other fixes or odometry remain. Without other fixes, the estimate is in doubt.
- A pressure, always. Without another source of the height, the estimate is in doubt.
"""

import math
from collections.abc import Collection, Iterator, Mapping

from rolf_ros.fusion.checks import causes
from rolf_ros.fusion.checks.blame import Blame, Conflict
from rolf_ros.fusion.checks.pairs import Key
from rolf_ros.fusion.checks.recorder import Recorder
from rolf_ros.fusion.checks.verdicts import Witness
from rolf_ros.fusion.inputs.correction import Correction
from rolf_ros.fusion.inputs.input import Input
from rolf_ros.schema import Settings

NEW_OFFSET = 0.3  # rad; the filter itself learns a smaller change of a compass's offset
# For each kind of signal, the fields of a `Correction` that mend it.
FIELDS = {
    'turn': ('turn',),
    'travel': ('travel', 'velocity_axes'),
    'yaw': ('clockwise', 'yaw_offset'),
    'range': ('scale', 'swapped', 'misplaced'),
    'sighting': ('scale', 'swapped', 'rotation'),
    'pressure': ('scale',),
    'map': ('scale',),
    'antenna': ('antenna',),
}
OF_POSITION = 'range', 'sighting', 'map', 'antenna'
_ONLY_THE_TWIST = causes.EMPTY, causes.WORLD_AXES, causes.UNSIGNED  # which do not put its pose in doubt


class Remedies:
    def __init__(
        self, settings: Settings, inputs: Mapping[str, Input], recorders: Mapping[str, Recorder], blame: Blame
    ) -> None:
        self._settings, self._inputs, self._recorders, self._blame = settings, inputs, recorders, blame

    def corrected(self, conflict: Conflict) -> Correction | None:
        """The input's correction, with this conflict mended; None if it cannot be."""
        (name, kind), _, _, cause, verdict = conflict
        source, is_plane = self._inputs[name], self._settings.motion_model != 'spatial'
        correction = source.correction
        if verdict.mends:
            return correction._replace(**verdict.mends)
        if kind == 'yaw' and self._recorders[name].is_on_its_side:  # a correction turns about that frame's z axis
            return None
        mirrored = 2 * source.reader.yaw_turn  # mirroring a bearing negates the turn that the reader has added
        if cause is causes.CLOCKWISE and (is_plane or source.sensor.type == 'heading'):
            is_kept = correction.clockwise and conflict.other[1] != 'place'  # a turn says nothing of its offset
            return correction if is_kept else correction._replace(clockwise=True, yaw_offset=mirrored)
        if kind == 'yaw' and verdict.angle:
            offset = verdict.angle + mirrored * (verdict.gain < 0)
            is_new = abs(math.remainder(offset - correction.yaw_offset, math.tau)) > NEW_OFFSET
            turned = correction._replace(clockwise=verdict.gain < 0, yaw_offset=offset)
            return turned if is_new or turned.clockwise != correction.clockwise else correction
        if kind in ('turn', 'travel') and verdict.gain != 1 and (is_plane or verdict.gain > 0):
            is_new = not 0.8 < verdict.gain / getattr(correction, kind) < 1.25
            return correction._replace(**{kind: verdict.gain}) if is_new else correction  # type: ignore[arg-type]
        return None

    def is_replaced(self, conflict: Conflict, blamed: Collection[Key]) -> bool:
        """Whether sound inputs measure what this signal did, so that the estimate is whole without it."""
        name, kind = conflict.culprit
        is_alone_at_fault = kind in ('force', 'turn') or conflict.cause in _ONLY_THE_TWIST
        others = [key for key in self._sound(blamed) if key[0] != name or is_alone_at_fault]
        kinds = {kind for _, kind in others}
        has_fixes = any(self._inputs[each].gives_fixes for each, kind in others if kind in ('path', *OF_POSITION))
        if kind == 'pressure':
            return any(self._gives_height(each) for each, _ in others)
        if kind in OF_POSITION:
            return has_fixes
        if kind == 'yaw':  # beside fixes, the robot's travel shows its heading
            has_compass = any(self._inputs[each].sensor.is_compass for each, kind in others if kind == 'yaw')
            is_absolute = self._inputs[name].sensor.is_compass
            return has_compass or (has_fixes and 'travel' in kinds) or (not is_absolute and 'turn' in kinds)
        if kind == 'turn':
            rates = {axis for axis in self._inputs[name].sensor.axes('twist') if axis >= 3}
            needed = rates if self._settings.motion_model == 'spatial' else {5}
            turning = [key for key in others if key[1] in ('turn', 'yaw')]
            return self.uses_own_pose(conflict) or needed <= {axis for key in turning for axis in self._axes(key)}
        return has_fixes or not kinds.isdisjoint(('travel', 'path')) or self.uses_own_pose(conflict)

    def can_be_left_out(self, conflict: Conflict, blamed: Collection[Key]) -> bool:
        """Without a source of positions the robot can still reckon, though in doubt. A wrong height is never of use."""
        kind = conflict.culprit[1]
        if conflict.witness is Witness.NONE or conflict.verdict.may_be_innocent:
            return False
        reckons = any(other in ('travel', 'path') for _, other in self._sound(blamed))
        return kind == 'pressure' or (kind in OF_POSITION and reckons) or self.is_replaced(conflict, blamed)

    def uses_own_pose(self, conflict: Conflict) -> bool:
        """The file selects the pose in the same message too, which had given way to this twist."""
        name, kind = conflict.culprit
        sensor = self._inputs[name].sensor
        is_selected = {'travel': 0, 'turn': 5}.get(kind) in sensor.axes('pose')
        is_increment = sensor.may_be_increments and not self._recorders[name].poses.is_level
        return is_selected and is_increment and conflict.cause in _ONLY_THE_TWIST

    def _sound(self, blamed: Collection[Key]) -> Iterator[Key]:
        """The signals that are being fused, and are not at fault."""
        for name, source in self._inputs.items():
            is_live = source.has_measured and not source.problems.is_open('stale')
            if is_live and not any((name, kind) in blamed for kind in ('pressure', *OF_POSITION)):
                keys = ((name, kind) for kind in ('turn', 'yaw', 'travel', 'path', 'pressure', 'range', 'sighting'))
                yield from (key for key in keys if key not in blamed and self._blame.is_fused(key))

    def _axes(self, key: Key) -> tuple[int, ...]:
        return self._inputs[key[0]].sensor.axes('twist' if key[1] == 'turn' else 'pose')

    def _gives_height(self, name: str) -> bool:
        source = self._inputs[name]
        sensor = source.sensor
        is_absolute = sensor.type == 'pressure' or (source.gives_fixes and not sensor.estimates_origin)
        return is_absolute and (sensor.type == 'range' or 2 in (*sensor.axes('pose'), *sensor.axes('sighting')))
