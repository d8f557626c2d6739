"""The tracker: observations in, a physically solved pose out."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from kinebridge.body.body import Body
from kinebridge.priors.choice import DEFAULT_PRIOR, open_prior
from kinebridge.priors.prior import Evidence, Prior
from kinebridge.tracking import settling
from kinebridge.tracking.observations import Observations, Sensor
from kinebridge.tracking.pose import Pose
from kinebridge.tracking.workspace import allocate, make_gains
from kinebridge_kernels import step
from kinebridge_kernels.jit import Floats, prepare
from kinebridge_kernels.model import ROOT_DOFS
from kinebridge_kernels.sensors import screen_readings
from kinebridge_kernels.surface import locate_surface
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError, choices
from kinebridge_retarget.segments import SEGMENTS

_SHORTEST_STEP = 0.002  # s: a row that follows sooner repeats the pose, since its accelerations would be noise
_LONGEST_STEP = 0.25  # s: after a longer gap the body is found anew
_LOST = 3.0  # a miss of this many times sensors.OUTLIER
_PATIENCE = 0.4  # s of such misses before a fresh start is tried
_ON_THE_FLOOR = 0.1  # m


class Tracker:
    """Tracks one performer. It is causal and repeatable: the same observations give the same poses.

    `prior` is "clusters", "reference", the path of a fitted prior, or any `Prior`. `floor` is the floor's
    height in metres. It holds up legs that have no position sensor; contacts are found without it.
    """

    def __init__(
        self,
        body: Body,
        sensors: Sequence[Sensor],
        prior: Prior | str = DEFAULT_PRIOR,
        *,
        floor: float = 0.0,
        motion_filter: bool = True,
        null_space: bool = False,
    ) -> None:
        self.body, self.sensors = body, tuple(sensors)
        self.skipped = 0  # readings that were NaN, infinite or all zero
        self._prior = open_prior(prior, body) if isinstance(prior, str) else prior
        self._gains = make_gains(body, motion_filter, null_space)
        self._data = data = allocate(body, self.sensors, self._gains, floor)
        self._slots = {sensor.name: slot for slot, sensor in enumerate(self.sensors)}
        self._seen = np.zeros((len(SEGMENTS), 3)), quat.identities(len(SEGMENTS)), np.zeros((len(SEGMENTS), 2), bool)
        self._evidence = Evidence(0.0, *self._seen, data.predicted.rotations)
        self._time = -math.inf  # of the last step that moved the body
        self._velocity_is_known = False
        self._lost_for = 0.0
        settling.place(body, data, body.humanoid.pivots[0] + floor * quat.UP, quat.identities(len(SEGMENTS)))
        self._hold_still()
        self._compile()

    def step(self, observations: Observations) -> Pose:
        """Move the body to these readings. Time must not go backwards."""
        time, sensors = observations.time, self._data.sensors
        h = time - self._time
        if not (h >= 0 and math.isfinite(time)):
            raise InputError(f"time goes backwards or is not a number: {time} after {self._time}")
        self._load(observations.positions, sensors.positions)
        self._load(observations.orientations, sensors.orientations)
        usable = screen_readings(sensors.positions, sensors.orientations, sensors.valid)
        self.skipped += len(observations.positions) + len(observations.orientations) - usable
        self._evidence.time = time

        if h < _SHORTEST_STEP or not (usable or (self._velocity_is_known and h <= _LONGEST_STEP)):
            return self._pose(time, usable > 0)
        if h > _LONGEST_STEP:
            self._start()
        elif self._velocity_is_known:
            self._advance(h)
        else:
            self._find_velocity(h)
        self._time = time
        return self._pose(time, usable > 0)

    def _compile(self) -> None:
        """Now, so that no frame waits for the compiler."""
        body, data = self.body, self._data
        step.predict(body.model, data.posture, data.system.velocity, 0.0, data.sensors, data.predicted, *self._seen)
        for stage in (step.relax, step.advance):
            prepare(stage, body.model, body.surface, self._gains, 0.0, data)

    def _load(self, readings: Mapping[str, ArrayLike], buffer: Floats) -> None:
        buffer.fill(np.nan)
        for name, reading in readings.items():
            try:
                buffer[self._slots[name]] = reading
            except KeyError:
                raise InputError(f"{name!r} is not a sensor of this tracker. {choices(name, self._slots)}") from None
            except (TypeError, ValueError):
                raise InputError(f"sensor {name!r}: expected {buffer.shape[1]} numbers, got {reading!r}") from None

    def _consult_prior(self, h: float) -> None:
        data = self._data
        step.predict(self.body.model, data.posture, data.system.velocity, h, data.sensors, data.predicted, *self._seen)
        data.spring.rotations[:], data.spring.precision[:] = self._prior.estimate(self._evidence)

    def _advance(self, h: float) -> None:
        self._consult_prior(h)
        worst = step.advance(self.body.model, self.body.surface, self._gains, h, self._data)
        self._lost_for = self._lost_for + h if worst > _LOST else 0.0
        if self._lost_for > _PATIENCE:
            self._try_fresh_start()

    def _relax(self, sensor_gain: float) -> float:
        self._consult_prior(0.0)
        gains = self._gains._replace(filter_passes=0, null_space=False, prior_lag=0.0)
        return step.relax(self.body.model, self.body.surface, gains, sensor_gain, self._data)

    def _start(self) -> None:
        data = self._data
        data.system.velocity[:], data.sensors.forgiven[:] = 0, 0
        data.sensors.silence[:] = np.where(data.sensors.valid, 0, np.inf)
        settling.settle(self.body, data, self._relax)
        self._velocity_is_known, self._lost_for = False, 0.0
        self._hold_still()

    def _find_velocity(self, h: float) -> None:
        """The second frame is solved like the first, so that a take can begin at a run or in the air."""
        posture, velocity = self._data.posture, self._data.system.velocity
        root, rotations = posture.positions[0].copy(), posture.rotations.copy()
        settling.refine(self._relax)
        self._hold_still()
        velocity[:3] = (posture.positions[0] - root) / h
        velocity[3:] = quat.log(quat.relative(rotations, posture.rotations)).ravel() / h
        self._velocity_is_known = True

    def _try_fresh_start(self) -> None:
        """Keep a fresh start only if it fits much better: the fault may be a sensor's, not a wound-up limb's."""
        data = self._data
        carried = [*data.posture, *data.system, *data.contacts, *data.sensors, data.spring.slack]
        before, misfit = [array.copy() for array in carried], settling.misfit(data.sensors)
        self._start()
        if settling.misfit(data.sensors) > 0.5 * misfit:
            for array, saved in zip(carried, before, strict=True):
                array[...] = saved
            self._velocity_is_known = True

    def _hold_still(self) -> None:
        data, surface = self._data, self.body.surface
        lowest = locate_surface(surface, data.posture, data.contacts.points, data.contacts.normals)
        step.hold_still(self.body.model, surface, lowest < data.support.floor + _ON_THE_FLOOR, data)

    def _pose(self, time: float, tracked: bool) -> Pose:
        posture, contacts, torques = self._data.posture, self._data.contacts, self._data.system.torques.copy()
        return Pose(
            time,
            tracked,
            posture.positions.copy(),
            posture.orientations.copy(),
            posture.rotations.copy(),
            torques[ROOT_DOFS:].reshape(-1, 3),
            contacts.forces.copy(),
            contacts.centres.copy(),
            contacts.torsions.copy(),
            torques[:3],
            torques[3:ROOT_DOFS],
            self._data.sensors.residuals.copy(),
        )
