"""Every residual's Jacobian against finite differences in the tangent space, and the prior's algebra."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Body, Sensor
from kinebridge.tracking.settings import Settings
from kinebridge.tracking.workspace import allocate
from kinebridge_kernels.dynamics.kinematics import forward_kinematics, integrate
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.dynamics.rows import row_jacobian
from kinebridge_kernels.maths.rotations import exp, log
from kinebridge_kernels.tracking.motion import set_angle_limits
from kinebridge_kernels.tracking.prior_rows import project_prior_spring, update_prior_spring
from kinebridge_kernels.tracking.sensor_rows import add_sensor_rows
from kinebridge_kernels.tracking.sensors import sensor_error, update_errors
from kinebridge_retarget import quaternions as quat

BODY = Body.from_height()
MODEL, DOFS = BODY.model, 72


@pytest.fixture(params=range(3))
def data(request):
    """A random posture, with sensors that read exactly it and a random prior."""
    rng = np.random.default_rng(request.param)
    names = "head", "left_hand", "right_foot"
    worn = [Sensor(name, None, rng.normal(0, 0.1, 3), rng.normal(size=4)) for name in names]
    data = allocate(BODY, worn, Settings())
    posture, sensors, spring = data.posture, data.sensors, data.spring
    posture.positions[0], posture.rotations[:] = rng.normal(size=3), quat.exp(rng.normal(0, 0.6, (23, 3)))
    forward_kinematics(MODEL, posture)
    world_body = posture.orientations[sensors.bodies]
    sensors.positions[:] = posture.positions[sensors.bodies] + quat.rotate(world_body, sensors.offsets)
    sensors.orientations[:] = quat.multiply(world_body, sensors.mountings)
    sensors.orientations[:], sensors.valid[:] = quat.unit(sensors.orientations), True
    update_errors(sensors, posture, 0.01)
    add_sensor_rows(MODEL, sensors, posture, 1.0, data.rows, data.system.geometric_stiffness)
    root = rng.normal(size=(66, 80))
    spring.rotations[:], spring.precision[:] = quat.exp(rng.normal(0, 0.4, (22, 3))), root @ root.T
    spring.slack[:] = rng.uniform(0, 1, 66) * ~spring.loosens
    update_prior_spring(posture, 2.0, 0.0, spring)
    return data


def differences(residual, posture, step=1e-6):
    def at(direction, h):
        integrate(MODEL, posture, direction, h, nearby := Posture.allocate(23))
        return np.ravel(residual(nearby))

    return np.transpose([(at(unit, step) - at(unit, -step)) / (2 * step) for unit in np.eye(DOFS)])


def sensor_jacobian(data):
    jacobian = np.full((data.rows.used[0], DOFS), np.nan)
    for row, out in enumerate(jacobian):
        row_jacobian(MODEL.parents, data.posture.axes, data.rows, row, out)
    return jacobian


def test_sensor_rows(data):
    def errors(posture):
        return [sensor_error(data.sensors, posture, sensor, channel) for sensor in range(3) for channel in range(2)]

    assert_allclose(sensor_jacobian(data), -differences(errors, data.posture), atol=1e-7)


def test_joint_limit_rows(data):
    set_angle_limits(MODEL, data.posture, data.posture, 0.02, data.limits)
    assert_allclose(
        data.limits.gradients[:66], differences(lambda p: quat.log(p.rotations[1:]), data.posture), atol=1e-7
    )


def test_prior_spring(data):
    spring = data.spring

    def errors(posture):
        return quat.log(quat.relative(spring.rotations, posture.rotations[1:])).ravel() * np.exp(-spring.slack)

    jacobian = differences(errors, data.posture)
    assert_allclose(spring.stiffness, 2.0 * jacobian.T @ spring.precision @ jacobian, atol=1e-5)
    assert_allclose(spring.force, -2.0 * jacobian.T @ spring.precision @ errors(data.posture), atol=1e-5)


def test_null_space_projection_equals_the_pseudo_inverse_form(data):
    jacobian, stiffness, force = sensor_jacobian(data), data.spring.stiffness.copy(), data.spring.force.copy()
    null = np.eye(DOFS) - np.linalg.pinv(jacobian) @ jacobian
    project_prior_spring(MODEL.parents, data.posture.axes, data.rows, data.system.basis, data.spring)
    assert_allclose(data.spring.stiffness, null @ stiffness @ null, atol=1e-8)
    assert_allclose(data.spring.force, null @ force, atol=1e-8)


@pytest.mark.parametrize("angle", [0.0, 1e-12, 1.0, np.pi - 1e-9], ids=["none", "tiny", "usual", "half turn"])
def test_log_inverts_exp_whatever_the_sign(angle):
    turn = angle * np.array([0.6, 0.0, -0.8])
    q = np.array(exp(tuple(turn)))
    assert_allclose([log(tuple(q)), log(tuple(-q))], [turn, turn], atol=1e-12)
