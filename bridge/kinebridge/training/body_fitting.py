"""Learning the parametric body from registered meshes in several poses (Livne et al. 2018, section VI)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from scipy.spatial import KDTree

from kinebridge.body.mesh import INFLUENCES, Skin, spread_out, strongest
from kinebridge.body.shape_model import ShapeModel, lengths_of
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.training.makehuman import MakeHuman, dual_skinned
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import PARENTS, SEGMENTS
from kinebridge_retarget.skeleton import to_world

TRIANGLES, COMPONENTS = 6000, 24
_POSES, _ROUNDS = 5, 2
_WEIGHED = 60  # subjects whose poses the shared weights are fitted to
_PULL = 0.002  # m: toward the last weights, for where no pose tells two segments apart
_RIDGE = 0.01


class Subject(NamedTuple):
    """What is known of one: meshes in several poses, of which the first is the T-pose, and landmarks at its joints."""

    scans: Floats  # (P, V, 3)
    landmarks: Floats  # (P, 23, 3)


class Coarse:
    """MakeHuman's meshes with fewer vertices, each of which keeps its place beside one of the original's."""

    def __init__(self, example: Skin, triangles: int = TRIANGLES) -> None:
        from fast_simplification import simplify

        vertices, faces = simplify(example.vertices, example.triangles, target_count=triangles, agg=3)
        self.triangles = faces.astype(np.int64)
        self.nearest = KDTree(example.vertices).query(vertices)[1]
        self._beside = (vertices - example.vertices[self.nearest]) / example.vertices[:, 1].max()

    def of(self, skin: Skin) -> Skin:
        vertices = skin.vertices[self.nearest] + self._beside * skin.vertices[:, 1].max()
        return Skin(vertices, self.triangles, skin.weights[self.nearest], skin.joints)


def scan(skin: Skin, rng: np.random.Generator) -> Subject:
    poses = shipped_library().poses
    rotations = quat.exp(np.r_[0 * poses[:1], poses[rng.integers(len(poses), size=_POSES - 1)]])
    rotations[1:, 1:] = quat.multiply(
        rotations[1:, 1:], quat.exp(rng.normal(0, 0.1, (_POSES - 1, len(SEGMENTS) - 1, 3)))
    )
    positions, orientations = to_world(PARENTS, rotations, skin.joints - (PARENTS[:, None] >= 0) * skin.joints[PARENTS])
    return Subject(
        np.array([dual_skinned(skin, *pose) for pose in zip(positions, orientations, strict=True)]), positions
    )


def fit_model(
    source: MakeHuman, count: int, show: Callable[[str], None] = lambda text: None, triangles: int = TRIANGLES
) -> tuple[ShapeModel, Coarse]:
    rng = np.random.default_rng(0)
    subjects = []
    coarse = Coarse(source.person(rng), triangles)
    for number in range(count):
        show(f"Making body {number + 1} of {count}")
        subjects.append(scan(coarse.of(source.person(rng)), rng))
    weights = spread_out(*strongest(source.weights[coarse.nearest]))
    templates = [each.scans[0] for each in subjects]
    for _ in range(_ROUNDS):
        show("Alternating between poses, weights and templates")
        moves = [_fit_poses(template, each, weights) for template, each in zip(templates, subjects, strict=True)]
        weights = _fit_weights(templates[:_WEIGHED], subjects[:_WEIGHED], moves[:_WEIGHED], weights)
        templates = [_fit_template(each, own, weights) for each, own in zip(subjects, moves, strict=True)]
    points = np.array([np.r_[template, each.landmarks[0]] for template, each in zip(templates, subjects, strict=True)])
    return ShapeModel(*_fit_bases(points), triangles=coarse.triangles, weights=weights), coarse  # type: ignore[arg-type, misc]


def _fit_poses(template: Floats, subject: Subject, weights: Floats) -> Floats:
    """(P, 23, 3, 4). Each segment turns about its landmark, as fits what the others leave of its vertices."""
    joints = subject.landmarks[0]
    scans = subject.scans
    landmarks = subject.landmarks
    arms = weights.T[..., None] * (template - joints[:, None])  # (23, V, 3)
    left = scans - weights @ landmarks
    turns = _nearest_rotations(
        np.einsum(
            "pbvi,bvj->pbij", weights.T[..., None] ** 3 * (scans[:, None] - landmarks[:, :, None]), arms, optimize=True
        )
    )
    left = left - np.einsum("pbij,bvj->pvi", turns, arms, optimize=True)
    for segment, arm in enumerate(arms):
        left += arm @ turns[:, segment].swapaxes(1, 2)
        turns[:, segment] = _nearest_rotations(left.swapaxes(1, 2) @ arm)
        left -= arm @ turns[:, segment].swapaxes(1, 2)
    return np.concatenate([turns, landmarks[..., None] - turns @ joints[..., None]], axis=-1)


def _nearest_rotations(matrices: Floats) -> Floats:
    u, _, vt = np.linalg.svd(matrices)
    u[..., 2] *= np.linalg.det(u @ vt)[..., None]
    return u @ vt


def _fit_weights(
    templates: Sequence[Floats], subjects: Sequence[Subject], moves: Sequence[Floats], last: Floats
) -> Floats:
    """Eq. 18 for each vertex, without negative weights, over the segments that move it and their neighbours."""
    joined = np.eye(len(SEGMENTS)) + (PARENTS[:, None] == np.arange(len(SEGMENTS)))
    candidates = np.argsort(-(last + 0.01 * last @ (joined + joined.T)), axis=1)[:, :INFLUENCES]
    rests = np.pad(templates, ((0, 0), (0, 0), (0, 1)), constant_values=1)
    scans = np.array([each.scans for each in subjects])
    stacked = np.array(moves)
    shares = np.zeros(candidates.shape)
    for vertex, segments in enumerate(candidates):
        misses = np.einsum("spbij,sj->spbi", stacked[:, :, segments], rests[:, vertex]) - scans[:, :, None, vertex]
        rows = misses.swapaxes(2, 3).reshape(-1, INFLUENCES) / np.sqrt(misses.size / 3 / INFLUENCES)
        system = np.r_[rows, _PULL * np.eye(INFLUENCES), np.ones((1, INFLUENCES))]
        shares[vertex] = nnls(system, np.r_[np.zeros(len(rows)), _PULL * last[vertex, segments], 1])[0]
    return spread_out(candidates, shares / shares.sum(axis=1, keepdims=True))


def _fit_template(subject: Subject, moves: Floats, weights: Floats) -> Floats:
    """Eq. 19."""
    blended = (weights @ moves.reshape(len(moves), -1, 12)).reshape(len(moves), -1, 3, 4)
    turns = blended[..., :3]
    wanted = (subject.scans - blended[..., 3])[..., None]
    return np.linalg.solve((turns.swapaxes(2, 3) @ turns).sum(axis=0), (turns.swapaxes(2, 3) @ wanted).sum(axis=0))[
        ..., 0
    ]


def _fit_bases(points: Floats) -> tuple[Floats, ...]:
    """Eq. 20, then the principal components of what is left.

    The paper makes the bases orthogonal by cutting the second, which loses girth. Here the first gives up its part
    along the second, and that part is kept as the shape that usually goes with the lengths.
    """
    heights = points[..., 1].max(axis=1)
    lengths = np.array(
        [lengths_of(each[-len(SEGMENTS) :], height) for each, height in zip(points, heights, strict=True)]
    )
    scores = (lengths - lengths.mean(axis=0)) / lengths.std(axis=0)
    flat = points.reshape(len(points), -1) / heights[:, None]
    mean = flat.mean(axis=0)
    by_length = np.linalg.solve(scores.T @ scores + _RIDGE * np.eye(scores.shape[1]), scores.T @ (flat - mean))
    _, sizes, axes = np.linalg.svd(flat - mean - scores @ by_length, full_matrices=False)
    sizes = sizes[:COMPONENTS] / np.sqrt(len(points))
    axes = axes[:COMPONENTS]
    shared = by_length @ axes.T
    bases = (each.reshape(len(each), -1, 3) for each in (by_length - shared @ axes, sizes[:, None] * axes))
    return mean.reshape(-1, 3), *bases, shared / sizes, lengths.mean(axis=0), lengths.std(axis=0)


def reproduce(model: ShapeModel, skin: Skin) -> Skin:
    """The model's nearest to a registered mesh in the T-pose, with that mesh's own bones."""
    height = skin.vertices[:, 1].max()
    scores = model.scores(skin.joints, height)
    basis = model.by_shape[:, : len(skin.vertices)].reshape(len(model.by_shape), -1)
    left = (skin.vertices - model.skin(height, scores, np.zeros(0)).vertices).ravel() / height
    return model.skin(height, scores, np.linalg.lstsq(basis.T, left)[0]).onto(skin.joints)


def validate(model: ShapeModel, source: MakeHuman, coarse: Coarse, count: int = 40) -> dict[str, float]:
    """Mean errors on bodies that the fit has not seen: metres in the T-pose and in others, and the share of volume."""
    rng = np.random.default_rng(1)
    errors = []
    for _ in range(count):
        whole = source.person(rng)
        true = coarse.of(whole)
        subject = scan(true, rng)
        ours = reproduce(model, true)
        moves = _fit_poses(ours.vertices, subject, ours.weights)
        posed = [
            ours.posed(at, quat.from_matrix(each[..., :3]))
            for at, each in zip(subject.landmarks[1:], moves[1:], strict=True)
        ]
        misses = (
            np.linalg.norm(a - b, axis=-1).mean()
            for a, b in ((ours.vertices, true.vertices), (posed, subject.scans[1:]))
        )
        errors.append([*misses, abs(ours.volume / whole.volume - 1)])
    return dict(zip(("tpose", "posed", "volume"), np.mean(errors, axis=0).tolist(), strict=True))
