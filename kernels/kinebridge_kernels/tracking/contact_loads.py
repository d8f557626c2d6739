"""Which parts of the body are supported, and by what force, with no model of the surroundings.

After Andrews et al. 2016, 2.2.6: a contact is a point of the surface at rest. Someone who stands
still is at rest everywhere, so a patch counts only if it is as low as the body's lowest point, or
if the load that the other contacts leave unexplained keeps pointing at it: a step, a seat, a hand on a table.
"""

import math

from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.dynamics.surface import Surface
from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.cone_pgs import project_to_cone, solve_cones
from kinebridge_kernels.maths.rotations import put4, quat
from kinebridge_kernels.maths.vectors import (
    AXES,
    ZERO,
    Vec3,
    add,
    blend_factor,
    cross,
    dot,
    fill,
    norm,
    put3,
    scale,
    sub,
    vec3,
)
from kinebridge_kernels.tracking.contacts import (
    FEET,
    FLIGHT,
    FRICTION,
    GROUND_DEPTH,
    SLIP,
    TORSION_RADIUS,
    UNLOADED,
    Contacts,
    patch_load,
)
from kinebridge_kernels.tracking.footholds import is_above_its_step, is_reaching_down, update_foothold
from kinebridge_kernels.tracking.raised_supports import weigh_raised_supports
from kinebridge_kernels.tracking.steadying import Steadying, steady_moment

_LEVER = 1.0  # m: an unexplained moment of 1 N m weighs as much as a force of 1 / _LEVER N
_SLIP_PER_SPEED = 0.4  # and more at a run, when skin and shoes give
_SHARING = 0.002  # the cost of load on the best contact. It spreads the load, and loses about this share
_READY = 10.0  # times that cost, up to which a foot is wholly down
_UNTRIED = 10.0  # times that cost for a foot that reaches down, and may only be hanging there
_HANDED_OVER = 0.1  # body weights on the trailing foot, below which a handover is ending
_NEWCOMER = 0.005  # body weights that a sphere is offered each frame
_LIFT_TIME, _HOVER_TIME = 0.03, 0.12  # s over which the lift is averaged
_LANDING_SPEED = 0.3  # m/s
_PIVOT = 0.35  # m above the pelvis
_LOWEST_PIVOT = 0.25  # m above a foot
_SWEEPS, _TOLERANCE = 40, 2e-4


@kernel
def estimate_contacts(
    surface: Surface,
    posture: Posture,
    velocity: Vec3,
    legs_seen: bool,
    h: float,
    steadying: Steadying,
    contacts: Contacts,
) -> None:
    """Find the loads that best supply the steadied force and moment. `velocity` is the pelvis's.

    Legs that no sensor sees are a guess: their speed means nothing, and nor does the load they leave unexplained.
    """
    if not legs_seen:
        fill(contacts.speeds, 0.0)
    force = vec3(steadying.force)
    # At the top of a jump the feet are at rest too, but a body in the air lands only after it has fallen.
    hovering = contacts.lift[0] < FLIGHT and velocity[1] > -_LANDING_SPEED
    lift_time = _HOVER_TIME if hovering else steadying.patience[0] * _LIFT_TIME
    contacts.lift[0] += blend_factor(h, lift_time) * (force[1] - contacts.lift[0])
    speed = norm((velocity[0], min(velocity[1], 0.0), velocity[2]))
    slip = SLIP + _SLIP_PER_SPEED * speed if contacts.lift[0] > FLIGHT else -1.0
    active = contacts.active[: _choose(surface, slip, contacts)]

    centre = _centre_of_support(posture, active, contacts)
    for site in range(len(surface.bodies)):
        _fill_basis(sub(vec3(contacts.points[site]), centre), vec3(contacts.normals[site]), contacts.bases[site])
    handover = _handover(surface, vec3(steadying.travel), contacts)
    moment = steady_moment(vec3(posture.positions[0]), centre, handover, h, steadying)
    put3(contacts.residual, scale(moment, 1 / _LEVER))
    put3(contacts.residual[3:], force)
    _share_out(force, active, contacts)
    solve_cones(
        contacts.bases,
        contacts.costs,
        active,
        FRICTION,
        _SWEEPS,
        _TOLERANCE,
        contacts.residual,
        contacts.loads,
        contacts.steps,
    )
    _squeeze(surface, add(vec3(posture.positions[0]), (0.0, _PIVOT, 0.0)), contacts)
    if not legs_seen:
        fill(contacts.slowest, math.inf)
    weigh_raised_supports(surface, posture, h, contacts)
    for foot in range(FEET):
        load, _, _ = patch_load(surface, contacts, foot)
        update_foothold(foot, contacts.heights[foot], load, contacts.slowest[foot] < slip, contacts.footholds)


@kernel
def _choose(surface: Surface, slip: float, contacts: Contacts) -> int:
    """List and count the spheres that may bear load, and price each by its speed and height."""
    lowest = math.inf
    for height in contacts.heights:
        lowest = min(lowest, height)
    footholds = contacts.footholds
    lower_sole = math.inf  # of the slow feet: on a stair the swinging foot may be lower still
    for foot in range(FEET):
        if contacts.slowest[foot] < slip:
            lower_sole = min(lower_sole, contacts.heights[foot])
    count = 0
    cheapest = math.inf
    for site, patch in enumerate(surface.patches):
        ground = lowest
        base = 1.0
        if contacts.held[patch] and contacts.heights[patch] > lowest + GROUND_DEPTH / 2:  # takes what the feet cannot
            ground = contacts.heights[patch]
            base = (surface.reluctance[patch] / surface.reluctance[0]) ** 2
        elif patch < FEET and is_above_its_step(patch, contacts.heights[patch], footholds):
            ground = -math.inf
        elif patch < FEET and lower_sole < math.inf:
            ground = max(lower_sole, footholds.heights[patch])
            if is_reaching_down(patch, contacts.heights[patch], footholds):
                base = _UNTRIED
        height = max(contacts.points[site, 1] - ground, 0.0)
        if contacts.speeds[site] < slip and height < GROUND_DEPTH:
            base *= surface.weakness[site]
            contacts.costs[site] = base + (6 * contacts.speeds[site] / slip) ** 4 + (4 * height / GROUND_DEPTH) ** 4
            cheapest = min(cheapest, contacts.costs[site])
            contacts.active[count] = site
            count += 1
        else:
            contacts.costs[site] = math.inf
            fill(contacts.loads[site], 0.0)
    for site in contacts.active[:count]:
        contacts.costs[site] *= _SHARING / cheapest
    return count


@kernel
def _centre_of_support(posture: Posture, active: Ints, contacts: Contacts) -> Vec3:
    """The mean of the active spheres, the cheap ones counting most. Without any, the ground under the pelvis."""
    x, _, z = vec3(posture.positions[0])
    total = 1e-9
    centre = scale((x, min(contacts.heights[0], contacts.heights[1]), z), total)
    for site in active:
        share = _SHARING / contacts.costs[site]
        centre = add(centre, scale(vec3(contacts.points[site]), share))
        total += share
    return scale(centre, 1 / total)


@kernel
def _handover(surface: Surface, travel: Vec3, contacts: Contacts) -> float:
    """From 0 to 1: whether both feet are down, and the trailing one still has load to pass on."""
    left_leads = dot(travel, sub(vec3(contacts.centres[0]), vec3(contacts.centres[1]))) >= 0
    trailing_load, _, _ = patch_load(surface, contacts, 1 if left_leads else 0)
    both_down = min(_readiness(surface, 0, contacts), _readiness(surface, 1, contacts))
    return both_down * min(trailing_load / _HANDED_OVER, 1.0)


@kernel
def _readiness(surface: Surface, foot: int, contacts: Contacts) -> float:
    """From 0 to 1: how fit this foot is to bear load, by the cost of its cheapest sphere."""
    cheapest = math.inf
    for site, patch in enumerate(surface.patches):
        if patch == foot:
            cheapest = min(cheapest, contacts.costs[site])
    return min(_READY * _SHARING / cheapest, 1.0)


@kernel
def _share_out(force: Vec3, active: Ints, contacts: Contacts) -> None:
    """Start from the needed force, split as the load was last frame. The sweeps alone would favour the first sphere."""
    total = 0.0
    for site in active:
        contacts.loads[site, 0] += _NEWCOMER * _SHARING / contacts.costs[site]
        total += contacts.loads[site, 0]
    for site in active:
        share = contacts.loads[site, 0] / total
        fill(contacts.loads[site], 0.0)
        _add_force(contacts, site, scale(force, share))


@kernel
def _squeeze(surface: Surface, pivot: Vec3, contacts: Contacts) -> None:
    """The motion cannot show how two feet push against each other, along the line between them.

    Each leg pushes toward a point above the hips (Maus et al. 2010), so the feet's shears differ as their leans do.
    """
    left, left_centre, left_force = patch_load(surface, contacts, 0)
    right, right_centre, right_force = patch_load(surface, contacts, 1)
    if min(left, right) < UNLOADED or abs(left_centre[1] - right_centre[1]) > GROUND_DEPTH:
        return
    line = sub(left_centre, right_centre)
    wanted = sub(_lean(pivot, left_centre), _lean(pivot, right_centre))
    found = sub(scale(left_force, 1 / left), scale(right_force, 1 / right))
    fade = min(min(left, right) / UNLOADED - 1, 1.0)  # or the shear would jump as a foot is unloaded
    share = fade * left * right / (left + right)
    push = scale(line, share * dot(sub(wanted, found), line) / (dot(line, line) + 1e-6))
    for site, patch in enumerate(surface.patches):
        if patch < FEET:
            _add_force(contacts, site, scale(push, contacts.loads[site, 0] / (-right if patch else left)))


@kernel
def _add_force(contacts: Contacts, site: int, force: Vec3) -> None:
    basis = contacts.bases[site]
    load = contacts.loads[site]
    for k in range(3):
        load[k] += dot(force, vec3(basis[k, 3:]))
    put4(load, project_to_cone(quat(load), FRICTION))


@kernel
def _lean(pivot: Vec3, point: Vec3) -> Vec3:
    x, y, z = sub(pivot, point)
    return scale((x, 0.0, z), 1 / max(y, 2 * norm((x, 0.0, z)), _LOWEST_PIVOT))


@kernel
def _fill_basis(arm: Vec3, normal: Vec3, basis_out: Floats) -> None:
    first = cross(normal, AXES[2] if abs(normal[2]) < 0.9 else AXES[0])
    first = scale(first, 1 / norm(first))
    for k, direction in enumerate((normal, first, cross(normal, first))):
        put3(basis_out[k], scale(cross(arm, direction), 1 / _LEVER))
        put3(basis_out[k, 3:], direction)
    put3(basis_out[3], scale(normal, TORSION_RADIUS / _LEVER))
    put3(basis_out[3, 3:], ZERO)
