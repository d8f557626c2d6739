"""MediaPipe itself, on the real videos and on the portrait that comes with Matplotlib."""

from itertools import islice

import numpy as np
import pytest
from matplotlib import cbook
from PIL import Image

import multiview
from kinebridge.inputs.detection.choice import open_watcher
from kinebridge.inputs.detection.mediapipe_pose import BundledPose, TaskPose
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.detection.video import Shot, Video
from kinebridge_retarget.extremities import FINGER_BONES
from support import needs

pytestmark = [pytest.mark.long, pytest.mark.filterwarnings("ignore:SymbolDatabase")]
HIPS, ANKLES = [23, 24], [27, 28]


def shots_of(camera, stop=None, step=1):
    needs("mediapipe")
    return list(islice(Video(str(multiview.VIDEOS / f"{camera}.mp4")), 0, stop, step))


def watched(shots, **parts):
    watcher = open_watcher("mediapipe", ["camera"], Parts(**parts), is_alone=True, is_live=False)
    return [watcher.views({"camera": shot})["camera"] for shot in shots]


def test_the_performer_is_followed_beside_a_bystander_and_found_again(shared):
    shots = shots_of("cam02", step=4)
    empty = shots[0].picture.copy()
    empty[350:1200, 330:720] = empty[1500:1501, 330:720]
    later = [Shot(empty, 2.0), Shot(empty, 2.5), Shot(empty, 3.0), Shot(shots[0].picture, 3.5)]
    *views, gone, back = watched(shots + later, hands=False)
    for view in [*views[:-2], back]:
        (person,) = view.people
        assert 450 < person[HIPS, 0].mean() < 650 and person[ANKLES, 1].max() > 950
        assert view.size == (1080, 1920) and not view.is_moving
        assert view.extras is None  # the face is small and pixelated
        assert np.abs(view.guesses[0, HIPS].mean(axis=0)).max() < 0.02 and view.guesses[0, ANKLES, 1].max() > 0.5
    assert gone.people.shape == gone.guesses.shape == (0, 33, 3)


def test_an_open_hand_is_on_its_own_side_and_a_small_one_is_left_out(shared):
    shots = shots_of("cam04", 12, 2)
    bones = watched(shots, face=False)[-1].extras.bones
    assert all(np.degrees(2 * np.arccos(bones[name][3])) < 25 for name in FINGER_BONES["left_middle"])
    small = [Shot(np.ascontiguousarray(shot.picture[::3, ::3]), shot.time) for shot in shots[:2]]
    assert all(len(view.people) and view.extras is None for view in watched(small, face=False))


def test_a_real_face_closes_the_eye_that_is_painted_shut():
    cv2 = needs("cv2")
    needs("mediapipe")
    portrait = np.array(Image.open(cbook.get_sample_data("grace_hopper.jpg")))
    winking = portrait.copy()
    cv2.ellipse(winking, (303, 189), (21, 11), 0, 0, 360, portrait[207, 303].tolist(), -1)
    cv2.ellipse(winking, (303, 190), (17, 5), 0, 0, 180, (70, 40, 30), 2)
    views = watched([Shot(portrait if frame < 6 else winking, frame / 10) for frame in range(9)], hands=False)
    assert max(views[5].extras.face.values()) < 0.3
    assert views[-1].extras.face["eyeBlinkLeft"] > 0.7 > 0.3 > views[-1].extras.face["eyeBlinkRight"]


def test_the_tasks_of_later_releases_agree_with_the_bundled_graph(shared):
    shots = shots_of("cam03", 45, 5)
    if not hasattr(needs("mediapipe"), "solutions"):
        pytest.skip("this MediaPipe has only tasks")
    bundled, task = (np.array([each.track(shot.picture) for shot in shots]) for each in (BundledPose(True), TaskPose()))
    misses = np.abs(bundled - task).mean(axis=(0, 1))
    assert misses[:2].max() < 10 and misses[2] < 0.045 and misses[3:].max() < 0.04
