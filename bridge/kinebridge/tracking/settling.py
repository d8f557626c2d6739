"""Finding the body with no earlier pose to go on."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.solver import Solver
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.tracking.sensors import ORIENTATION, OUTLIER, POSITION, Sensors
from kinebridge_kernels.tracking.workspace import Data
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX
from kinebridge_retarget.skeleton import to_world

# Sensors start soft and stiffen. Stiff from the start, they wind limbs up on the way.
_GAINS = np.concatenate([np.geomspace(1e-4, 1, 20), np.ones(8)])
_REFINEMENTS = 6
_MISFIT_COST = 100.0  # against the prior's eᵀ Λ e
_IMPROVEMENT = 0.5
_FASTEST_TRAVEL = 15.0  # m/s at the start, where a sprinter reaches 12
_FASTEST_TURN = 25.0  # rad/s at the start, as of a sprinter's knee
_SETTLED = 0.5  # of misfit for each reading


class _Placement(NamedTuple):
    root: Floats  # (3,) m
    rotations: Floats  # (23, 4)


def find_pose(solver: Solver) -> None:
    """Leave the body at rest in the best-fitting pose from several starts."""
    data = solver.data
    data.system.velocity[:] = 0
    data.sensors.velocities[:] = np.nan
    results = []
    costs = []
    for start in _starts(solver.body, data):
        solver.place(start.root, start.rotations)
        for gain in _GAINS:
            solver.relax(gain)
        unlikeliness = data.spring.errors @ data.spring.precision @ data.spring.errors
        costs.append(unlikeliness + _MISFIT_COST * misfit(data.sensors))
        results.append(_Placement(data.posture.positions[0].copy(), data.posture.rotations.copy()))
    best = results[np.argmin(costs)]
    solver.place(best.root, best.rotations)
    _refine(solver)


def expect_travel(solver: Solver, h: float) -> Floats:
    """Before the second frame is filtered: the velocity (3,) that the sensors' positions share, in m/s.

    Filters that know no velocity yet are given it. Otherwise a runner's limbs would be taken for spikes, and a marker
    that is hidden just now would stay behind.
    """
    data = solver.data
    filters = data.filters
    is_worn = filters.readings.scatters == 0  # two pictures differ mostly by their errors
    was_read = is_worn & (data.sensors.silence[:, POSITION] == 0)
    in_both = was_read & filters.readings.usable[:, POSITION]
    if not in_both.any():
        return np.zeros(3)
    ways = (filters.readings.values - filters.noise.last_readings)[in_both, POSITION, :3]
    travel = np.median(ways, axis=0) / h
    if np.linalg.norm(travel) > _FASTEST_TRAVEL:
        return np.zeros(3)
    is_new = was_read & (filters.noise.streaks[:, POSITION] == 1)
    filters.estimates.velocities[is_new, POSITION] = travel
    return travel


def find_velocity(solver: Solver, travel: Floats, h: float) -> None:
    """Solve the second frame like the first, so that a take can begin at a run or in the air.

    A joint's rate that is a little wrong is soon mended. The whole body's velocity is not, as no torque could do it.
    So whatever else is in doubt, the body keeps the `travel` of `expect_travel`.
    """
    data = solver.data
    posture = data.posture
    velocity = data.system.velocity
    root = posture.positions[0].copy()
    rotations = posture.rotations.copy()
    solver.place(root + h * travel, rotations)
    _refine(solver)
    root_velocity = (posture.positions[0] - root) / h
    rates = quat.log(quat.relative(rotations, posture.rotations)) / h
    if data.sensors.on_rays.any():  # two pictures differ mostly by their errors
        root_velocity = data.hints.velocity
        rates[:] = 0
    unsettled = misfit(data.sensors) > _SETTLED * data.sensors.valid[:, :2].sum()
    is_flung = np.linalg.norm(root_velocity) > _FASTEST_TRAVEL or np.linalg.norm(rates[0]) > _FASTEST_TURN
    if unsettled or is_flung:  # a bad reading, or the pose was still finding its way
        root_velocity = travel
        rates[:] = 0
    velocity[:3] = root_velocity
    velocity[3:] = np.clip(rates, -_FASTEST_TURN, _FASTEST_TURN).ravel()


def try_fresh_start(solver: Solver) -> bool:
    """Keep a fresh start only if it fits much better: the fault may be a sensor's, not a wound-up limb's."""
    data = solver.data
    carried = [
        *data.posture,
        *data.system,
        *data.steadying,
        *data.sensors,
        *data.contacts.footholds,
        *(each for each in (*data.contacts, *data.support) if isinstance(each, np.ndarray)),
    ]
    saved = [array.copy() for array in carried]
    before = misfit(data.sensors)
    find_pose(solver)
    if misfit(data.sensors) < _IMPROVEMENT * before:
        return True
    for array, values in zip(carried, saved, strict=True):
        array[...] = values
    return False


def _refine(solver: Solver) -> None:
    for _ in range(_REFINEMENTS):
        solver.relax(1.0)
    solver.hold_still()


def misfit(sensors: Sensors) -> float:
    """Grows slowly with each miss, so that one wild sensor does not outvote the rest."""
    return float(np.log1p((sensors.residuals / OUTLIER) ** 2).sum())


def _starts(body: Body, data: Data) -> list[_Placement]:
    """A relaxed pose, turned as the pelvis's sensor says, or else to fit all sensors and then a quarter at a time."""
    sensors = data.sensors
    relaxed = quat.exp(shipped_library().reference)
    joints, orientations = to_world(body.model.parents, relaxed, body.model.offsets)
    placed, turned = sensors.valid[:, POSITION], sensors.valid[:, ORIENTATION]
    expected = (joints[sensors.bodies] + quat.rotate(orientations[sensors.bodies], sensors.offsets))[placed]
    seen = sensors.positions[placed]
    turns = quat.multiply(
        sensors.orientations, quat.inverse(quat.multiply(orientations[sensors.bodies], sensors.mountings))
    )

    on_pelvis = turned & (sensors.bodies == 0)
    if on_pelvis.any():
        candidates = [turns[on_pelvis][0]]
    else:
        trust = np.where(sensors.bodies[turned] <= INDEX["head"], 0.1, 0.005)
        fit = _fit_rotation(expected, seen, turns[turned], trust)
        candidates = [quat.multiply(fit, quat.exp(quarter * np.pi / 2 * quat.UP)) for quarter in range(4)]

    starts = []
    for turn in candidates:
        rotations = relaxed.copy()
        rotations[0] = quat.multiply(turn, relaxed[0])
        if len(seen):
            root = (seen - quat.rotate(turn, expected)).mean(axis=0)
        else:
            x, _, z = data.posture.positions[0]
            root = np.array([x, data.support.floor + body.humanoid.pivots[0, 1], z])
        starts.append(_Placement(root, rotations))
    return starts


def _fit_rotation(expected: Floats, seen: Floats, turns: Floats, trust: Floats) -> Floats:
    """Kabsch's rotation for the points and the turned axes together, leaning toward upright."""
    correlation = 0.05 * np.outer(quat.UP, quat.UP) + 1e-6 * np.eye(3)
    correlation += np.einsum("s,skj->jk", trust, quat.rotate(turns[:, None], np.eye(3)))
    if len(seen):
        correlation += (seen - seen.mean(axis=0)).T @ (expected - expected.mean(axis=0))
    u, _, vt = np.linalg.svd(correlation)
    return quat.from_matrix(u @ np.diag([1, 1, np.linalg.det(u @ vt)]) @ vt)
