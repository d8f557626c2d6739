"""Pose, size, bone lengths and shape together, from one picture or scan (Livne et al. 2018, section III-C)."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from kinebridge.body.body import Body
from kinebridge.body.mesh import Skin, spread_out
from kinebridge.body.shape_model import DENSITY, shipped_model
from kinebridge.tracking.vision.cover import CoverPrior, layer_shares
from kinebridge.tracking.vision.fitter import FROM_NEARBY, Fitter, Placing, at_samples
from kinebridge_kernels.dynamics.kinematics import integrate
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.icp import linearise
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, PARENTS, SEGMENTS

_COMPONENTS = 12  # of shape, which a depth camera can tell
_FIRMNESS = 3.0  # of the model's own spreads: for lengths, and for shape while clothes are taken for skin
_ONE_SIDE, _ALL_ROUND = 1.0, 0.3  # of shape under a cover. A scan has no hidden side for the model to fill in
_HEIGHT_SPREADS = 0.12, 0.003  # of an unknown stature, and of a given one
_ADULT = 1.7  # m
_MOVES = np.c_[np.ones((len(SEGMENTS), 3)), np.repeat(BELOW, 3, axis=1)]  # [segment, degree of freedom]


class Registered(NamedTuple):
    height: float
    values: Floats  # the scores of the lengths but the stature's, then the shape
    placing: Placing
    cost: float
    cover: Floats | None = None  # (C,) m. Without one, clothes and hair are part of the body

    @property
    def parameters(self) -> Floats:
        """The log of the stature, the values, and any cover."""
        return np.r_[np.log(self.height), self.values, [] if self.cover is None else self.cover]

    def changed(self, change: Floats) -> "Registered":
        """With this added to its parameters."""
        stature, values, cover = np.split(self.parameters + change, [1, 1 + len(self.values)])
        return self._replace(height=float(np.exp(stature[0])), values=values, cover=cover if len(cover) else None)

    @property
    def skin(self) -> Skin:
        model = shipped_model()
        scores, shape = np.split(self.values, [len(model.lengths) - 1])
        stature = np.clip((np.log(self.height) - model.lengths[-1]) / model.spreads[-1], -3, 3)
        return model.skin(self.height, np.r_[scores, stature], shape)

    def body(self, mass: float | None) -> Body:
        skin = self.skin
        return Body.from_joints(
            skin.joints, self.height, mass or round(skin.volume * DENSITY), self.values[-_COMPONENTS:]
        )

    @staticmethod
    def average(height: float, placing: Placing, cost: float = np.inf) -> "Registered":
        return Registered(height, np.zeros(len(shipped_model().lengths) - 1 + _COMPONENTS), placing, cost)


def register(
    fitter: Fitter,
    start: Registered,
    reaches: Floats,
    height: float | None,
    all_round: bool = False,
    cover_prior: CoverPrior | None = None,
) -> Registered:
    """Gauss-Newton on the rows of ICP, with the body's own parameters as further columns.

    With a `cover_prior`, the cover is fitted too and the body is the one under it.
    """
    fit = fitter.fit
    found = start
    if cover_prior and start.cover is None:
        found = start._replace(cover=cover_prior.mean)
    usual, precision = _prior(height, all_round, cover_prior)
    fitter.reshape(found.skin, found.cover)
    fitter.refine(found.placing, FROM_NEARBY[-1:])
    for round_, reach in enumerate(reaches, 1):
        skin = found.skin
        fitter.reshape(skin, found.cover)
        integrate(fitter.model, fit.posture, fit.step, 0.0, fit.posture)
        strains = found.parameters - usual
        cost = linearise(fitter.model, fitter.samples, fitter.image, reach, 0.0, all_round, fit)
        cost += float(strains @ precision @ strains)
        if round_ == len(reaches):
            break
        step, change = _solve(fitter, _moves(fitter, *_changes(fitter, found, skin)), precision, strains)
        share = 1 / max(2 * np.abs(step).max(), 10 * abs(change[0]), 1)
        integrate(fitter.model, fit.posture, step, share, fit.posture)
        found = found.changed(share * change)
    return found._replace(placing=fitter.placing, cost=cost)


def _prior(height: float | None, all_round: bool, cover_prior: CoverPrior | None) -> tuple[Floats, Floats]:
    """The mean and precision of `Registered.parameters`."""
    lengths = np.full(len(shipped_model().lengths) - 1, _FIRMNESS)
    under_cover = _ALL_ROUND if all_round else _ONE_SIDE
    shape = np.full(_COMPONENTS, under_cover if cover_prior else _FIRMNESS)
    firmness = np.r_[_HEIGHT_SPREADS[bool(height)] ** -2, lengths, shape]
    usual = np.r_[np.log(height or _ADULT), 0 * lengths, 0 * shape]
    if not cover_prior:
        return usual, np.diag(firmness)
    return np.r_[usual, cover_prior.mean], scipy.linalg.block_diag(np.diag(firmness), cover_prior.precision)


@cache
def _basis() -> tuple[Floats, Floats]:
    """How each of `Registered.values` moves the samples and the joints, in statures."""
    model = shipped_model()
    kept = np.delete(np.arange(len(model.lengths) + _COMPONENTS), len(model.lengths) - 1)
    vertices, joints = np.split(model.basis[kept], [-len(SEGMENTS)], axis=1)
    return at_samples(vertices), joints


def _changes(fitter: Fitter, found: Registered, skin: Skin) -> tuple[Floats, Floats]:
    """How each of `Registered.parameters` moves the samples (P, Q, 3) and the joints (P, 23, 3) in the T-pose."""
    of_samples, of_joints = _basis()
    samples = np.r_[at_samples(skin.vertices)[None], found.height * of_samples]
    joints = np.r_[skin.joints[None], found.height * of_joints]
    if found.cover is None:
        return samples, joints
    by_layer = at_samples(layer_shares()).T[..., None] * fitter.samples.rest_normals
    return np.r_[samples, by_layer], np.r_[joints, np.zeros((len(by_layer), *skin.joints.shape))]


def _solve(fitter: Fitter, moves: Floats, precision: Floats, strains: Floats) -> tuple[Floats, Floats]:
    """The step of the pose and the change of the parameters, from the fitter's linearised rows."""
    fit = fitter.fit
    used = fit.rows.used[0]
    wrenches = fit.rows.wrenches[:used]
    errors = fit.rows.errors[:used]
    weights = fit.rows.stiffness[:used]
    samples = fit.row_samples[:used]
    by_pose = wrenches @ fit.posture.axes.T * _MOVES[fitter.samples.bodies[samples, 0]]
    by_body = np.einsum("pri,ri->rp", moves[:, samples], wrenches[:, 3:])
    coupling = by_pose.T * weights @ by_body
    normal = np.block(
        [
            [np.tril(fit.matrix) + np.tril(fit.matrix, -1).T, coupling],
            [coupling.T, by_body.T * weights @ by_body + precision],
        ]
    )
    solution = np.linalg.solve(normal, np.r_[fit.step, by_body.T @ (weights * errors) - precision @ strains])
    return solution[: len(fit.step)], solution[len(fit.step) :]


def _moves(fitter: Fitter, samples: Floats, joints: Floats) -> Floats:
    """How the posed samples move, about a fixed pelvis, for each of these changes (P, ..., 3) to the T-pose."""
    turns = quat.to_matrix(fitter.fit.posture.orientations)
    bodies = fitter.samples.bodies
    shares = fitter.samples.shares
    bones = np.einsum("bij,pbj->pbi", turns[PARENTS[1:]], joints[:, 1:] - joints[:, PARENTS[1:]])
    shifts = BELOW[:, 1:] @ bones - np.einsum("bij,pbj->pbi", turns, joints)
    blended = np.einsum("qk,qkij->qij", shares, turns[bodies])
    return np.einsum("qij,pqj->pqi", blended, samples, optimize=True) + spread_out(bodies, shares) @ shifts
