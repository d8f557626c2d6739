"""Supports above the ground, such as a seat or a hand on a table, which show only in the load left unexplained."""

import math

from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import helper
from kinebridge_kernels.maths.rotations import quat, rotate
from kinebridge_kernels.maths.vectors import blend_factor, inner, norm, vec3
from kinebridge_kernels.tracking.contacts import GROUND_DEPTH, PAIRED, SLIP, UNLOADED, Contacts

_STILL = 0.2  # m/s up to which a raised patch may be
_EVIDENCE_TIME = 0.15  # s
_FACING = 0.5  # cosine between a raised underside and straight down


@helper
def weigh_raised_supports(surface: Surface, posture: Posture, h: float, contacts: Contacts) -> None:
    """Release raised supports that move or carry nothing, and take on the one that is most needed."""
    rate = blend_factor(h, _EVIDENCE_TIME)
    best = -1
    strongest = 1.0
    for patch, reluctance in enumerate(surface.reluctance):
        carried, wanted = 0.0, 0.0
        for site in range(len(surface.patches)):
            if surface.patches[site] == patch and (contacts.held[patch] or contacts.slowest[patch] <= _STILL):
                push = contacts.bases[site, 0]
                carried += contacts.loads[site, 0]
                underside = rotate(quat(posture.orientations[surface.bodies[site]]), vec3(surface.undersides[site]))
                if underside[1] <= -_FACING * norm(underside):
                    wanted = max(wanted, inner(push, contacts.residual) / math.sqrt(inner(push, push)))
        if contacts.slowest[patch] > (SLIP if contacts.held[patch] else _STILL):
            contacts.held[patch] = False
            contacts.evidence[patch] = 0.0
        elif contacts.held[patch]:
            contacts.evidence[patch] += rate * (carried - contacts.evidence[patch])
            contacts.held[patch] = contacts.evidence[patch] > UNLOADED
        else:
            contacts.evidence[patch] += rate * (min(wanted, 2 * reluctance) - contacts.evidence[patch])
            if contacts.evidence[patch] > strongest * reluctance:
                best = patch
                strongest = contacts.evidence[patch] / reluctance
    if best >= 0:
        contacts.held[best] = True
        twin = best ^ 1  # the other hand, say, if it rests at the same height
        if best < PAIRED and abs(contacts.heights[twin] - contacts.heights[best]) < GROUND_DEPTH:
            contacts.held[twin] = contacts.slowest[twin] < _STILL
            contacts.evidence[twin] = contacts.evidence[best]
        for patch in range(len(contacts.held)):
            if not contacts.held[patch]:
                contacts.evidence[patch] = 0.0
