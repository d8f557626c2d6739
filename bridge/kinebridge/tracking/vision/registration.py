"""Pose, size, bone lengths and shape together, from one picture or scan (Livne et al. 2018, section III-C)."""

from typing import NamedTuple

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.mesh import Skin
from kinebridge.body.shape_model import DENSITY, shipped_model
from kinebridge.tracking.vision.fitter import FROM_NEARBY, Fitter, Placing, at_samples
from kinebridge_kernels.dynamics.kinematics import integrate
from kinebridge_kernels.jit import Floats
from kinebridge_kernels.vision.icp import linearise
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, PARENTS, SEGMENTS

_COMPONENTS = 12  # of shape, which a depth camera can tell
_FIRMNESS = 3.0  # of the model's own spreads: clothes and loose hair are not in it
_HEIGHT_SPREADS = 0.12, 0.003  # of an unknown stature, and of a given one
_ADULT = 1.7  # m
_MOVES = np.c_[np.ones((len(SEGMENTS), 3)), np.repeat(BELOW, 3, axis=1)]  # [segment, degree of freedom]


class Registered(NamedTuple):
    height: float
    values: Floats  # the scores of the lengths but the stature's, then the shape
    placing: Placing
    cost: float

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
    fitter: Fitter, start: Registered, reaches: Floats, height: float | None, all_round: bool = False
) -> Registered:
    """Gauss-Newton on the rows of ICP, with the body's own parameters as further columns."""
    model = shipped_model()
    fit = fitter.fit
    found = start
    kept = np.delete(np.arange(len(model.lengths) + _COMPONENTS), len(model.lengths) - 1)
    vertices, joints = np.split(model.basis[kept], [-len(SEGMENTS)], axis=1)
    basis = at_samples(vertices)
    firmness = np.r_[_HEIGHT_SPREADS[bool(height)] ** -2, np.full(len(kept), _FIRMNESS)]
    fitter.reshape(start.skin)
    fitter.refine(start.placing, FROM_NEARBY[-1:])
    for round_, reach in enumerate(reaches, 1):
        fitter.reshape(skin := found.skin)
        integrate(fitter.model, fit.posture, fit.step, 0.0, fit.posture)
        strains = np.r_[np.log(found.height / (height or _ADULT)), found.values]
        cost = linearise(fitter.model, fitter.samples, fitter.image, reach, 0.0, all_round, fit) + firmness @ strains**2
        if round_ == len(reaches):
            break
        used = fit.rows.used[0]
        rows = fit.rows
        wrenches = rows.wrenches[:used]
        errors = rows.errors[:used]
        weights = rows.stiffness[:used]
        samples = fit.row_samples[:used]
        moves = _moves(
            fitter,
            np.r_[at_samples(skin.vertices)[None], found.height * basis],
            np.r_[skin.joints[None], found.height * joints],
        )
        by_body = np.einsum("pri,ri->rp", moves[:, samples], wrenches[:, 3:])
        coupling = (wrenches @ fit.posture.axes.T * _MOVES[fitter.samples.bodies[samples, 0]]).T * weights @ by_body
        normal = np.block(
            [
                [np.tril(fit.matrix) + np.tril(fit.matrix, -1).T, coupling],
                [coupling.T, by_body.T * weights @ by_body + np.diag(firmness)],
            ]
        )
        step, change = np.split(
            np.linalg.solve(normal, np.r_[fit.step, by_body.T @ (weights * errors) - firmness * strains]),
            [len(fit.step)],
        )
        share = 1 / max(2 * np.abs(step).max(), 10 * abs(change[0]), 1)
        integrate(fitter.model, fit.posture, step, share, fit.posture)
        found = found._replace(
            height=found.height * np.exp(share * change[0]), values=found.values + share * change[1:]
        )
    return found._replace(placing=fitter.placing, cost=cost)


def _moves(fitter: Fitter, samples: Floats, joints: Floats) -> Floats:
    """How the posed samples move, about a fixed pelvis, for each of these changes (P, ..., 3) to the T-pose."""
    turns = quat.to_matrix(fitter.fit.posture.orientations)
    bodies = fitter.samples.bodies
    shares = fitter.samples.shares
    bones = np.einsum("bij,pbj->pbi", turns[PARENTS[1:]], joints[:, 1:] - joints[:, PARENTS[1:]])
    shifts = BELOW[:, 1:] @ bones - np.einsum("bij,pbj->pbi", turns, joints)
    blended = np.einsum("qk,qkij->qij", shares, turns[bodies])
    return np.einsum("qij,pqj->pqi", blended, samples, optimize=True) + np.einsum(
        "qk,pqki->pqi", shares, shifts[:, bodies]
    )
