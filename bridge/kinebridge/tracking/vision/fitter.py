"""One body's ICP: its samples, its pose, and trying other poses for the whole of it or for a limb."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from kinebridge.body.body import Body
from kinebridge.body.mesh import Skin, strongest
from kinebridge.body.shape_model import shipped_model
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.tracking.vision.cover import layer_shares
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.tracking.prior_rows import PriorSpring
from kinebridge_kernels.vision.depth_image import MOST_POINTS, DepthImage
from kinebridge_kernels.vision.icp import Fit, Samples, refine
from kinebridge_kernels.vision.limb_search import UNEXPLAINED, score_limb
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.rig import vertex_normals
from kinebridge_retarget.segments import OPPOSITE, PARENTS, SEGMENTS, mirror, pair

SAMPLES = 2000
FROM_AFAR = np.array([0.2, 0.15, 0.1, 0.08, 0.06, 0.05, 0.04, 0.04])  # m
FROM_NEARBY = np.array([0.08, 0.06, 0.04, 0.04])  # m
LIMBS = pair("upper_arm") + pair("thigh")
_PRIOR_SHARE = 0.5
_LOOSE = 1 / 0.12**2  # 1/rad²: no direction of the prior is firmer, since people are not as stiff as its data
_LIMB_POSES, _LIMB_TRIES = 400, 2
_SUSPECT = 0.004  # m² of points that nothing explains, or of a limb's skin out in the open
_BETTER = 12.0  # by which another pose must cost less

Placing = tuple[Floats, Floats]  # the pelvis's position, and the rotations


class Fitter:
    """Owns a body's samples and its present fit to one depth image, with that fit's `cost`."""

    def __init__(self, body: Body, image: DepthImage, cover: Floats | None = None) -> None:
        self.model = body.model._replace(offsets=body.model.offsets.copy())
        self.image = image
        self.cost = np.inf
        self.samples = samples_of(body.skin, cover)
        self._radii = body.shapes.radii
        self.fit = Fit.allocate(
            len(SEGMENTS), SAMPLES, PriorSpring.allocate(np.zeros(len(self.model.angle_limits), bool))
        )
        self.fit.spring.rotations[:] = quat.exp(shipped_library().reference[1:])
        self.fit.spring.precision[:] = loose_precision()
        self._tips = {limb: body.shapes.ends[limb + 2, 1] for limb in LIMBS}
        self._scratch = np.zeros((MOST_POINTS + 4, 3))
        self._scores = np.zeros(_LIMB_POSES)

    @property
    def placing(self) -> Placing:
        return self.fit.posture.positions[0].copy(), self.fit.posture.rotations.copy()

    @property
    def explained(self) -> float:
        """The share of the points that lie on the skin."""
        return float(np.sum(self.fit.misses[: self.image.used[0]] < UNEXPLAINED) / max(self.image.used[0], 1))

    @property
    def straying(self) -> float:
        """The share of the skin that is where the camera sees nothing."""
        return float(np.mean(self.fit.strays > UNEXPLAINED / 2))

    def reshape(self, skin: Skin, cover: Floats | None = None) -> None:
        self.samples = samples_of(skin, cover)
        self.model.offsets[1:] = skin.joints[1:] - skin.joints[PARENTS[1:]]

    def refine(self, start: Placing, reaches: Floats, firmness: float = 0.0) -> float:
        self.fit.posture.positions[0], self.fit.posture.rotations[:] = start
        self.fit.anchor[:] = start[1]
        self.cost = refine(self.model, self.samples, self.image, reaches, firmness, self.fit)
        return self.cost

    def try_instead(self, starts: Iterable[Placing], reaches: Floats, margin: float = _BETTER) -> bool:
        """Keep the best of them if it is better than the present pose. Returns whether one was."""
        present = best = self.placing
        least = self.cost - margin
        if not (starts := list(starts)):
            return False
        for start in starts:
            if self.refine(start, reaches) < least:
                best = self.placing
                least = self.cost
        self.refine(best, reaches[-1:])
        return best is not present

    def suspect_limbs(self) -> list[int]:
        """The likeliest first."""
        image = self.image
        owners = self.samples.bodies[:, 0]
        area = self.samples.area[0]
        unexplained = (1 - self.explained) * image.used[0] * image.area[0]
        strays = np.bincount(owners, self.fit.strays > UNEXPLAINED / 2, len(SEGMENTS)) * area
        shown = np.bincount(owners[self.fit.nearest[: image.used[0]]], minlength=len(SEGMENTS)) * image.area[0]
        doubts = {
            limb: strays[limb : limb + 3].sum() + unexplained / (1 + shown[limb + 1 : limb + 3].sum() / 0.02)
            for limb in LIMBS
        }
        return [limb for limb in sorted(doubts, key=doubts.__getitem__, reverse=True) if doubts[limb] > _SUSPECT]

    def other_limbs(self, limb: int) -> Iterator[Placing]:
        """The present pose, with those stored poses of one limb that best take up the points."""
        poses = _limb_poses(limb)
        bones = np.vstack([self.model.offsets[limb + 1 : limb + 3], self._tips[limb]])
        where = self.samples, self.image, self.fit, limb, int(PARENTS[limb])
        score_limb(*where, bones, self._radii[limb : limb + 3], poses, self._scratch, self._scores)
        for number in np.argsort(-self._scores)[:_LIMB_TRIES]:
            pelvis, rotations = self.placing
            rotations[limb : limb + 3] = poses[number]
            yield pelvis, rotations

    def with_legs_exchanged(self) -> Placing:
        pelvis, rotations = self.placing
        rotations[LIMBS[2] :] = mirror(rotations)[LIMBS[2] :]
        return pelvis, rotations

    def with_legs_uncrossed(self) -> Placing:
        """Each thigh is aimed at the other's knee."""
        pelvis, rotations = self.placing
        joints = self.fit.posture.positions
        hips = np.array(LIMBS[2:])
        aims = quat.rotate(quat.inverse(rotations[0]), joints[hips[::-1] + 1] - joints[hips])
        rotations[LIMBS[2] :] = rotations[OPPOSITE][LIMBS[2] :]
        for hip, aim in zip(hips, aims, strict=True):
            thigh = quat.rotate(rotations[hip], self.model.offsets[hip + 1])
            rotations[hip] = quat.multiply(quat.between(quat.unit(thigh), quat.unit(aim)), rotations[hip])
        return pelvis, rotations

    def facing_away(self) -> Placing:
        """With the limbs where they are, as far as the joints allow."""
        pelvis, rotations = self.placing
        turns = quat.log(rotations[OPPOSITE][1:] * [1, -1, 1, -1]).ravel()
        rotations[1:] = quat.exp(np.clip(turns, *self.model.angle_limits.T).reshape(-1, 3))
        rotations[0] = quat.multiply(rotations[0], quat.about_up(np.pi))
        return pelvis, rotations


@cache
def loose_precision() -> Floats:
    precision = _PRIOR_SHARE * shipped_library().reference_precision
    return np.linalg.inv(np.linalg.inv(precision) + np.eye(len(precision)) / _LOOSE)


@cache
def sampling() -> tuple[Ints, Floats]:
    """The corners (Q, 3) and their shares, for points that are spread evenly over the model's mean."""
    model = shipped_model()
    rng = np.random.default_rng(0)
    skin = model.skin(1.0, 0 * model.lengths, np.zeros(0))
    areas = np.linalg.norm(skin.areas, axis=1)
    corners = skin.triangles[rng.choice(len(areas), 8 * SAMPLES, p=areas / areas.sum())]
    shares = rng.dirichlet([1] * 3, 8 * SAMPLES)
    points = np.ascontiguousarray(np.einsum("qk,qki->iq", shares, skin.vertices[corners]), np.float32)
    chosen = [0]
    nearest = np.full(8 * SAMPLES, np.inf, np.float32)
    while len(chosen) < SAMPLES:
        np.minimum(nearest, np.square(points - points[:, chosen[-1], None]).sum(axis=0), out=nearest)
        chosen.append(int(nearest.argmax()))
    return corners[chosen], shares[chosen]


def at_samples(values: Floats) -> Floats:
    """From (..., V, n) at the vertices."""
    corners, shares = sampling()
    return np.einsum("qk,...qki->...qi", shares, values[..., corners, :])


def samples_of(skin: Skin, cover: Floats | None = None) -> Samples:
    """On the outside of the cover, if there is one."""
    bodies, shares = strongest(at_samples(skin.weights))
    normals = quat.unit(at_samples(vertex_normals(skin.vertices, skin.triangles)))
    places = at_samples(skin.vertices)
    if cover is not None:
        places += at_samples(layer_shares() @ cover[:, None]) * normals
    area = np.linalg.norm(skin.areas, axis=1).sum() / SAMPLES
    return Samples(bodies, shares, places[:, None] - skin.joints[bodies], normals, np.array([area]))


@cache
def _limb_poses(limb: int) -> Floats:
    """Those of the library that put the limb's two lower joints farthest from each other's."""
    poses = quat.exp(shipped_library().poses[:, limb : limb + 3])
    bone = Body.from_height().model.offsets[limb + 1]
    middle = quat.rotate(poses[:, 0], bone)
    places = np.c_[middle, middle + quat.rotate(quat.multiply(poses[:, 0], poses[:, 1]), bone)]
    chosen = [0]
    nearest = np.full(len(poses), np.inf)
    while len(chosen) < _LIMB_POSES:
        nearest = np.minimum(nearest, np.square(places - places[chosen[-1]]).sum(axis=1))
        chosen.append(int(nearest.argmax()))
    return poses[chosen]
