"""From a face's points to its shapes, against faces that are built from known distances."""

import numpy as np
import pytest

from kinebridge.inputs.arkit import SHAPES
from kinebridge.inputs.detection import expression, face_mesh
from kinebridge.inputs.detection.expression import Expression
from kinebridge_retarget import quaternions as quat


def face(lips=0.0, mouth=0.55, brows=(0.25, 0.25), lids=(0.1, 0.1), pupils=(0.0, -0.02), head=(0.0, 0.0, 0.3)):
    """Distances are in eye spans, and pairs are left and right. X is to the person's left, and Y is down."""
    mesh = np.zeros((468, 3))
    mesh[face_mesh.OUTER_CORNERS, 0] = 0.5, -0.5
    mesh[[expression.FOREHEAD, expression.UNDER_THE_NOSE, *face_mesh.LIPS], 1] = -0.6, 0.5, 0.7, 0.7 + lips
    mesh[expression.MOUTH_CORNERS, :2] = (mouth / 2, 0.7), (-mouth / 2, 0.7)
    mesh[expression.OUTER_BROWS, 1] = np.negative(brows)
    mesh[expression.INNER_BROWS, 1] = 0.03 - np.mean(brows)
    eyes = np.zeros((2, 5, 3))
    for eye, sign, gap in zip(eyes, (1, -1), lids, strict=True):
        eye[:, 0] = sign * np.array([0.5, 0.2, 0.35, 0.35, 0.35])
        eye[2:4, 1] = -gap / 2, gap / 2
        eye[4, :2] += pupils
    mesh, eyes = (120 * quat.rotate(quat.exp(head), each) + (400, 300, 0) for each in (mesh, eyes))
    return face_mesh.Face(mesh, eyes[..., :2])


def after(neutral, shown):
    reader = Expression()
    for frame in range(100):
        extras = reader.step(neutral if frame < 80 else shown, frame / 20)
    return extras


def active(extras):
    return {name: weight for name, weight in extras.face.items() if weight > 0.03}


@pytest.mark.parametrize(
    ("change", "shapes"),
    [
        ({"head": (0.2, 0.35, -0.4)}, {}),
        ({"lips": 0.35}, {"jawOpen": 1}),
        ({"mouth": 0.74, "lips": 0.12}, {"mouthSmileLeft": 1, "mouthSmileRight": 1}),
        ({"lids": (0.01, 0.1)}, {"eyeBlinkLeft": 1}),
        ({"lids": (0.01, 0.01), "pupils": (0, 0.03)}, {"eyeBlinkLeft": 1, "eyeBlinkRight": 1}),
        ({"brows": (0.25, 0.31)}, {"browOuterUpRight": 1, "browInnerUp": 0.33}),
        ({"brows": (0.19, 0.19)}, {"browDownLeft": 1, "browDownRight": 1}),
        ({"pupils": (0.065, -0.02)}, {"eyeLookOutLeft": 1, "eyeLookInRight": 1}),
        ({"pupils": (0, -0.085)}, {"eyeLookUpLeft": 1, "eyeLookUpRight": 1}),
        ({"lids": (0.01, 0.1), "head": (0, -0.6, 0)}, {}),  # the left eye is behind the nose
    ],
)
def test_each_change_moves_its_own_shapes(change, shapes):
    extras = after(face(), face(**change))
    assert active(extras) == pytest.approx(shapes, abs=0.03) and set(extras.face) <= set(SHAPES)


def test_the_eyes_turn_to_where_the_pupils_are():
    turn = np.array(after(face(), face(pupils=(0.065, -0.02))).bones["RightEye"][3:])
    assert quat.rotate(turn, quat.FORWARD) == pytest.approx([0.5, 0, 0.866], abs=0.01)


def test_the_neutral_face_is_the_persons_own_but_not_a_smile():
    narrow = face(lids=(0.065, 0.065), brows=(0.21, 0.21), mouth=0.59)
    assert not active(after(narrow, narrow)) and "browDownLeft" in active(after(face(), narrow))
    smiling = face(mouth=0.75)
    assert active(after(smiling, smiling))["mouthSmileLeft"] > 0.7


def test_a_profile_is_not_measured():
    profile = face(head=(0, 1.1, 0))
    assert after(profile, profile) is None
