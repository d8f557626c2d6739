"""Where the body may touch its surroundings, the loads there, and what those add up to on each patch."""

import math
from typing import NamedTuple

import numpy as np

from kinebridge_kernels.dynamics.kinematics import point_velocity
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.dynamics.surface import Surface, locate_surface
from kinebridge_kernels.jit import Flags, Floats, Ints, helper, kernel
from kinebridge_kernels.maths.vectors import ZERO, Vec3, add, cross, fill, norm, put3, scale, sub, vec3
from kinebridge_kernels.tracking.footholds import Footholds

FEET, PAIRED = 2, 8  # the patches begin with the feet, and with pairs of left and right
FRICTION = 0.8
TORSION_RADIUS = 0.03  # m
SLIP = 0.45  # m/s up to which a low point may be in contact
GROUND_DEPTH = 0.06  # m above the lowest point that is still on the same ground
FLIGHT = 0.3  # body weights of needed lift below which the body is in the air
UNLOADED = 0.02  # body weights below which a raised patch stops being a support
_TOUCHING = 0.08  # body weights
_BESIDE = 0.025  # m above the other foot
_ROOTED = 0.1
_RESTING = 0.25  # m/s, of a foot without load
_LEAVING = 0.35  # m/s, of one with
_LEAVING_PER_SPEED = 0.2


class Contacts(NamedTuple):
    """The loads on the C spheres of the surface, and what they add up to on its P patches."""

    # For each sphere of the surface:
    points: Floats  # (C, 3) m, in the world
    normals: Floats  # (C, 3)
    speeds: Floats  # (C,) m/s
    costs: Floats  # (C,)
    bases: Floats  # (C, 4, 6) the (moment / _LEVER, force) of each unit load, about the centre of the support
    loads: Floats  # (C, 4) body weights
    steps: Floats  # (C,) scratch
    active: Ints  # (C,)
    # For each patch:
    heights: Floats  # (P,) m, of its lowest point
    slowest: Floats  # (P,) m/s
    onward: Floats  # (P,) m/s, the same in the step that has just been taken
    evidence: Floats  # (P,) body weights: the running mean of the load it could explain or, if held, does carry
    held: Flags  # (P,) raised, yet a support
    touching: Flags  # (P,) loaded, or a foot at rest beside the other, and not yet on its way
    forces: Floats  # (P, 3) N
    centres: Floats  # (P, 3) m: centre of pressure, or the lowest point when there is no force
    torsions: Floats  # (P,) N m about the vertical through the centre of pressure
    # For the whole body:
    footholds: Footholds
    lift: Floats  # (1,) body weights, the running mean of the upward force needed
    residual: Floats  # (6,) scratch

    @staticmethod
    def allocate(sites: int, patches: int) -> "Contacts":
        return Contacts(
            points=np.zeros((sites, 3)),
            normals=np.zeros((sites, 3)),
            speeds=np.zeros(sites),
            costs=np.zeros(sites),
            bases=np.zeros((sites, 4, 6)),
            loads=np.zeros((sites, 4)),
            steps=np.zeros(sites),
            active=np.zeros(sites, np.int64),
            heights=np.zeros(patches),
            slowest=np.zeros(patches),
            onward=np.zeros(patches),
            evidence=np.zeros(patches),
            held=np.zeros(patches, bool),
            touching=np.zeros(patches, bool),
            forces=np.zeros((patches, 3)),
            centres=np.zeros((patches, 3)),
            torsions=np.zeros(patches),
            footholds=Footholds.allocate(),
            lift=np.zeros(1),
            residual=np.zeros(6),
        )


@kernel
def observe_surface(surface: Surface, posture: Posture, before: Floats, after: Floats, contacts: Contacts) -> None:
    """Place the spheres. Each takes the slower of its two speeds, since an impact or a push lies between them."""
    locate_surface(surface, posture, contacts.points, contacts.normals)
    fill(contacts.heights, math.inf)
    fill(contacts.slowest, math.inf)
    fill(contacts.onward, math.inf)
    for site, body in enumerate(surface.bodies):
        arm = sub(vec3(contacts.points[site]), vec3(posture.positions[0]))
        patch = surface.patches[site]
        onward = norm(point_velocity(after[body], arm))
        arrival = point_velocity(before[body], arm)
        contacts.speeds[site] = min(norm(arrival), onward)
        if patch < FEET and contacts.points[site, 1] < contacts.heights[patch]:
            contacts.footholds.sinking[patch] = -arrival[1]
        contacts.onward[patch] = min(contacts.onward[patch], onward)
        contacts.heights[patch] = min(contacts.heights[patch], contacts.points[site, 1])
        contacts.slowest[patch] = min(contacts.slowest[patch], contacts.speeds[site])


@kernel
def site_wrench(contacts: Contacts, site: int, origin: Vec3, weight: float) -> tuple[Vec3, Vec3]:
    """The moment about `origin` in N m, and the force in N, of one sphere's load."""
    force = ZERO
    basis = contacts.bases[site]
    load = contacts.loads[site]
    for k in range(3):
        force = add(force, scale(vec3(basis[k, 3:]), weight * load[k]))
    torsion = scale(vec3(contacts.normals[site]), weight * load[3] * TORSION_RADIUS)
    return add(torsion, cross(sub(vec3(contacts.points[site]), origin), force)), force


@helper
def patch_load(surface: Surface, contacts: Contacts, patch: int) -> tuple[float, Vec3, Vec3]:
    """Pressure, its centre, and force, in body weights."""
    pressure, centre, force = 0.0, ZERO, ZERO
    for site in range(len(surface.patches)):
        if surface.patches[site] == patch and contacts.loads[site, 0]:
            load = contacts.loads[site, 0]
            pressure = pressure + load
            centre = add(centre, scale(vec3(contacts.points[site]), load))
            force = add(force, site_wrench(contacts, site, ZERO, 1.0)[1])
    return pressure, scale(centre, 1 / (pressure + 1e-12)), force


@kernel
def summarise_patches(surface: Surface, weight: float, pace: float, rooted: Floats, contacts: Contacts) -> None:
    """`pace` is the pelvis's speed, and `rooted` is as in `Support`."""
    for patch in range(len(contacts.forces)):
        pressure, centre, force = patch_load(surface, contacts, patch)
        torsion = 0.0
        for site in range(len(surface.patches)):
            if surface.patches[site] == patch and pressure > 0:
                torsion += site_wrench(contacts, site, centre, weight)[0][1]
            elif surface.patches[site] == patch and contacts.points[site, 1] == contacts.heights[patch]:
                centre = vec3(contacts.points[site])
        put3(contacts.forces[patch], scale(force, weight))
        put3(contacts.centres[patch], centre)
        contacts.torsions[patch] = torsion
        contacts.touching[patch] = pressure > _TOUCHING
    for foot in range(FEET):
        is_beside = contacts.heights[foot] < contacts.heights[1 - foot] + _BESIDE and contacts.lift[0] > FLIGHT
        if contacts.slowest[foot] == math.inf:  # no sensor sees the legs
            contacts.touching[foot] |= is_beside and rooted[foot] > _ROOTED
        elif contacts.touching[foot] or is_beside:
            fastest = _LEAVING if contacts.touching[foot] else _RESTING
            contacts.touching[foot] = contacts.onward[foot] < fastest + _LEAVING_PER_SPEED * pace
