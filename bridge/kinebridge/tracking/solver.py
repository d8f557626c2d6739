"""One performer's arrays, prior and compiled stages."""

import math
from collections.abc import Sequence

import numpy as np

from kinebridge.body.body import Body
from kinebridge.core.observations import Sensor
from kinebridge.core.pose import Pose
from kinebridge.tracking.priors.prior import Evidence, Prior
from kinebridge.tracking.workspace import Settings, allocate, make_gains
from kinebridge_kernels.dynamics.kinematics import forward_kinematics, integrate
from kinebridge_kernels.dynamics.model import GRAVITY, ROOT_DOFS, Posture
from kinebridge_kernels.dynamics.surface import locate_surface
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.tracking import step
from kinebridge_kernels.tracking.filtering import filter_readings
from kinebridge_kernels.tracking.support import LEGS_PLACED, PLACED
from kinebridge_kernels.tracking.workspace import Gains
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.obstacles import collision_model
from kinebridge_retarget.segments import SEGMENTS

_STILL_STEP = 0.2  # s: sets how much the body's inertia damps each iteration of `relax`
_STILL_REACH = 0.4  # m or rad per iteration
_FOREVER = 10.0  # s: a step after which no running mean remembers the last
_ON_THE_FLOOR = 0.06  # m


class Solver:
    def __init__(self, body: Body, sensors: Sequence[Sensor], prior: Prior, settings: Settings) -> None:
        floor, prediction, self._smoothing = (
            float(settings.floor),
            float(settings.prediction),
            float(settings.smoothing),
        )
        self._gains_by_legs = [make_gains(body, settings, placed) for placed in (False, True)]
        self.body, self.gains, self._prior = body, (gains := self._gains_by_legs[True]), prior
        self._undamped = gains._replace(
            moving=False, prior_lag=0.0, viscosity=0 * gains.viscosity, filter_passes=0, null_space=False
        )
        self.data = data = allocate(body, sensors, floor)
        count = len(SEGMENTS)
        seen = np.zeros((count, 3)), quat.identities(count), np.zeros((count, 3)), np.zeros((count, 3), bool)
        self.evidence = Evidence(0.0, *seen[:2], seen[3], data.predicted.rotations, seen[2], floor)
        self._expected = data.spring.rotations, data.spring.precision, *data.hints
        self._filter = prepare(filter_readings, data.filters, 0.0, 0.0, 0.0, data.sensors)
        self._predicting = body.model, data.posture, data.system.velocity, data.sensors, data.predicted, *seen
        self._predict = prepare(step.predict, 0.0, *self._predicting)
        tracking, self._actuation = data.halves()
        self._tracking = *collision_model(body.humanoid, settings.obstacles, settings.avoid_body), tracking
        self._actuate = prepare(step.actuate, body.model, body.surface, gains, 0.0, 0, self._actuation)
        self._follow = prepare(step.follow, body.model, body.surface, gains, 0.0, 0, *self._tracking)  # see `warm_up`
        self._looking_ahead = body.model, data.posture, data.system.velocity, prediction, Posture.allocate(count)
        self._look_ahead = prepare(step.look_ahead, *self._looking_ahead) if prediction else None
        self.place(body.humanoid.pivots[0] + floor * quat.UP, quat.identities(len(SEGMENTS)))
        self.hold_still()

    def average_less(self, share: float) -> None:
        self._gains_by_legs = [each._replace(averaging=share) for each in self._gains_by_legs]

    def take_in(self, h: float) -> None:
        """The readings in `data.filters`, h seconds after the last."""
        self.gains = self._gains_by_legs[self.data.support.coverage.item(LEGS_PLACED)]
        self._filter(self.data.filters, h, self._smoothing, self.gains.energy, self.data.sensors)

    def consult_prior(self, h: float) -> None:
        self._predict(h, *self._predicting)
        estimate = self._prior.estimate(self.evidence)
        for ours, theirs in zip(self._expected, (*estimate[:2], *(estimate.hints or ())), strict=False):
            ours[...] = theirs

    def advance(self, h: float, stages: int = step.EVERY_STAGE, gains: Gains | None = None) -> float:
        """Returns the worst miss of a sensor, in multiples of `sensors.OUTLIER`."""
        fixed = self.body.model, self.body.surface, gains or self.gains, h, stages
        self._follow(*fixed, *self._tracking)
        worst = self._actuate(*fixed, self._actuation)
        if not math.isfinite(worst):
            raise FloatingPointError("the pose is not finite; a prior must give finite rotations and precision")
        return worst

    def place(self, root: Floats, rotations: Floats) -> None:
        self.data.posture.positions[0], self.data.posture.rotations[:] = root, rotations
        forward_kinematics(self.body.model, self.data.posture)

    def relax(self, sensor_gain: float) -> None:
        """One damped Gauss-Newton iteration toward the still pose that fits the readings."""
        data = self.data
        self.consult_prior(0.0)
        gains = self._undamped._replace(energy=self.gains.energy, sensor_gain=sensor_gain)
        self.advance(_STILL_STEP, step.DYNAMICS | step.CONSTRAINTS | step.TRACKING, gains)
        h = _STILL_REACH / max(np.abs(data.system.change).max(), _STILL_REACH / _STILL_STEP)
        integrate(self.body.model, data.posture, data.system.change, h, data.posture)
        if not data.support.coverage[PLACED]:
            self.place(
                data.posture.positions[0] + (data.support.floor - self._lowest()) * quat.UP, data.posture.rotations
            )

    def hold_still(self) -> None:
        """The forces while the acceleration is not yet known: of standing if on the floor, else of falling."""
        data, system, limits = self.data, self.data.system, self.body.model.torque_limits
        data.contacts.lift[0] = grounded = self._lowest() < data.support.floor + _ON_THE_FLOOR
        self.advance(_STILL_STEP, step.DYNAMICS)
        system.change[:], system.needed[:] = 0, grounded * GRAVITY * data.dynamics.mass[1]
        self.advance(_FOREVER, step.CONTACTS)
        system.torques[:] = system.needed - system.contact_forces
        system.torques[ROOT_DOFS:] = np.clip(system.torques[ROOT_DOFS:], *limits.T)

    def _lowest(self) -> float:
        return locate_surface(
            self.body.surface, self.data.posture, self.data.contacts.points, self.data.contacts.normals
        )

    def pose(self, time: float, confidence: float) -> Pose:
        posture, contacts, torques = self.data.posture, self.data.contacts, self.data.system.torques.copy()
        if self._look_ahead:
            self._look_ahead(*self._looking_ahead)
            posture = self._looking_ahead[-1]
        return Pose(
            time,
            confidence,
            posture.positions.copy(),
            posture.orientations.copy(),
            posture.rotations.copy(),
            torques[ROOT_DOFS:].reshape(-1, 3),
            contacts.forces.copy(),
            contacts.centres.copy(),
            contacts.torsions.copy(),
            torques[:3],
            torques[3:ROOT_DOFS],
            self.data.sensors.residuals.copy(),
            contacts.touching.copy(),
            self.data.confidences.copy(),
        )
