"""A take's keypoints together with their cameras: those of a calibration file, or first guesses."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinebridge.core.camera import Camera
from kinebridge.core.keypoints import layout_of
from kinebridge.core.observations import View
from kinebridge.core.take import Take, listed_rows
from kinebridge.inputs.files.camera_toml import match_cameras, read_cameras
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.views import FAINTEST
from kinebridge_retarget.errors import InputError

_SAMPLED = 400  # pictures
_FRACTION = 2.0  # below which coordinates are fractions of the picture
_USUAL_SIZES = (640, 480), (1280, 720), (1280, 960), (1920, 1080), (3840, 2160)  # pixels
_FRACTIONS_SIZE = 1920.0, 1080.0


class Footage(NamedTuple):
    take: Take  # with each view under its camera's name, and in pixels
    rig: CameraRig  # the cameras that see anybody
    labels: dict[str, str]  # what the folder, video or stream of each was called


def footage_of(take: Take, setup: Setup, notes: list[str]) -> Footage:
    source = str(setup.cameras or take.source)
    given = match_cameras(list(take.views), read_cameras(setup.cameras), source) if setup.cameras else {}
    cameras: dict[str, Camera] = {}
    views = {}
    everyone = []
    for label, track in take.views.items():
        shown = [view for view in track if view and len(view.people)]
        shown = shown[:: len(shown) // _SAMPLED + 1]
        if not shown:
            notes.append(f"{label} sees nobody, so it was left out")
            continue
        people = np.concatenate([view.people for view in shown])
        points = people[people[..., 2] >= FAINTEST][:, :2]
        size = shown[-1].size
        cameras[label] = camera = given.get(label) or Camera.usual(label, size or _likely_size(points, label, notes))
        views[camera.name] = _in_pixels(track, points, size, camera, label, source, notes)
        everyone.append(people)
        notes += _movement(take.times, track, label)
    if not cameras:
        raise InputError(f"{take.source}: nobody was found in its pictures")
    order = [*given.values()] or [*cameras.values()]
    rig = CameraRig(tuple(each for each in order if each.name in views), layout_of(np.concatenate(everyone)).name)
    views = {camera.name: views[camera.name] for camera in rig.cameras}
    return Footage(replace(take, views=views), rig, {camera.name: label for label, camera in cameras.items()})


def _likely_size(points: Floats, label: str, notes: list[str]) -> tuple[float, float]:
    """The smallest usual picture that holds the keypoints, on its side or upright."""
    reach = np.percentile(points, 99, axis=0) if len(points) else np.zeros(2)
    usual = [each for size in _USUAL_SIZES for each in (size, size[::-1])]
    width, height = next((each for each in usual if (reach <= np.multiply(each, 1.02)).all()), np.ceil(reach))
    if reach.max() < _FRACTION:
        width, height = _FRACTIONS_SIZE
    notes.append(
        f"The keypoints of {label} do not say how large their pictures are, so {width:g} by {height:g} is assumed."
        " For another size, give --cameras"
    )
    return float(width), float(height)


def _in_pixels(
    track: NDArray[np.object_],
    points: Floats,
    size: tuple[float, float] | None,
    camera: Camera,
    label: str,
    source: str,
    notes: list[str],
) -> NDArray[np.object_]:
    calibrated = f"{source}: the pictures of {camera.name} are {camera.size[0]:g} by {camera.size[1]:g} pixels"
    zoom = camera.zoom_from(size)
    if size and np.isnan(zoom):
        raise InputError(f"{calibrated}, but those of {label} are {size[0]:g} by {size[1]:g}, which is another shape")
    reach = zoom * np.percentile(points, 75, axis=0) if len(points) else np.divide(camera.size, 2)
    if not size and (reach > 1.1 * np.array(camera.size)).any():
        raise InputError(
            f"{calibrated}, but many of the keypoints of {label} lie beyond {reach[0]:.0f}, {reach[1]:.0f}."
            " Detect at the calibrated size"
        )
    if reach.max() > _FRACTION:
        return track
    notes.append(f"The keypoints of {label} are fractions of the picture, and were scaled to pixels")
    scale = [*(size or camera.size), 1]
    return listed_rows(
        len(track), {row: view._replace(people=view.people * scale) for row, view in enumerate(track) if view}
    )


def _movement(times: Floats, track: NDArray[np.object_], label: str) -> list[str]:
    """A note, if the camera moved."""
    moving = [row for row, view in enumerate(track) if isinstance(view, View) and view.is_moving]
    if not moving:
        return []
    start, end = times[[moving[0], moving[-1]]] - times[0]
    return [
        f"The camera of {label} moves between {start:.1f} and {end:.1f} s. It is taken to stand still, so"
        " the performer's travel, lean and feet are wrong from then on. Put it on a stand, or cut the video there"
    ]
