"""What a camera calibration leaves unsaid: its unit, which way is up, and how well each camera's detections agree."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from kinebridge.core.camera import FROM_Z_UP
from kinebridge.core.keypoints import Layout
from kinebridge.core.observations import View
from kinebridge.core.take import Take
from kinebridge.tracking.vision.camera_rig import CameraRig, Triangulation, triangulate
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError

_UNITS = {"metres": 1.0, "millimetres": 1e-3, "centimetres": 1e-2}
_SAMPLED = 400  # frames
_CHAIN = "shoulder", "hip", "knee", "ankle"
_CHAIN_LENGTH = 0.775  # statures
_STATURES = 0.9, 2.4  # m
_FIRST_NOISE, _LEAST_NOISE, _MOST_NOISE = 0.008, 0.0005, 0.02  # rad
_ANKLE = 0.075  # m over the floor
_LEVEL = 0.25  # m from zero, within which the lowest keypoint shows that the calibration has its floor there
_LOWEST_CAMERA = 0.03  # m over a floor. Many programs put their origin at a camera
_SHOULDERS = 0.5, 1.9  # m over a floor
_USUAL_SHOULDERS = 1.42
_UPRIGHT = np.cos(np.radians(50))


def survey(
    rig: CameraRig, take: Take, height: float | None, source: str, notes: list[str]
) -> tuple[CameraRig, Floats, Triangulation]:
    """The rig in metres, with Y up and each camera's noise; and the rows of the take that were triangulated."""
    peopled = np.flatnonzero(np.sum([_shows_people(track) for track in take.views.values()], axis=0) > 1)
    rows = np.array(peopled[:: len(peopled) // _SAMPLED + 1], int)
    frames: _Frames = [
        (float(take.times[row]), {n: track.item(row) for n, track in take.views.items() if track[row]}) for row in rows
    ]
    rig = replace(rig, cameras=tuple(replace(each, noise=_FIRST_NOISE * each.matrix[0, 0]) for each in rig.cameras))
    rig = rig.moved(scale=_unit(rig, frames[:: len(frames) // 30 + 1], height, source, notes))
    rig = _with_noise(rig, frames, source, notes)
    frames = [
        (time, {each.name: seen[each.name] for each in rig.cameras if each.name in seen}) for time, seen in frames
    ]
    rig = rig.moved(**_levelling(rig, triangulate(rig, frames).points, notes))
    return rig, rows, triangulate(rig, frames)


_Frames = Sequence[tuple[float, Mapping[str, View]]]


def _shows_people(track: np.ndarray) -> list[bool]:
    return [bool(view and len(view.people)) for view in track]


def _median(values: Floats, fallback: float = np.nan) -> float:
    return float(np.median(known)) if len(known := values[np.isfinite(values)]) else fallback


def stature_of(layout: Layout, points: Floats) -> float:
    """NaN without a trunk. Legs that are never seen are taken to be of the usual length."""
    chain = points[:, [layout.pair(part) for part in _CHAIN]]
    lengths = [_median(np.linalg.norm(each, axis=-1)) for each in np.diff(chain, axis=1).swapaxes(0, 1)]
    return sum(np.nan_to_num(lengths, nan=0.85 * lengths[0])) / _CHAIN_LENGTH


def _unit(rig: CameraRig, frames: _Frames, height: float | None, source: str, notes: list[str]) -> float:
    """The one that makes the performer as tall as people are. With too small a unit everything agrees, so that
    measures them in any."""
    stature = np.nan
    for name, unit in _UNITS.items():
        measured = stature_of(rig.keypoints, triangulate(rig.moved(scale=unit), frames).points)
        if _STATURES[0] < measured < _STATURES[1]:
            if unit != 1:
                notes.append(f"{source} was taken to be in {name}")
            return unit
        stature = measured / unit if np.isnan(stature) else stature
    if np.isnan(stature):
        raise InputError(
            f"{source}: no two cameras agree on where anybody is. Check that this calibration is of these cameras,"
            " that each folder or video is named after the right one, and that they are synchronised"
        )
    if not height:
        raise InputError(
            f"{source}: its unit makes the performer {stature:.3g} tall, which is not metres, centimetres or"
            " millimetres. Give --height to scale it"
        )
    notes.append(f"{source} is in no usual unit, so it was scaled to the performer's height")
    return height / stature


def _with_noise(rig: CameraRig, frames: _Frames, source: str, notes: list[str]) -> CameraRig:
    """A camera that shows people, but hardly ever where the others do, is left out."""
    found = triangulate(rig, frames)
    kept = []
    support = np.isfinite(found.misses).sum(axis=1, keepdims=True)
    misses = found.misses / np.sqrt(np.maximum(1 - 1.5 / np.maximum(support, 2), 0.1))  # the fit takes 3 of 2 C numbers
    for camera, own in zip(rig.cameras, misses.swapaxes(0, 1), strict=True):
        focal = camera.matrix[0, 0]
        peopled = sum(len(seen[camera.name].people) > 0 for _, seen in frames if camera.name in seen)
        noise = _median(own, np.inf) / 1.18 if np.isfinite(own).any(axis=1).sum() > 0.1 * peopled else np.inf
        if noise < _MOST_NOISE * focal:
            kept.append(replace(camera, noise=max(noise, _LEAST_NOISE * focal)))
        else:
            notes.append(
                f"{camera.name} does not show the performer where the other cameras do, so it was left out."
                " Check its calibration, its unit and its timing"
            )
    if len(kept) < 2:
        raise InputError(
            f"{source}: no two of {', '.join(each.name for each in rig.cameras)} agree on where the performer is"
        )
    return replace(rig, cameras=tuple(kept))


def _levelling(rig: CameraRig, points: Floats, notes: list[str]) -> dict[str, Floats]:
    """An axis is up if the calibration can have its floor at zero on it. Else the performer shows up and the floor."""
    layout = rig.keypoints
    up = _spine(layout, points)
    centres = np.array([camera.centre for camera in rig.cameras])
    standing = points[np.isfinite(points[:, layout.pair("ankle"), 0]).any(axis=1)]
    for axis in sorted(np.r_[np.eye(3), -np.eye(3)], key=lambda each: -each @ up):
        if len(standing):
            heights = np.nanmin(standing @ axis, axis=1)
            is_usual_up = axis.sum() > 0 and not axis[0]  # for someone who mostly lies or tumbles
            is_likely = axis @ up > _UPRIGHT or (is_usual_up and heights.min() > -_LEVEL)
            is_floor = is_likely and abs(np.median(heights)) < _LEVEL
        else:
            is_floor = axis @ up > _UPRIGHT and _SHOULDERS[0] < _shoulder_height(layout, points, axis) < _SHOULDERS[1]
        if is_floor and (centres @ axis).min() > _LOWEST_CAMERA:
            return {"turn": FROM_Z_UP if axis[2] > 0 else quat.between(axis, quat.UP)}
    notes.append("The cameras' calibration has no floor at zero, so up and the floor were found from the performer")
    if len(standing):
        return _from_the_performer(layout, standing, up)
    lift = np.nan_to_num(_USUAL_SHOULDERS - _shoulder_height(layout, points, up))
    return {"turn": quat.between(up, quat.UP), "shift": lift * quat.UP}


def _spine(layout: Layout, points: Floats) -> Floats:
    """The way from the lowest pair of keypoints that is seen to the shoulders, or from those to the ears."""
    for parts in (("ankle", "shoulder"), ("hip", "shoulder"), ("shoulder", "ear")):
        spines = np.diff(points[:, [layout.pair(part) for part in parts]].mean(axis=2), axis=1)[:, 0]
        if len(spines := spines[np.isfinite(spines[:, 0])]):
            return quat.unit(np.median(quat.unit(spines), axis=0))
    return quat.UP


def _shoulder_height(layout: Layout, points: Floats, up: Floats) -> float:
    return _median(points[:, layout.pair("shoulder")] @ up)


def _from_the_performer(layout: Layout, points: Floats, up: Floats) -> dict[str, Floats]:
    """The floor is the plane under the lower ankle. Where the steps do not span it, the body's lean stands in."""
    turn = quat.between(up, quat.UP)
    ankles = points[:, layout.pair("ankle")]
    ankles = quat.rotate(turn, np.where(np.isnan(ankles), ankles[:, ::-1], ankles))
    lower = ankles[np.arange(len(ankles)), ankles[..., 1].argmin(axis=1)]
    middle, plane = np.median(lower, axis=0), np.zeros(3)
    terms = np.c_[(lower - middle)[:, ::2], np.ones(len(lower))]
    heights = (lower - middle)[:, 1]
    for spread in np.geomspace(0.2, 0.02, 6):
        weighted = terms.T / (1 + ((heights - terms @ plane) / spread) ** 2) / len(terms)
        plane = np.linalg.solve(weighted @ terms + np.diag([0.02, 0.02, 1e-9]), weighted @ heights)
    tilt = quat.between(np.array([-plane[0], 1, -plane[1]]), quat.UP)
    return {
        "turn": quat.multiply(tilt, turn),
        "shift": _ANKLE * quat.UP - quat.rotate(tilt, middle + plane[2] * quat.UP),
    }
