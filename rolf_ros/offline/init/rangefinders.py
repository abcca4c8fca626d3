"""Tells a rangefinder that looks down, and so gives a height, from one that looks for obstacles."""

from rolf_ros.maths.geometry import rotate
from rolf_ros.offline.init.selection import named
from rolf_ros.offline.init.survey import Profile, Survey

_DOWNWARD = 'altimeter|altitude|alt|height|agl|down|downward|ground|bottom|terrain|echosounder'
_VERTICAL = 0.87  # cosine of 30°


def looks_down(profile: Profile, survey: Survey, base: str) -> bool:
    """By TF, where a Range looks along its frame's x axis; else by its name. A cliff sensor measures no height."""
    words = f'{profile.topic} {profile.frame}'
    if len(profile.frames) > 1 or named('cliff|drop|edge', words):
        return False
    up = upward_share(profile, survey, base)
    if named('mavros', profile.topic):  # it broadcasts a downward sensor as looking up, or not at all
        return abs(up) > _VERTICAL if up is not None else named(f'rangefinder|{_DOWNWARD}', words)
    if up is not None and (up or not named(_DOWNWARD, words)):
        return up < -_VERTICAL
    return named(_DOWNWARD, words)  # also for a frame that was given a place and no rotation


def upward_share(profile: Profile, survey: Survey, base: str) -> float | None:
    """Of the beam's direction, if TF has it."""
    rotation = survey.rotation(profile.frame, base) if profile.frame not in ('', base) else None
    return None if rotation is None else rotate(rotation, (1.0, 0.0, 0.0))[2]
