"""Lenses against OpenCV, and a located keypoint against its loss in pixels."""

import numpy as np
import pytest
from scipy.optimize import minimize

from filming import Shoot
from kinebridge.core.camera import Camera
from kinebridge.tracking.vision.camera_rig import CameraRig, Locator
from kinebridge_kernels.vision.lenses import from_pixel
from support import needs, part

MATRIX = np.array([[900.0, 0, 640], [0, 910, 360], [0, 0, 1]])


@pytest.mark.parametrize(
    ("terms", "fisheye"),
    [
        ([-0.3, 0.1, 0.002, -0.001], False),
        ([-0.2, 0.1, 0, 0.001, 0.02, 0.1, 0.01, 0], False),
        ([0.1, -0.03, 0.01, 0], True),
    ],
)
def test_lenses_agree_with_opencv_both_ways(terms, fisheye):
    cv2, points = needs("cv2"), np.random.default_rng(0).uniform(-1, 1, (50, 3))
    camera = Camera(
        "a", (1280, 720), MATRIX, np.array([0.3, -2.0, 0.5]), np.array([0.1, 0.2, 3]), np.array(terms), fisheye
    )
    project = cv2.fisheye.projectPoints if fisheye else cv2.projectPoints
    pixels = project(points[:, None], camera.rotation, camera.translation, MATRIX, camera.distortions)[0].reshape(-1, 2)
    seen = points @ cv2.Rodrigues(camera.rotation)[0].T + camera.translation
    assert np.allclose(camera.project(points), pixels)
    assert np.allclose([from_pixel(camera.lens, *each) for each in pixels], seen[:, :2] / seen[:, 2:], atol=1e-6)


def test_a_keypoint_is_where_its_cauchy_loss_in_pixels_is_least(walk, tmp_path):
    shoot = Shoot(part(walk, 0, 0.1), tmp_path, layout="COCO-17", noise=5, outliers=0)
    seen, wrist = shoot.take[0].views, shoot.layout.pair("wrist")[0]
    seen["cam2"].people[0, shoot.layout.used[wrist], 0] += 17
    (locator := Locator(CameraRig(shoot.cameras, "COCO-17"))).locate(seen, 0.0, 1.0)
    detected = np.array([view.people[0, shoot.layout.used[wrist]] for view in seen.values()])

    def loss(point):
        misses = np.array([camera.project(point) for camera in shoot.cameras]) - detected[:, :2]
        return np.log1p(detected[:, 2] * (misses**2).sum(axis=1) / (2.4 * Camera.noise) ** 2).sum()

    assert np.linalg.norm(minimize(loss, locator.views.points[wrist] + 0.02).x - locator.views.points[wrist]) < 0.004
