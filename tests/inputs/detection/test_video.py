"""Videos as phones save them, written and read back by ffmpeg, and a stand-in for a webcam."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from filming import Shoot
from kinebridge import InputError
from kinebridge.inputs.detection import video as video_module
from kinebridge.inputs.detection.parts import Parts
from kinebridge.inputs.detection.running import detect_to_stream
from kinebridge.inputs.detection.video import NewestShot, Video
from kinebridge.inputs.detection.video_takes import keypoints_of_videos, open_videos
from kinebridge.inputs.devices import camera
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.stage.live.plan import Plan, Role, check_plan
from staging import Rehearsal, url
from support import ROOT, absent, needs, part, run

KEPT = [number for number in range(180) if number < 120 or number % 12 == 0]  # of frames at 60 Hz


def ffmpeg(*arguments):
    if not shutil.which("ffmpeg"):
        absent("needs ffmpeg")
    return subprocess.run(["ffmpeg", "-v", "error", "-y", *map(str, arguments)], capture_output=True)


@pytest.fixture(scope="module")
def uneven(tmp_path_factory):
    """Its rate falls from 60 to 5. The lower half's brightness is the frame's number, and the top left is white."""
    needs("cv2")
    path = tmp_path_factory.mktemp("phone") / "uneven.mp4"
    paint = "format=gray,geq='if(lt(Y,24),255*lt(X,32),N)',select='lt(n,120)+not(mod(n,12))'"
    coding = "-vsync", "vfr", "-pix_fmt", "yuv420p", "-crf", "2", "-g", "10"
    assert not ffmpeg("-f", "lavfi", "-i", "color=s=64x48:r=60:d=3", "-vf", paint, *coding, path).returncode
    return path


def number_in(picture):
    return picture[32:].mean()


def test_pixels_that_are_not_square_are_made_so(uneven, tmp_path):
    ffmpeg("-i", uneven, "-frames:v", 2, "-vf", "setsar=3/2", tmp_path / "wide.mp4")
    video = Video(str(tmp_path / "wide.mp4"))
    assert video.size == (96, 48) and next(iter(video)).picture.shape == (48, 96, 3)


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_rotation_flag_is_obeyed(uneven, tmp_path, degrees):
    path = tmp_path / "turned.mov"
    if ffmpeg("-display_rotation", degrees, "-i", uneven, "-c", "copy", path).returncode:  # before ffmpeg 6
        ffmpeg("-i", uneven, "-c", "copy", "-metadata:s:v", f"rotate={degrees}", path)
    video = Video(str(path))
    assert video.size == ((64, 48) if degrees == 180 else (48, 64))
    shown = ffmpeg("-i", path, "-frames:v", 1, "-f", "rawvideo", "-pix_fmt", "rgb24", "-").stdout
    expected = np.frombuffer(shown, np.uint8).reshape(*video.size[::-1], 3).astype(int)
    assert expected[4, 4, 0] < 10
    for picture in next(iter(video)).picture, video.picture_at(0):
        assert np.abs(picture - expected).mean() < 3


def test_each_picture_has_its_own_time(uneven):
    shots = list(Video(str(uneven)))
    assert [shot.time for shot in shots] == pytest.approx(np.divide(KEPT, 60), abs=1e-3)
    assert [number_in(shot.picture) for shot in shots] == pytest.approx(KEPT, abs=2.5)


def test_the_picture_at_a_time_is_the_nearest(uneven):
    video = Video(str(uneven))
    shots = list(Video(str(uneven)))
    for seconds in 2.45, 0, 1.9, 2.55, 0.5, 2.8:
        nearest = min(shots, key=lambda shot: abs(shot.time - seconds))
        assert np.array_equal(video.picture_at(seconds), nearest.picture)
    assert video.picture_at(4) is None and video.picture_at(40) is None


def test_a_file_is_played_live_by_its_own_times(uneven, monkeypatch):
    waits = []
    monkeypatch.setattr(video_module, "time", type("Clock", (), {"perf_counter": lambda: 100.0, "sleep": waits.append}))
    reader = NewestShot(Video(str(uneven)), start=100.0)
    while reader.count < len(KEPT):
        time.sleep(0.01)
    assert waits == pytest.approx(np.divide(KEPT, 60), abs=1e-3)
    assert reader.take().time == pytest.approx(102.8)


@pytest.mark.long
def test_one_video_is_a_take_with_its_own_times_and_its_parts_are_asked_for(uneven, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")]))
    take = keypoints_of_videos([uneven], None, "spots:SpotDetector", None, print)
    assert take.has_own_times and take.times == pytest.approx(np.divide(KEPT, 60), abs=1e-3)
    assert {view.size for view in take.views["uneven"]} == {(64, 48)}
    with pytest.raises(InputError, match="only with MediaPipe"):
        keypoints_of_videos([uneven], None, "spots:SpotDetector", None, print, Parts(face=True))


class Webcam:
    """Opens at 640 by 480, as OpenCV's do, and goes up to 1280 by 720."""

    def __init__(self, number):
        self.settings = {3: 640, 4: 480}

    def isOpened(self):
        return True

    def get(self, setting):
        return self.settings.get(setting, 0)

    def set(self, setting, value):
        self.settings[setting] = min(value, {3: 1280, 4: 720}.get(setting, value))

    def grab(self):
        return False


@pytest.fixture
def webcam(monkeypatch):
    monkeypatch.setattr(needs("cv2"), "VideoCapture", Webcam)


@pytest.fixture
def started(monkeypatch):
    """The arguments of each detector that would have been started."""
    calls = []

    class Recorded:
        fault = ""

        def __init__(self, arguments):
            calls.append(arguments[2:])

        def close(self):
            pass

    monkeypatch.setattr(camera, "DetectorProcess", Recorded)
    return calls


def test_a_webcam_is_asked_for_a_size(webcam, walk, tmp_path):
    assert open_videos(["0"], None)["webcam0"].size == (1280, 720)
    shoot = Shoot(part(walk, 0, 0.05), tmp_path, 2)
    for calibrated, given in ((960, 540), (960, 540)), ((1920, 1080), (1280, 720)):
        shoot.describe(replace(each, size=calibrated) for each in shoot.cameras)
        assert open_videos(["cam1=0"], shoot.setup.cameras)["cam1"].size == given
    shoot.describe(replace(each, size=(1600, 1200)) for each in shoot.cameras)
    with pytest.raises(InputError, match=r"1280 by 720 pixels, .* 1600 by 1200, which is another shape"):
        open_videos(["cam1=0"], shoot.setup.cameras)


def test_the_stages_calibration_reaches_the_detector(started, walk, tmp_path):
    shoot = Shoot(part(walk, 0, 0.05), tmp_path, 2)
    with Rehearsal("camera://?cam1=0&cam2=1", role={"setup": shoot.setup}) as live:
        live.frame()
    assert started == [[f"--cameras={shoot.setup.cameras}", "--", "cam1=0", "cam2=1"]]


def test_windows_is_spared_its_slow_transforms_before_opencv_loads(monkeypatch):
    setting = "OPENCV_VIDEOIO_MSMF_ENABLE_HW_TRANSFORMS"
    monkeypatch.delenv(setting, raising=False)
    at_loading = []
    cv2 = needs("cv2")
    monkeypatch.setattr(cv2, "VideoCapture", Webcam)
    monkeypatch.setattr(video_module, "extra", lambda name: at_loading.append(os.environ.get(setting)) or cv2)
    Video("0")
    assert at_loading == ["0"]


def test_a_plan_takes_a_webcams_number_for_no_host(monkeypatch):
    asked = []
    look_up = socket.getaddrinfo
    monkeypatch.setattr(
        socket, "getaddrinfo", lambda host, *a, **k: asked.append(host) or look_up("127.0.0.1", *a, **k)
    )
    check_plan(Plan((Role(sources=("camera://1",)),)))
    assert set(asked) == {"127.0.0.1"}


@pytest.mark.parametrize(
    ("source", "arguments"),
    [
        ("camera://", ["--", "0"]),
        ("camera://1/", ["--", "1"]),
        ("camera://?hands=0&face=off", ["--no-hands", "--no-face", "--", "0"]),
        ("camera://My%20clips/a.mp4?face=1&detector=a.task", ["--detector=a.task", "--face", "--", "My clips/a.mp4"]),
    ],
)
def test_camera_urls(started, source, arguments):
    with closing(open_source(source)) as opened:
        opened.tick(0.0)
        opened.tick(1.0)
    assert started == [arguments]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("camera://1?hand=0", "'hand' is not an option"),
        ("camera://?face=2", "face cannot be"),
        ("camera://?a", "give each"),
    ],
)
def test_bad_camera_urls(source, message):
    with pytest.raises(InputError, match=message):
        open_source(source)


def test_a_busy_webcam_is_named(webcam):
    with pytest.raises(InputError, match=r"webcam 0 gives no pictures.* no other program"):
        detect_to_stream(open_videos(["0"], None), None, url("zmq"))


@pytest.mark.long
@pytest.mark.skipif(Path("/dev/video57").exists(), reason="this computer has that webcam")
def test_a_missing_webcam_is_one_line():
    needs("cv2")
    (line,) = run("detect", "57", "--to", url("zmq")).stderr.splitlines()
    assert line.startswith("Error: webcam 57 gives no pictures. Check that it is plugged in")
