"""Kinematics and dynamics against MuJoCo, on random states of a real body."""

from types import SimpleNamespace

import mujoco
import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Body
from kinebridge_kernels.dynamics.equations import Dynamics, forward_dynamics, inverse_dynamics, update_dynamics
from kinebridge_kernels.dynamics.kinematics import body_velocities, forward_kinematics, integrate, point_velocity
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_rows_to_system, add_turn_row, row_jacobian
from kinebridge_retarget import quaternions as quat
from mujoco_twin import twin_of_model

MODEL = Body.from_height(1.8, 80).model
BODIES, DOFS = 23, 72


def agree(ours, theirs):
    assert_allclose(ours, theirs, rtol=0, atol=1e-8)


def spoiled(arrays):
    for array in arrays:
        array.fill(np.nan)
    return arrays


@pytest.fixture(params=range(4))
def state(request):
    rng = np.random.default_rng(request.param)
    posture, dynamics = spoiled(Posture.allocate(BODIES)), spoiled(Dynamics.allocate(BODIES))
    posture.positions[0], posture.rotations[:] = rng.normal(0, 5, 3), quat.unit(rng.normal(size=(BODIES, 4)))
    velocity = rng.normal(0, 2, DOFS)
    forward_kinematics(MODEL, posture)
    update_dynamics(MODEL, posture, velocity, dynamics)
    twin = twin_of_model(MODEL)
    data = mujoco.MjData(twin)
    data.qpos, data.qvel = np.concatenate([posture.positions[0], posture.rotations.ravel()]), velocity
    data.qfrc_applied = rng.normal(0, 5, DOFS)
    mujoco.mj_forward(twin, data)
    return SimpleNamespace(rng=rng, posture=posture, velocity=velocity, dynamics=dynamics, twin=twin, data=data)


def jacobians(state, body, point):
    linear, angular = np.zeros((2, 3, DOFS))
    mujoco.mj_jac(state.twin, state.data, linear, angular, point, body + 1)
    return linear, angular


def test_forward_kinematics(state):
    agree(state.posture.positions, state.data.xpos[1:])
    agree(state.posture.orientations, state.data.xquat[1:])


def test_integration(state):
    mujoco.mj_integratePos(state.twin, state.data.qpos, state.velocity, 0.1)
    integrate(MODEL, state.posture, state.velocity, 0.1, state.posture)
    agree(np.concatenate([state.posture.positions[0], state.posture.rotations.ravel()]), state.data.qpos)


def test_jacobians_of_every_body(state):
    twists, ours = spoiled([np.zeros((BODIES, 6)), np.zeros(DOFS)])
    body_velocities(MODEL.parents, state.posture.axes, state.velocity, twists)
    for body in range(BODIES):
        arm, direction, rows = state.rng.normal(size=3), state.rng.normal(size=3), Rows.allocate(2, BODIES)
        add_point_row(rows, body, tuple(arm), tuple(direction), 0.0, 1.0)
        add_turn_row(rows, body, tuple(direction), 0.0, 1.0)
        theirs = jacobians(state, body, state.posture.positions[0] + arm)
        for row in range(2):
            row_jacobian(MODEL.parents, state.posture.axes, rows, row, ours)
            agree(ours, direction @ theirs[row])
        agree(point_velocity(twists[body], tuple(arm)), theirs[0] @ state.velocity)


def test_rows_add_their_normal_equations(state):
    rows, dense, h = Rows.allocate(40, BODIES), [], 0.02
    for body in state.rng.integers(BODIES, size=40):
        arm, direction = state.rng.normal(size=(2, 3))
        add_point_row(rows, body, tuple(arm), tuple(direction), state.rng.normal(), state.rng.uniform(1, 100))
        dense.append(direction @ jacobians(state, body, state.posture.positions[0] + arm)[0])
    rows.damping[:] = state.rng.uniform(0, 5, 40)
    matrix, rhs, dense = np.zeros((DOFS, DOFS)), np.zeros(DOFS), np.array(dense)
    add_rows_to_system(MODEL.parents, state.posture.axes, rows, h, matrix, rhs)
    agree(matrix, np.tril(dense.T * h * (h * rows.stiffness + rows.damping) @ dense))
    agree(rhs, dense.T @ (h * rows.stiffness * rows.errors))


def test_mass_matrix(state):
    theirs = np.zeros((DOFS, DOFS))
    for column, unit in zip(theirs, np.eye(DOFS), strict=True):
        mujoco.mj_mulM(state.twin, state.data, column, unit)
    agree(state.dynamics.mass, theirs)


def test_bias_forces(state):
    agree(state.dynamics.bias, state.data.qfrc_bias)


def test_forward_and_inverse_dynamics(state):
    acceleration, forces = spoiled(np.zeros((2, DOFS)))
    forward_dynamics(state.dynamics, state.data.qfrc_applied.copy(), 1.0, acceleration)
    agree(acceleration, state.data.qacc)
    inverse_dynamics(state.dynamics, 0.01 * state.data.qacc, 0.01, forces)
    agree(forces, state.data.qfrc_applied)
