"""Everything that one performer's tracker keeps, allocated once."""

from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.collisions import MOST_REPULSIONS, Obstacles, Probes
from kinebridge_kernels.dynamics.equations import Dynamics
from kinebridge_kernels.dynamics.model import ROOT_DOFS, Posture
from kinebridge_kernels.dynamics.rows import Rows
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Flags, Floats
from kinebridge_kernels.maths.box_pgs import Boxes
from kinebridge_kernels.tracking.contacts import Contacts
from kinebridge_kernels.tracking.filters import Filters
from kinebridge_kernels.tracking.ground_rows import ROWS
from kinebridge_kernels.tracking.hints import Hints
from kinebridge_kernels.tracking.prior_rows import PriorSpring
from kinebridge_kernels.tracking.sensors import SegmentEvidence, Sensors
from kinebridge_kernels.tracking.steadying import Steadying
from kinebridge_kernels.tracking.support import Support


class Gains(NamedTuple):
    """The tracker's settings, as one step uses them."""

    energy: float  # J: a constraint with standard deviation σ is a spring of stiffness energy / σ²
    sensor_gain: float  # 1, or less while the body is being found
    moving: bool  # False then, too: the steps stand for no time
    prior_lag: float  # s: the prior's damping over its stiffness
    viscosity: Floats  # (N,) N m s/rad
    filter_passes: int  # how often a step may be solved again with more damping
    filter_gain: float  # s/m and s/rad: α
    root_compliance: float  # how cheap an unexplained root force is, against leaving the tracked motion
    null_space: bool  # whether the prior is projected out of the sensors' way
    corrects_drift: bool  # whether IMUs' headings give way to their misses
    averaging: float  # scales the times over which forces are averaged: 1, or 0 for a motion without jitter


class System(NamedTuple):
    """The linear system A Δv = b for one step's change of velocity, and what follows from it."""

    velocity: Floats  # (N,) v, carried between frames
    geometric_stiffness: Floats  # (N,) N m/rad, from the markers' pull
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
        dofs = 3 * bodies + 3
        return System(
            velocity=np.zeros(dofs),
            geometric_stiffness=np.zeros(dofs),
            joint_damping=np.zeros(dofs),
            factor=np.zeros((dofs, dofs)),
            free_change=np.zeros(dofs),
            change=np.zeros(dofs),
            needed=np.zeros(dofs),
            contact_forces=np.zeros(dofs),
            torques=np.zeros(dofs),
            vector=np.zeros(dofs),
            twists=np.zeros((bodies, 6)),
            basis=np.zeros((dofs + 1, dofs)),
        )


class FollowData(NamedTuple):
    """The parts of `Data` that `step.follow` needs. Apart, the two halves compile side by side and in less memory."""

    posture: Posture
    predicted: Posture
    dynamics: Dynamics
    sensors: Sensors
    hints: Hints
    support: Support
    probes: Probes
    obstacles: Obstacles
    rows: Rows
    spring: PriorSpring
    limits: Boxes
    system: System
    lift: Floats  # of `contacts`


class ActuateData(NamedTuple):
    """The parts of `Data` that `step.actuate` needs."""

    posture: Posture
    dynamics: Dynamics
    sensors: Sensors
    limits: Boxes
    torque_limits: Boxes
    system: System
    steadying: Steadying
    contacts: Contacts
    confidences: Floats
    coverage: Flags  # of `support`
    rooted: Floats  # likewise
    precision: Floats  # of `spring`
    headings: Floats  # of `filters`


class Data(NamedTuple):
    """All that changes as one performer is tracked, in the order in which a frame fills it in."""

    filters: Filters
    sensors: Sensors
    posture: Posture  # q, carried between frames
    predicted: Posture  # q + h v, where the constraints are linearised
    evidence: SegmentEvidence  # for the prior
    spring: PriorSpring  # from the prior
    hints: Hints  # from the prior
    dynamics: Dynamics
    support: Support
    probes: Probes  # points of the limbs,
    obstacles: Obstacles  # and what they stay out of
    rows: Rows
    limits: Boxes  # one on each joint angle, the repulsions, then one on each of the root's forces
    system: System
    steadying: Steadying
    contacts: Contacts
    torque_limits: Boxes
    confidences: Floats  # (B,)

    @staticmethod
    def allocate(
        bodies: int,
        surface: Surface,
        filters: Filters,
        sensors: Sensors,
        support: Support,
        spring: PriorSpring,
        probes: Probes,
        obstacles: Obstacles,
    ) -> "Data":
        dofs = 3 * bodies + 3
        sites = len(surface.bodies)
        return Data(
            filters=filters,
            sensors=sensors,
            posture=Posture.allocate(bodies),
            predicted=Posture.allocate(bodies),
            evidence=SegmentEvidence.allocate(bodies),
            spring=spring,
            hints=Hints.allocate(bodies),
            dynamics=Dynamics.allocate(bodies),
            support=support,
            probes=probes,
            obstacles=obstacles,
            rows=Rows.allocate(6 * len(sensors.bodies) + sites + ROWS, bodies),
            limits=Boxes.allocate(dofs + MOST_REPULSIONS, dofs, sweeps=100, tolerance=1e-3),
            system=System.allocate(bodies),
            steadying=Steadying.allocate(bodies),
            contacts=Contacts.allocate(sites, len(surface.reluctance)),
            torque_limits=Boxes.allocate(dofs - ROOT_DOFS, dofs, sweeps=500, tolerance=1e-3),
            confidences=np.zeros(bodies),
        )

    def for_follow(self) -> FollowData:
        return FollowData(
            posture=self.posture,
            predicted=self.predicted,
            dynamics=self.dynamics,
            sensors=self.sensors,
            hints=self.hints,
            support=self.support,
            probes=self.probes,
            obstacles=self.obstacles,
            rows=self.rows,
            spring=self.spring,
            limits=self.limits,
            system=self.system,
            lift=self.contacts.lift,
        )

    def for_actuate(self) -> ActuateData:
        return ActuateData(
            posture=self.posture,
            dynamics=self.dynamics,
            sensors=self.sensors,
            limits=self.limits,
            torque_limits=self.torque_limits,
            system=self.system,
            steadying=self.steadying,
            contacts=self.contacts,
            confidences=self.confidences,
            coverage=self.support.coverage,
            rooted=self.support.rooted,
            precision=self.spring.precision,
            headings=self.filters.headings,
        )
