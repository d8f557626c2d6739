import os
from dataclasses import replace

import numpy as np
import pytest

import multiview
from filming import Shoot
from kinebridge import Setup, calibrate
from kinebridge.inputs.detection.regions import TILE, Spotter
from kinebridge.inputs.take_inputs import Inputs
from running import Running
from spots import SpotDetector, picture_of
from support import ROOT, needs, part, run, track


@pytest.mark.long
@pytest.mark.parametrize("several", [False, True])
def test_regions_are_cropped_packed_and_resolved(walk, tmp_path, several):
    needs("cv2")
    shoot, detector = Shoot(part(walk, 0, 0.1), tmp_path, 3, "COCO-17", noise=0, outliers=0), SpotDetector(several)
    spotter, seen = Spotter(detector), shoot.take[0].views
    for _ in range(2):
        found = spotter.spot({name: picture_of(view.people[0]) for name, view in seen.items()})
    assert detector.shapes[-1] == (2 * TILE, 2 * TILE) if several else max(detector.shapes[-1]) == TILE
    assert len(detector.shapes) == (2 if several else 6)
    for name, view in seen.items():  # closer than the whole picture's pixels allow, which are four times as large
        assert np.abs(found[name] - view.people)[0, 5:, :2].mean() < 1


@pytest.mark.long
def test_real_videos(shared):
    needs("mediapipe")
    found = calibrate(Inputs([multiview.VIDEOS]).read(multiview.CALIBRATION), Setup(cameras=multiview.CALIBRATION))
    scores = multiview.compare(
        track(found.body, found.sensors, found.take, floor=found.floor, cameras=found.cameras).positions
    )
    assert found.cameras.layout == "MediaPipe-33" and len(found.cameras.cameras) == 4
    assert scores["filtered_cm"] < 4.5 and scores["jitter"] < 20 and scores["slide_cm_s"] < 6


@pytest.fixture
def videos(walk, tmp_path):
    """Six seconds of a T-pose as bright spots, in two small cameras."""
    cv2, shoot = needs("cv2"), Shoot(part(walk, 0, 0.1), tmp_path, 2, "COCO-17", noise=0, outliers=0)
    shoot.describe(replace(each, size=(960, 540), matrix=each.matrix / [[2], [2], [1]]) for each in shoot.cameras)
    for name, view in shoot.take[0].views.items():
        writer = cv2.VideoWriter(str(tmp_path / f"{name}.avi"), cv2.VideoWriter_fourcc(*"FFV1"), 10, (960, 540))
        for picture in [picture_of(view.people[0] / 2, (960, 540))] * 60:
            writer.write(picture[..., ::-1])
        writer.release()
    return tmp_path


@pytest.mark.long
def test_faults_of_videos_and_detectors_reach_the_user(videos):
    assert (
        "--detector nothing.task: give"
        in run("solve", ".", "--cameras", "Calib.toml", "--detector", "nothing.task", cwd=videos).stderr
    )
    (videos / "cam2.avi").write_text("no video")
    assert "cam2.avi: not a video" in run("detect", ".", "-o", "pose", cwd=videos).stderr


@pytest.mark.long
def test_live_cameras_are_detected_in_another_process(videos, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]))
    source = "camera://?cam1=cam1.avi&cam2=cam2.avi&detector=spots:SpotDetector"
    with Running("live", "--from", source, "--cameras", "Calib.toml", cwd=videos) as live:
        assert 1.6 < float(live.says(r"height was measured to be ([\d.]+) m")[1]) < 1.9
        live.says(r"cam\d: \d+ Hz, \d+ ms late, sees 1")
