"""The motions that fitting makes up, and what its sensors read of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.tracking.priors.encoding import KNOWN_SITES, clearance, size_of
from kinebridge.training.clips import Clip
from kinebridge.training.corpus import Corpus
from kinebridge.training.examples import observe_as_worn, observe_exactly
from kinebridge.training.floor_seats import seated_on_the_floor
from kinebridge.training.gaming import ducking_and_dodging
from kinebridge.training.motions import draw_motions, draw_varied_motions
from kinebridge.training.sources import Source
from kinebridge.training.variation import Build, add_habits, let_the_girdle_follow, reshaped
from kinebridge_kernels.priors.features import PER_BODY, PER_SITE
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SITES, pair
from kinebridge_retarget.skeleton import to_world
from support import both, posed

pytestmark = pytest.mark.long  # for compiling


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="module")
def clip(demo):
    return Clip.of(demo, Source(Path()))


def site_features(batch):
    return batch.features[..., PER_BODY : PER_BODY + PER_SITE * len(SITES)].reshape(*batch.steps.shape, len(SITES), -1)


def test_exact_sensors_show_the_true_joints(clip, rng):
    motions = draw_motions(Corpus([clip]), 4, 30, rng)
    batch = observe_exactly(motions, LAYOUTS["vr6"])
    joints, orientations = to_world(PARENTS, motions.rotations, motions.offsets[:, None])
    assert_allclose(batch.joints, joints / size_of(motions.offsets)[:, None, None, None], atol=1e-9)
    assert_allclose(batch.orientations, orientations, atol=1e-9)
    from_head = batch.joints[:, :, KNOWN_SITES.segments] - batch.joints[:, :, INDEX["head"], None]
    shown = quat.rotate(quat.about_up(batch.headings)[:, :, None], site_features(batch)[..., 1:4] / 3)
    assert_allclose(shown[batch.placed], from_head[batch.placed], atol=1e-5)


def test_a_slow_second_hand_clip_teaches_no_accelerations_and_little_of_travel(clip, rng):
    batches = {}
    for rate in (12.0, np.inf):
        corpus = Corpus([replace(clip, source=Source(Path(), "a", rate))])
        batches[rate] = observe_as_worn(draw_varied_motions(corpus, 30, 20, rng), 2, rng)
    assert site_features(batches[np.inf])[..., 17:].any() and not site_features(batches[12.0])[..., 17:].any()
    assert batches[12.0].trust.max() < batches[np.inf].trust.min() / 2


def test_a_batch_without_any_gaming_sequence(clip):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        assert np.isfinite(observe_as_worn(draw_varied_motions(Corpus([clip]), 1, 8, rng), 4, rng).features).all()


def test_the_shoulder_girdle_follows_the_arm_which_keeps_its_direction():
    def shift(arm):
        motion = posed(0.02, **both(upper_arm=arm))
        before, arms = (each[0, pair("upper_arm")] for each in motion.world())
        let_the_girdle_follow(motion.rotations, 1.0)
        after, same_arms = (each[0, pair("upper_arm")] for each in motion.world())
        assert_allclose(same_arms, arms, atol=1e-9)
        assert_allclose(after[0] * [-1, 1, 1], after[1], atol=1e-9)
        return after[0] - before[0]

    assert 0.04 < shift((0, 0, 1.5))[1] < 0.08  # overhead
    assert 0.02 < shift((0, -1.5, 0))[2] < 0.05  # forward
    assert -0.02 < shift((0, 0, -1.5))[1] < 0  # hanging


def test_wrists_that_were_not_recorded_move_and_those_that_were_are_left_alone(rng):
    rotations = quat.identities(200, 30, len(PARENTS))
    is_rigid = np.arange(200) < 100
    add_habits(rotations, np.tile(np.arange(30) / 10, (200, 1)), np.zeros((200, len(PARENTS))), is_rigid, is_rigid, rng)
    swings = np.degrees(quat.log(rotations[:, :, pair("hand")])[..., 1:]).std(axis=1).mean(axis=(1, 2))
    assert 0.5 < np.mean(swings[is_rigid] > 2) < 0.9 and swings[~is_rigid].max() < 0.01


def test_a_skeletons_stoop_and_elbow_hinge_stay_behind_when_its_clip_gets_another_body(rng):
    hinge = 1.2 * np.array([0, -np.cos(0.5), np.sin(0.5)])
    odd = Corpus([Clip.of(posed(3, lower_spine=(0.2, 0, 0), **both(forearm=hinge)), Source(Path()))])
    assert_allclose(odd.stances[0, [INDEX["chest"], INDEX["right_forearm"]]], [0.2, 0.5], atol=0.02)

    own = Build(odd.offsets[[0] * 400], odd.stances[[0] * 400])
    tilts = reshaped(own, own._replace(stances=0 * own.stances), rng).stances - own.stances
    moved = np.isclose(tilts, -own.stances).all(axis=1)
    rotations = np.tile(odd.rotations[odd.firsts[0]].astype(float), (400, 1, 1, 1))
    recorded = np.zeros(400, bool)
    add_habits(rotations, np.zeros((400, 1)), tilts, recorded, recorded, rng)
    turns = quat.log(rotations[moved, 0]).mean(axis=0)
    assert moved.sum() > 50
    assert_allclose(turns[[INDEX["lower_spine"], INDEX["left_forearm"]]], [(0, 0, 0), (0, -1.2, 0)], atol=0.04)


def test_floor_seats_rest_on_the_floor_with_the_trunk_up(rng):
    standing = posed(0.1)
    offsets = np.stack([standing.body.model.offsets / size_of(standing.body.model.offsets)] * 100)
    pelvis, rotations = seated_on_the_floor(offsets, np.stack([standing.rotations] * 100), rng)
    joints = (to_world(PARENTS, rotations, offsets[:, None])[0] + pelvis[:, :, None])[:, 0]
    assert_allclose(clearance(joints), 0, atol=1e-9)
    assert joints[:, 0, 1].max() < 0.75 and 0.3 < np.mean(joints[:, 0, 1] < 0.3) < 0.8
    assert quat.unit(joints[:, INDEX["head"]] - joints[:, 0])[:, 1].min() > 0.85


def test_a_player_ducks_and_dodges_on_planted_feet(rng):
    standing = posed(4, rate=10, **both(thigh=(-0.1, 0, 0), shin=(0.2, 0, 0), foot=(-0.1, 0, 0)))
    size = size_of(standing.body.model.offsets)
    tracks = standing.body.model.offsets / size, standing.pelvis / size, standing.rotations, standing.times
    offsets, *motion = (np.stack([track] * 40) for track in tracks)
    pelvis, rotations = ducking_and_dodging(offsets, *motion, rng)
    joints = size * (to_world(PARENTS, rotations, offsets[:, None])[0] + pelvis[:, :, None])
    feet = joints[:, :, [*pair("foot"), *pair("toes")]]
    assert np.ptp(feet, axis=1).max() < 1e-6
    assert_allclose(feet[:, 0, :2, 1], standing.body.humanoid.pivots[INDEX["left_foot"], 1], atol=1e-6)
    assert (feet[:, 0, 0, 0] - feet[:, 0, 1, 0]).max() > 0.4
    assert np.ptp(joints[:, :, INDEX["head"], 1], axis=1).max() > 0.3
    assert quat.log(rotations[:, :, pair("shin")])[..., 0].min() > 0
