import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar

from kinebridge import Body, Evidence, InputError
from kinebridge.tracking.priors.clusters import ClusterPrior
from kinebridge.tracking.priors.library import PoseLibrary, shipped_library
from kinebridge_kernels.dynamics.model import Posture
from kinebridge_kernels.priors.neighbours import PoseIndex, blend_nearest, index_poses
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import JOINTS, PARENTS
from kinebridge_retarget.skeleton import to_world
from support import follow, joint_errors

BODY = Body.from_height()


def evidence_of(rotations, shift=0.0):
    positions, orientations = to_world(PARENTS, rotations, BODY.model.offsets)
    return Evidence(0.0, positions + shift, orientations, np.ones((23, 2), bool), rotations)


def test_the_shipped_library_knows_that_knees_are_hinges():
    library, knee = shipped_library(), 3 * JOINTS.index("left_knee")
    assert len(library.poses) == 5000
    for precision in (library.precision, library.reference_precision):
        bend, twist, sideways = np.linalg.inv(precision).diagonal()[knee : knee + 3] ** 0.5
        assert bend > 10 * max(twist, sideways)


def test_neighbours_are_those_of_a_plain_search_with_inverse_quartic_weights():
    poses = shipped_library().poses[:40] * (np.arange(23) > 0)[:, None]
    weights = np.tile([1.0, 0.02, 0.0], (23, 1))
    index = PoseIndex.allocate(poses[:, 1:].reshape(40, -1).copy(), weights, 5)
    index_poses(BODY.model, quat.identities(40), Posture.allocate(23), index)
    query, rotations = evidence_of(quat.exp((poses[3] + poses[9]) / 2)), np.full((22, 4), np.nan)
    blend_nearest(index, query.positions, query.orientations, query.sensed, rotations)

    def features(seen):
        axes = quat.rotate(seen.orientations[:, None], [quat.LEFT, quat.FORWARD]).reshape(-1, 3)
        return np.vstack([seen.positions - seen.positions.mean(axis=0), 0.02**0.5 * axes])

    def distance(pose):
        stored = features(evidence_of(quat.exp(pose)))
        return minimize_scalar(
            lambda a: np.sum((quat.rotate(quat.exp(a * quat.UP), stored) - features(query)) ** 2)
        ).fun

    squares = np.array([distance(pose) for pose in poses])
    nearest = np.argsort(squares)[:6]
    shares = squares[nearest] ** -2 - 0.999 * squares[nearest[-1]] ** -2
    assert_allclose(index.distances, squares[nearest], rtol=1e-3)
    assert_allclose(quat.log(rotations), np.average(poses[nearest, 1:], 0, shares), atol=1e-3)


def test_an_exact_match_is_finite_and_place_and_heading_do_not_matter():
    prior, rotations = ClusterPrior(BODY), quat.exp(shipped_library().poses[77])
    here = prior.estimate(evidence_of(rotations)).rotations.copy()
    assert quat.angle(quat.relative(here, rotations[1:])).mean() < 0.1
    rotations[0] = quat.multiply(quat.exp(2.5 * quat.UP), rotations[0])
    assert_allclose(prior.estimate(evidence_of(rotations, 30.0)).rotations, here, atol=1e-3)


def test_perturbed_truth_knows_what_no_sensor_sees(folder, walk):
    perturbed, clusters = (
        follow(walk, "head,pelvis", prior=name) for name in (f"perturbed:{folder / 'truth.bvh'}", "clusters")
    )
    assert joint_errors(perturbed, walk).mean() < 0.6 * joint_errors(clusters, walk).mean()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "version 2"),
        ({"precision": -np.eye(66)}, "positive definite"),
        ({"poses": [None]}, "allow_pickle"),
    ],
)
def test_a_bad_library_is_refused(tmp_path, change, message):
    np.savez(tmp_path / "bad.npz", **vars(shipped_library()) | {"version": 1} | change)
    with pytest.raises(InputError, match=rf"bad\.npz.*{message}"):
        PoseLibrary.load(tmp_path / "bad.npz")
