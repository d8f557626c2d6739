"""Everything that one performer's tracker keeps, allocated once."""

from typing import Any, NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS
from kinebridge_kernels.dynamics.equations import Dynamics
from kinebridge_kernels.dynamics.model import ROOT_DOFS, Posture
from kinebridge_kernels.dynamics.rows import Rows
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.maths.box_pgs import Boxes
from kinebridge_kernels.tracking.contacts import Contacts
from kinebridge_kernels.tracking.filtering import Filters
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_kernels.tracking.prior_rows import PriorSpring
from kinebridge_kernels.tracking.sensors import Sensors
from kinebridge_kernels.tracking.support import ROWS, Support


class Gains(NamedTuple):
    energy: float  # J: a constraint with standard deviation σ is a spring of stiffness energy / σ²
    sensor_gain: float  # 1, or less while the body is being found
    moving: bool  # False then, too: the steps stand for no time
    prior_lag: float  # s: the prior's damping over its stiffness
    viscosity: Floats  # (N,) N m s/rad
    filter_passes: int
    filter_gain: float  # s/m and s/rad: α
    root_compliance: float  # how cheap an unexplained root force is, against leaving the tracked motion
    null_space: bool
    averaging: float  # 1, or less for a smooth motion: scales the times over which contacts average the load


class System(NamedTuple):
    """The linear system A Δv = b for one step's change of velocity, and what follows from it."""

    velocity: Floats  # (N,) v, carried between frames
    bracing: Floats  # (N,) N m/rad
    joint_damping: Floats  # (N,) N m s/rad, from the filter
    factor: Floats  # (N, N) A, then its Cholesky factor
    free_change: Floats  # (N,) A⁻¹ b
    change: Floats  # (N,) Δv within the limits
    needed: Floats  # (N,) the generalised forces that Δv takes
    contact_forces: Floats  # (N,) Jᵀλ
    torques: Floats  # (N,) τ. The root's six are what no contact explains
    vector: Floats  # (N,) scratch
    twists: Floats  # (B, 6) scratch
    basis: Floats  # (N + 1, N) scratch

    @staticmethod
    def allocate(bodies: int) -> "System":
        n = 3 * bodies + 3
        shapes = n, n, n, (n, n), n, n, n, n, n, n, (bodies, 6), (n + 1, n)
        return System(*(np.zeros(shape) for shape in shapes))


class Tracking(NamedTuple):
    """The parts of `Data` for each half of a step. Apart, the halves compile side by side and in less memory."""

    posture: Posture
    predicted: Posture
    dynamics: Dynamics
    sensors: Sensors
    hints: Hints
    support: Support
    rows: Rows
    spring: PriorSpring
    limits: Boxes
    system: System
    lift: Floats


class Actuation(NamedTuple):
    posture: Posture
    dynamics: Dynamics
    sensors: Sensors
    coverage: Flags
    precision: Floats
    headings: Floats
    limits: Boxes
    torque_limits: Boxes
    system: System
    contacts: Contacts
    confidences: Floats


class Data(NamedTuple):
    posture: Posture  # q, carried between frames
    predicted: Posture  # q + h v, where the constraints are linearised
    dynamics: Dynamics
    filters: Filters
    sensors: Sensors
    hints: Hints
    support: Support
    rows: Rows
    spring: PriorSpring
    limits: Boxes  # one on each joint angle, the repulsions, then one on each of the root's forces
    torque_limits: Boxes
    system: System
    contacts: Contacts
    confidences: Floats  # (B,)

    def halves(self) -> tuple[Tracking, Actuation]:
        parts: dict[str, Any] = self._asdict() | {
            "lift": self.contacts.lift,
            "coverage": self.support.coverage,
            "precision": self.spring.precision,
            "headings": self.filters.headings,
        }
        first, second = ([parts[name] for name in half._fields] for half in (Tracking, Actuation))
        return Tracking(*first), Actuation(*second)

    @staticmethod
    def allocate(
        bodies: int, surface: Surface, filters: Filters, sensors: Sensors, support: Support, spring: PriorSpring
    ) -> "Data":
        n, sites = 3 * bodies + 3, len(surface.bodies)
        return Data(
            posture=Posture.allocate(bodies),
            predicted=Posture.allocate(bodies),
            dynamics=Dynamics.allocate(bodies),
            filters=filters,
            sensors=sensors,
            hints=Hints.allocate(bodies),
            support=support,
            rows=Rows.allocate(6 * len(sensors.bodies) + sites + ROWS, bodies),
            spring=spring,
            limits=Boxes.allocate(n + MOST_REPULSIONS, n, sweeps=100, tolerance=1e-3),
            torque_limits=Boxes.allocate(n - ROOT_DOFS, n, sweeps=500, tolerance=1e-3),
            system=System.allocate(bodies),
            contacts=Contacts.allocate(sites, len(surface.reluctance)),
            confidences=np.zeros(bodies),
        )
