"""Robust ICP of a skinned body to a depth picture (Livne et al. 2018, eq. 12), by Gauss-Newton steps on rows.

Each point pulls on the nearest sample of the skin that faces the camera. Beyond the paper, a sample in space that the
camera sees to be empty is pulled toward the points, and none may be under the floor.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.dynamics.kinematics import forward_kinematics, integrate, world_point
from kinebridge_kernels.dynamics.model import ROOT_DOFS, Model, Posture
from kinebridge_kernels.dynamics.rows import Rows, add_point_row, add_rows_to_system
from kinebridge_kernels.jit import Floats, Ints, Singles, kernel
from kinebridge_kernels.maths.cholesky import factorise, solve
from kinebridge_kernels.maths.rotations import inverse, log, multiply, quat, rotate
from kinebridge_kernels.maths.vectors import UP, ZERO, Vec3, add, clip, dot, fill, norm, put3, scale, sub, vec3
from kinebridge_kernels.tracking.prior_rows import PriorSpring, update_prior_spring
from kinebridge_kernels.vision.depth_image import MOST_POINTS, SPACING, DepthImage, point_at, to_pixel

_EVIDENCE = 3e6  # 1/m⁴: the precision that a square metre of points gives
_FACING = -0.15  # cosine to the camera, below which a sample faces away
_IN_THE_OPEN = 0.06  # m before what the camera sees
_EMPTINESS = 0.3  # the weight of a sample there, against as much area of points
_GROUNDED = 0.1  # m
_GROUND_SPREAD = 0.012  # m
_LIMIT_SPREAD = 0.03  # rad
_DAMPING = 8.0  # 1/rad² and 1/m²
_LONGEST_STEP = 0.5  # rad


class Samples(NamedTuple):
    """Spread evenly over the skin."""

    bodies: Ints  # (Q, 4) the strongest first
    shares: Floats  # (Q, 4)
    offsets: Floats  # (Q, 4, 3) m from each of those bodies' joints, in the T-pose
    rest_normals: Floats  # (Q, 3)
    area: Floats  # (1,) m² that each stands for


class Fit(NamedTuple):
    posture: Posture
    anchor: Floats  # (B, 4) the joint rotations that the last frame suggests
    spring: PriorSpring
    rows: Rows
    row_samples: Ints  # (R,) the sample that each row pulls on
    places: Floats  # (Q, 3) m
    normals: Floats  # (Q, 3)
    strays: Floats  # (Q,) m by which each sample is outside the picture of the performer
    nearest: NDArray[np.int32]  # (MOST_POINTS,) each point's sample, as narrow as `squares` so that they share lanes
    squares: Singles  # (MOST_POINTS,) scratch
    misses: Floats  # (MOST_POINTS,) m from the skin
    matrix: Floats  # (N, N)
    step: Floats  # (N,)

    @staticmethod
    def allocate(bodies: int, samples: int, spring: PriorSpring) -> "Fit":
        n = 3 * bodies + 3
        rows = 2 * MOST_POINTS + 2 * samples + 1
        posture = Posture.allocate(bodies)
        return Fit(
            *(posture, posture.rotations.copy(), spring, Rows.allocate(rows, bodies), np.zeros(rows, np.int64)),
            *(np.zeros((samples, 3)), np.zeros((samples, 3)), np.zeros(samples)),
            *(np.zeros(MOST_POINTS, np.int32), np.zeros(MOST_POINTS, np.float32), np.zeros(MOST_POINTS)),
            *(np.zeros((n, n)), np.zeros(n)),
        )


@kernel
def refine(model: Model, samples: Samples, image: DepthImage, reaches: Floats, firmness: float, fit: Fit) -> float:
    """A step for each reach in metres but the last, at which the cost is taken. `firmness` is the anchor's."""
    forward_kinematics(model, fit.posture)
    for reach in reaches[:-1]:
        linearise(model, samples, image, reach, firmness, False, fit)
        factorise(fit.matrix)
        solve(fit.matrix, fit.step)
        longest = _LONGEST_STEP
        for change in fit.step:
            longest = max(longest, abs(change))
        integrate(model, fit.posture, fit.step, _LONGEST_STEP / longest, fit.posture)
    return linearise(model, samples, image, reaches[-1], firmness, False, fit)


@kernel
def linearise(
    model: Model, samples: Samples, image: DepthImage, reach: float, firmness: float, all_round: bool, fit: Fit
) -> float:
    """Fill in the lower triangle of the normal equations, and return the cost without the anchor's.

    Points `all_round` the body are from a scan, and have no side that faces away.
    """
    posture = fit.posture
    spring = fit.spring
    _skin(samples, fit)
    _match(image, all_round, fit)
    fit.rows.used[0] = 0
    cost = _add_point_rows(samples, image, reach, fit) + _add_stray_rows(samples, image, reach, all_round, fit)
    update_prior_spring(posture, 1.0, 0.0, spring)
    for i in range(len(fit.step)):
        fit.step[i] = spring.force[i]
        for j in range(i + 1):
            fit.matrix[i, j] = spring.stiffness[i, j] + _DAMPING * (i == j)
    for body in range(1, len(model.parents)):
        turn = log(quat(posture.rotations[body]))
        drift = log(multiply(inverse(quat(fit.anchor[body])), quat(posture.rotations[body])))
        for k in range(3):
            joint = 3 * body - 3 + k
            dof = ROOT_DOFS + 3 * body - 3 + k
            excess = turn[k] - clip(turn[k], model.angle_limits[joint, 0], model.angle_limits[joint, 1])
            fit.matrix[dof, dof] += firmness + (excess != 0) / _LIMIT_SPREAD**2
            fit.step[dof] -= firmness * drift[k] + excess / _LIMIT_SPREAD**2
            cost += (excess / _LIMIT_SPREAD) ** 2 - spring.errors[joint] * spring.force[dof]
    add_rows_to_system(model.parents, posture.axes, fit.rows, 1.0, fit.matrix, fit.step)
    return cost


@kernel
def _skin(samples: Samples, fit: Fit) -> None:
    for sample, bodies in enumerate(samples.bodies):
        place = normal = ZERO
        for k, body in enumerate(bodies):
            share = samples.shares[sample, k]
            if share:
                place = add(place, scale(world_point(fit.posture, body, vec3(samples.offsets[sample, k])), share))
                turned = rotate(quat(fit.posture.orientations[body]), vec3(samples.rest_normals[sample]))
                normal = add(normal, scale(turned, share))
        put3(fit.places[sample], place)
        put3(fit.normals[sample], scale(normal, 1 / (norm(normal) + 1e-9)))


@kernel
def _match(image: DepthImage, all_round: bool, fit: Fit) -> None:
    """Every pair is tried. With the points in the inner loop, that vectorises, and beats a tree."""
    xs = image.points[0]
    ys = image.points[1]
    zs = image.points[2]
    squares = fit.squares
    nearest = fit.nearest
    squares[:] = math.inf
    for sample, place in enumerate(fit.places):
        sight = sub(vec3(image.centre), vec3(place))
        if all_round or dot(sight, vec3(fit.normals[sample])) > _FACING * norm(sight):
            x, y, z = np.float32(place[0]), np.float32(place[1]), np.float32(place[2])
            for i in range(image.used[0]):
                square = (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y) + (zs[i] - z) * (zs[i] - z)
                closer = square < squares[i]
                best = np.int32(sample) if closer else nearest[i]  # before any store, or ICP takes twice as long
                squares[i] = square if closer else squares[i]
                nearest[i] = best


@kernel
def _pull(samples: Samples, sample: int, direction: Vec3, error: float, stiffness: float, fit: Fit) -> None:
    fit.row_samples[fit.rows.used[0]] = sample
    arm = sub(vec3(fit.places[sample]), vec3(fit.posture.positions[0]))
    add_point_row(fit.rows, samples.bodies[sample, 0], arm, direction, error, stiffness)


@kernel
def _robust(miss: float, reach: float) -> tuple[float, float]:
    """The Geman-McClure loss, and its weight."""
    share = reach**2 / (reach**2 + miss**2)
    return share * miss**2, share**2


@kernel
def _add_point_rows(samples: Samples, image: DepthImage, reach: float, fit: Fit) -> float:
    """Along the skin's normal, and along the skin as far as the point is beyond its sample's own patch."""
    cost = 0.0
    patch = 0.75 * math.sqrt(samples.area[0])
    evidence = _EVIDENCE * image.area[0]
    for i in range(image.used[0]):
        sample = fit.nearest[i]
        point = point_at(image, i)
        normal = vec3(fit.normals[sample])
        gap = sub(point, vec3(fit.places[sample]))
        across = sub(gap, scale(normal, dot(gap, normal)))
        beyond = max(norm(across) - patch, 0.0)
        fit.misses[i] = math.hypot(dot(gap, normal), beyond)
        loss, weight = _robust(fit.misses[i], reach)
        cost += evidence * loss
        _pull(samples, sample, normal, dot(gap, normal), evidence * weight, fit)
        if beyond:
            _pull(samples, sample, scale(across, 1 / norm(across)), beyond, evidence * weight, fit)
    return cost


@kernel
def is_in_the_open(image: DepthImage, place: Vec3, margin: float) -> bool:
    row, column, depth = to_pixel(image, place)
    return 0 < depth < image.clear[row, column] - margin


@kernel
def _add_stray_rows(samples: Samples, image: DepthImage, reach: float, all_round: bool, fit: Fit) -> float:
    cost = 0.0
    evidence = _EVIDENCE * _EMPTINESS * samples.area[0]
    fill(fit.strays, 0.0)
    for sample in range(len(fit.places)):
        place = vec3(fit.places[sample])
        if place[1] < image.floor:
            cost += evidence * (image.floor - place[1]) ** 2
            _pull(samples, sample, UP, image.floor - place[1], evidence, fit)
        elif not all_round and image.used[0] and is_in_the_open(image, place, _IN_THE_OPEN):
            gap = sub(_nearest_point(image, place), place)
            fit.strays[sample] = miss = max(norm(gap) - SPACING, 0.0)
            loss, weight = _robust(miss, reach)
            cost += evidence * loss
            if miss:
                _pull(samples, sample, scale(gap, 1 / norm(gap)), miss, evidence * weight, fit)
    lowest = int(fit.places[:, 1].argmin())
    height = fit.places[lowest, 1] - image.floor
    if 0 < height < math.inf:  # soles are lost in the floor, and people are seldom in the air
        loss, weight = _robust(height, _GROUNDED)
        _pull(samples, lowest, UP, -height, weight / _GROUND_SPREAD**2, fit)
        cost += loss / _GROUND_SPREAD**2
    return cost


@kernel
def _nearest_point(image: DepthImage, place: Vec3) -> Vec3:
    """Each point's number rides under its distance in one whole number, since the least of those vectorises."""
    xs = image.points[0]
    ys = image.points[1]
    zs = image.points[2]
    least = 1 << 62
    x, y, z = np.float32(place[0]), np.float32(place[1]), np.float32(place[2])
    for i in range(image.used[0]):
        square = (xs[i] - x) * (xs[i] - x) + (ys[i] - y) * (ys[i] - y) + (zs[i] - z) * (zs[i] - z)
        least = min(least, int(np.float32(square).view(np.int32)) << 16 | i)  # positive floats sort as their bits do
    return point_at(image, least & 0xFFFF)
