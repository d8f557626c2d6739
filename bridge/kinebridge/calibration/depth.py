"""Calibration for a depth camera: where it is over the floor, and the body of the person whom it shows."""

from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.alignment import Seen, Sighted
from kinebridge.calibration.depth_size import measure
from kinebridge.calibration.size import body_for
from kinebridge.core.camera import Camera
from kinebridge.core.take import Take
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.tracking.vision.depth_rig import Start
from kinebridge.tracking.vision.depth_search import Found, find_performer
from kinebridge.tracking.vision.fitter import FROM_NEARBY, Fitter
from kinebridge_retarget import quaternions as quat


def sight_in_depth(take: Take, setup: Setup, notes: list[str]) -> Sighted:
    """From a picture that shows a person well. The origin is on the floor under them, and +Z toward the camera."""
    found, earliest = find_performer(take, setup.height)
    row = found.row
    rig = found.rig
    depth = take.views[rig.camera.name][row]
    measured = measure(rig, depth, found.person, setup.height)
    body = body_for(setup if setup.has_bones else replace(setup, height=None), measured.person.body(setup.mass))
    if not setup.has_bones:
        notes += _size_notes(body, setup, measured.is_seen_whole)
    if not rig.sees_floor:
        notes.append("No floor is in view, so the camera is taken to be level")

    fitter = Fitter(body, measured.image, measured.person.cover)
    fitter.refine(measured.person.placing, FROM_NEARBY[-1:] if measured.is_scan else FROM_NEARBY)
    pelvis = fitter.placing[0]
    turn = quat.about_up(-np.arctan2(*(rig.camera.centre - pelvis)[::2]))
    shift = -quat.rotate(turn, [pelvis[0], 0.0 if rig.sees_floor else fitter.fit.places[:, 1].min(), pelvis[2]])
    positions = quat.rotate(turn, fitter.fit.posture.positions) + shift
    orientations = quat.multiply(turn, fitter.fit.posture.orientations)
    rig = rig.moved(turn=turn, shift=shift)
    rig = replace(rig, start=_start(earliest, rig.camera), cover=measured.person.cover)
    name = rig.camera.name
    seen = Seen(np.array([row]), positions[None], orientations[None])
    return Sighted(body, rig.sensors(body), 0.0, rig, replace(take, views={name: take.views[name]}), {name: name}, seen)


def _start(found: Found, camera: Camera) -> Start:
    """In the world in which the same camera is placed so."""
    pelvis, rotations = found.person.placing
    own = found.rig.camera
    turn = camera.axes.T @ own.axes
    rotations = np.vstack([quat.multiply(quat.from_matrix(turn), rotations[0]), rotations[1:]])
    return Start(camera.centre + turn @ (pelvis - own.centre), rotations, found.room)


def _size_notes(body: Body, setup: Setup, is_seen_whole: bool) -> list[str]:
    """On whatever the setup does not give."""
    notes = []
    if not setup.height and is_seen_whole:
        notes.append(f"The height was measured to be {body.height:.2f} m, with any shoes. To set it, give --height")
    elif not setup.height:
        notes.append(
            f"The performer is not seen from head to foot, so their height of {body.height:.2f} m is a guess."
            " To set it, give --height"
        )
    if not setup.mass:
        notes.append(f"The mass under the clothes is guessed to be {body.mass:.0f} kg. To set it, give --mass")
    return notes
