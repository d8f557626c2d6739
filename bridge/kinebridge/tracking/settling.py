"""Finding the body with no earlier pose to go on."""

from collections.abc import Callable

import numpy as np

from kinebridge.body.body import Body
from kinebridge.priors.library import shipped_library
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.kinematics import forward_kinematics
from kinebridge_kernels.sensors import ORIENTATION, OUTLIER, POSITION, Sensors
from kinebridge_kernels.workspace import Data
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX
from kinebridge_retarget.skeleton import to_world

# Sensors start soft and stiffen. Stiff from the start, they wind limbs up on the way.
_GAINS = np.concatenate([np.geomspace(1e-4, 1, 20), np.ones(8)])
_REFINEMENTS = 6
_MISFIT_COST = 100.0  # against the prior's eᵀ Λ e


def settle(body: Body, data: Data, relax: Callable[[float], float]) -> None:
    """Leave `data.posture` at the best still pose from several starts. `relax(gain)` does one iteration."""
    best = np.inf, data.posture.positions[0].copy(), data.posture.rotations.copy()
    for root, rotations in _starts(body, data):
        place(body, data, root, rotations)
        data.sensors.residuals[:] = 0
        surprise = [relax(gain) for gain in _GAINS][-1]
        if (cost := surprise + _MISFIT_COST * misfit(data.sensors)) < best[0]:
            best = cost, data.posture.positions[0].copy(), data.posture.rotations.copy()
    place(body, data, *best[1:])
    refine(relax)


def refine(relax: Callable[[float], float]) -> None:
    for _ in range(_REFINEMENTS):
        relax(1.0)


def place(body: Body, data: Data, root: Floats, rotations: Floats) -> None:
    data.posture.positions[0], data.posture.rotations[:] = root, rotations
    forward_kinematics(body.model, data.posture)


def misfit(sensors: Sensors) -> float:
    """Grows slowly with each miss, so that one wild sensor does not outvote the rest."""
    return float(np.log1p((sensors.residuals / OUTLIER) ** 2).sum())


def _starts(body: Body, data: Data) -> list[tuple[Floats, Floats]]:
    """A relaxed pose, turned as the pelvis's sensor says, or else to fit all sensors and then a quarter at a time."""
    sensors, relaxed = data.sensors, quat.exp(shipped_library().reference)
    joints, orientations = to_world(body.model.parents, relaxed, body.model.offsets)
    placed, turned = sensors.valid[:, POSITION], sensors.valid[:, ORIENTATION]
    expected = (joints[sensors.bodies] + quat.rotate(orientations[sensors.bodies], sensors.offsets))[placed]
    seen = sensors.positions[placed]
    turns = quat.multiply(sensors.orientations, quat.inverse(quat.multiply(orientations[sensors.bodies], sensors.mountings)))

    if (on_pelvis := turned & (sensors.bodies == 0)).any():
        candidates = [turns[on_pelvis][0]]
    else:
        trust = np.where(sensors.bodies[turned] <= INDEX["head"], 0.1, 0.005)
        fit = _fit_rotation(expected, seen, turns[turned], trust)
        candidates = [quat.multiply(fit, quat.exp(quarter * np.pi / 2 * quat.UP)) for quarter in range(4)]

    starts = []
    for turn in candidates:
        rotations = relaxed.copy()
        rotations[0] = quat.multiply(turn, relaxed[0])
        x, _, z = data.posture.positions[0]
        root = np.array([x, data.support.floor + body.humanoid.pivots[0, 1], z])
        starts.append(((seen - quat.rotate(turn, expected)).mean(axis=0) if len(seen) else root, rotations))
    return starts


def _fit_rotation(expected: Floats, seen: Floats, turns: Floats, trust: Floats) -> Floats:
    """Kabsch's rotation for the points and the turned axes together, leaning toward upright."""
    correlation = 0.05 * np.outer(quat.UP, quat.UP) + 1e-6 * np.eye(3)
    correlation += np.einsum("s,skj->jk", trust, quat.rotate(turns[:, None], np.eye(3)))
    if len(seen):
        correlation += (seen - seen.mean(axis=0)).T @ (expected - expected.mean(axis=0))
    u, _, vt = np.linalg.svd(correlation)
    return quat.from_matrix(u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt)
