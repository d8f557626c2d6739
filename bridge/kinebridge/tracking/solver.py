"""One performer's arrays, prior and compiled stages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.core.pose import Pose
from kinebridge.tracking.priors.learned import LearnedPrior
from kinebridge.tracking.priors.prior import Estimate, Evidence, HintedEstimate, Prior
from kinebridge.tracking.settings import Settings
from kinebridge.tracking.workspace import allocate, make_gains
from kinebridge_kernels.binding import Later, bind
from kinebridge_kernels.dynamics.kinematics import integrate, place
from kinebridge_kernels.dynamics.model import GRAVITY, ROOT_DOFS, Model, Posture
from kinebridge_kernels.dynamics.surface import Surface, locate_surface
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.tracking import step
from kinebridge_kernels.tracking.filtering import filter_readings
from kinebridge_kernels.tracking.sensors import ORIENTATION, POSITION
from kinebridge_kernels.tracking.support import LEGS_PLACED, PLACED
from kinebridge_kernels.tracking.workspace import Data, Gains
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, SEGMENTS

_STILL_STEP = 0.2  # s: sets how much the body's inertia damps each iteration of `relax`
_STILL_REACH = 0.4  # m or rad per iteration
_FOREVER = 10.0  # s: a step after which no running mean remembers the last
_ON_THE_FLOOR = 0.06  # m


class Solver:
    """Owns `data`, which is all that the kernels read and write, the prior, and the entry point of each kernel.

    A frame is `filter_readings`, `consult_prior`, `advance` and `pose`. The other methods serve `settling`.
    """

    def __init__(self, body: Body, sensors: Sequence[Sensor], prior: Prior, settings: Settings) -> None:
        self.body = body
        self.model = body.model._replace(offsets=body.model.offsets.copy())  # its own, as bones may be refitted
        self.data = allocate(body, sensors, settings)
        self.prior = prior
        self._settings = settings
        self._placed_gains = make_gains(body, settings, legs_placed=True)
        self._blind_gains = make_gains(body, settings, legs_placed=False)
        self.gains = self._placed_gains  # the one of those two that suits this frame

        data = self.data
        self._evidence = Evidence(
            time=0.0,
            positions=data.evidence.positions,
            orientations=data.evidence.orientations,
            sensed=data.evidence.sensed,
            rotations=data.predicted.rotations,
            accelerations=data.evidence.accelerations,
            floor=settings.floor,
        )
        if isinstance(prior, LearnedPrior):
            prior.write_into(HintedEstimate(data.spring.rotations, data.spring.precision, data.hints))
        self._on_the_head = np.flatnonzero(data.sensors.bodies == INDEX["head"]).tolist()
        self._ahead = Posture.allocate(len(SEGMENTS))

        arguments = frame_arguments(self.model, body.surface, self.gains, data)
        self._filter_readings = bind(filter_readings, *arguments[filter_readings])
        self._predict = bind(step.predict, *arguments[step.predict])
        self._follow = bind(step.follow, *arguments[step.follow])
        self._actuate = bind(step.actuate, *arguments[step.actuate])
        if settings.prediction:
            velocity = data.system.velocity
            self._look_ahead = bind(
                step.look_ahead, self.model, data.posture, velocity, settings.prediction, self._ahead
            )

        self.place(body.humanoid.pivots[0] + settings.floor * quat.UP, quat.identities(len(SEGMENTS)))
        self.hold_still()

    def filter_readings(self, time: float, h: float) -> None:
        """Take in `data.filters.readings`, which are of this time and h seconds after the last."""
        self._evidence.time = time
        self.gains = self._placed_gains if self.data.support.coverage.item(LEGS_PLACED) else self._blind_gains
        self._filter_readings(h, self._settings.smoothing, self.gains.energy)

    def consult_prior(self, h: float) -> None:
        """Show the prior the sensors and the posture that is predicted for h seconds on, and keep its estimate."""
        self._predict(h)
        estimate = self.prior.estimate(self._evidence)
        if estimate.precision is not self.data.spring.precision:
            self._keep(estimate)

    def _keep(self, estimate: Estimate) -> None:
        data = self.data
        data.spring.rotations[...] = estimate.rotations
        data.spring.precision[...] = estimate.precision
        if estimate.hints:
            for own, given in zip(data.hints, estimate.hints, strict=True):
                own[...] = given

    def advance(self, h: float, stages: int = step.EVERY_STAGE, gains: Gains | None = None) -> float:
        """Move the body on by h seconds. Returns the worst miss of a sensor, in multiples of `sensors.OUTLIER`."""
        gains = gains or self.gains
        self._follow(gains, h, stages)
        worst_miss = self._actuate(gains, h, stages)
        if not math.isfinite(worst_miss):
            raise FloatingPointError("the pose is not finite; a prior must give finite rotations and precision")
        return worst_miss

    def pose(self, time: float, confidence: float) -> Pose:
        """A copy of the present state."""
        data = self.data
        posture = data.posture
        if self._settings.prediction:
            self._look_ahead()
            posture = self._ahead
        torques = data.steadying.torques.copy()
        return Pose(
            time=time,
            confidence=confidence,
            positions=posture.positions.copy(),
            orientations=posture.orientations.copy(),
            rotations=posture.rotations.copy(),
            torques=torques[ROOT_DOFS:].reshape(-1, 3),
            contact_forces=data.contacts.forces.copy(),
            contact_centres=data.contacts.centres.copy(),
            contact_torsions=data.contacts.torsions.copy(),
            root_force=torques[:3],
            root_torque=torques[3:ROOT_DOFS],
            residuals=data.sensors.residuals.copy(),
            touching=data.contacts.touching.copy(),
            confidences=data.confidences.copy(),
            head_is_measured=self._is_head_measured(),
        )

    def _is_head_measured(self) -> bool:
        """By a sensor that gives its turn, or by three points."""
        valid = self.data.sensors.valid
        points = 0
        for row in self._on_the_head:
            if valid[row, ORIENTATION]:
                return True
            points += bool(valid[row, POSITION])
        return points >= 3

    def stop_averaging(self) -> None:
        """From now on, the forces are those of each frame's own motion."""
        self._placed_gains = self._placed_gains._replace(averaging=0.0)
        self._blind_gains = self._blind_gains._replace(averaging=0.0)

    def place(self, root: Floats, rotations: Floats) -> None:
        place(self.model, root, rotations, self.data.posture)

    def relax(self, sensor_gain: float) -> None:
        """One damped Gauss-Newton iteration toward the still pose that fits the readings."""
        posture = self.data.posture
        change = self.data.system.change
        gains = self.gains._replace(
            sensor_gain=sensor_gain,
            moving=False,
            prior_lag=0.0,
            viscosity=np.zeros_like(self.gains.viscosity),
            filter_passes=0,
            null_space=False,
        )
        self.consult_prior(0.0)
        self.advance(_STILL_STEP, step.DYNAMICS | step.CONSTRAINTS | step.TRACKING, gains)
        h = _STILL_REACH / max(np.abs(change).max(), _STILL_REACH / _STILL_STEP)
        integrate(self.model, posture, change, h, posture)
        if not self.data.support.coverage[PLACED]:
            sunken = self._settings.floor - self._lowest()
            self.place(posture.positions[0] + sunken * quat.UP, posture.rotations)

    def hold_still(self) -> None:
        """Set the forces while the acceleration is not yet known: of standing if on the floor, else of falling."""
        data = self.data
        system = data.system
        lift = 1.0 if self._lowest() < self._settings.floor + _ON_THE_FLOOR else 0.0  # body weights
        data.contacts.lift[0] = lift
        data.contacts.footholds.heights[:] = -np.inf
        self.advance(_STILL_STEP, step.DYNAMICS)
        system.change[:] = 0
        system.needed[:] = lift * GRAVITY * data.dynamics.mass[1]  # G is g times M's row for the root's rise
        self.advance(_FOREVER, step.CONTACTS)
        lower, upper = self.model.torque_limits.T
        torques = data.steadying.torques
        torques[:] = system.needed - system.contact_forces
        torques[ROOT_DOFS:] = np.clip(torques[ROOT_DOFS:], lower, upper)
        data.steadying.inertial_torques[:] = 0

    def _lowest(self) -> float:
        """The height of the body's lowest point."""
        contacts = self.data.contacts
        return locate_surface(self.body.surface, self.data.posture, contacts.points, contacts.normals)


def frame_arguments(model: Model, surface: Surface, gains: Gains, data: Data) -> dict[Any, tuple[object, ...]]:
    """What a `Solver` binds to each of a frame's kernels."""
    h = smoothing = energy = Later(0.0)
    stages = Later(0)
    return {
        filter_readings: (data.filters, h, smoothing, energy, data.sensors),
        step.predict: (model, data.posture, data.system.velocity, h, data.sensors, data.predicted, data.evidence),
        step.follow: (model, surface, Later(gains), h, stages, data.for_follow()),
        step.actuate: (model, surface, Later(gains), h, stages, data.for_actuate()),
    }
