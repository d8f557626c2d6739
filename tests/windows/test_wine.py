"""The built wheel in Python for Windows, under Wine."""

import json
import os
import shutil
import socket
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import takewhile
from pathlib import Path

import msgspec
import numpy as np
import pytest
import viser
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from kinebridge.core.pacing import in_real_time
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import LAYOUTS
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.recording.reader import RecordedTake
from staging import url
from support import absent, free_port
from wheels import built_wheel
from windows.wine import DEVICE, FOLDER, Computer

pytestmark = pytest.mark.long

DETECTING = """
from contextlib import closing
import cv2, numpy
from kinebridge.inputs.detection.process import DetectorProcess
from spots import picture_of

person = numpy.array([(200 + 15 * number, 100 + 20 * number, 1) for number in range(17)])
video = cv2.VideoWriter("cam1.avi", cv2.VideoWriter_fourcc(*"FFV1"), 10, (960, 540))
for _ in range(3):
    video.write(picture_of(person, (960, 540))[..., ::-1])
video.release()
with closing(DetectorProcess(["--output=seen", "--detector=spots:SpotDetector", "cam1.avi"])) as child:
    child.wait()
    assert not child.fault, child.fault
"""

# Wine lets a pipe be used while a read waits on it, so the hang itself cannot be shown. The child reports its reads.
WATCHED_CHILD = """
import os, sys, time
def read(descriptor, count, read=os.read):
    print("reading", flush=True)
    return read(descriptor, count)
os.read = read
{begin}
import numpy
time.sleep(0.5)
print("loaded", flush=True)
time.sleep(60)
sys.exit("it was left running")
"""
WAYS_TO_WAIT = {
    "parent": "from kinebridge.core.child_process import end_with_parent\nend_with_parent()",
    "keys": "from kinebridge.cli.keys import key_presses\nkey_presses(lambda key: os._exit(key != 'q')).__enter__()",
}
PARENT = """
import subprocess, sys
child = subprocess.Popen([sys.executable, "child.py"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
print(child.stdout.readline(), child.communicate(sys.argv[1])[0], child.returncode)
"""

PORTS = """
import sys
from kinebridge import InputError
from kinebridge.core.udp_port import windows_listeners
from kinebridge.inputs.devices.schemes import open_source

first = open_source(sys.argv[1])
print(("127.0.0.1", first.address.port) in windows_listeners())
try:
    open_source(sys.argv[1])
except InputError as error:
    print(error)
first.close()
"""

SETTING_UP = """
from kinebridge.core.network import own_addresses
from kinebridge.inputs.devices.schemes import open_source
from kinebridge.stage.live.home import own_setup

own_addresses()
steamvr = open_source("steamvr://")
steamvr.tick(0.0)
print(own_setup(), steamvr.fault, sep="\\n")
"""

CAMERA = {  # viser counts a page as open once it has told of its camera
    "type": "ViewerCameraMessage",
    "wxyz": (1.0, 0.0, 0.0, 0.0),
    "position": (0.0, 1.0, -3.0),
    "look_at": (0.0, 1.0, 0.0),
    "up_direction": (0.0, 1.0, 0.0),
    "fov": 1.0,
    "near": 0.1,
    "far": 100.0,
    "image_height": 720,
    "image_width": 1280,
}


@pytest.fixture(scope="module")
def computer(tmp_path_factory):
    tools = os.environ.get("KINEBRIDGE_WINDOWS")
    if not tools or not shutil.which("wine"):
        absent("needs wine, and KINEBRIDGE_WINDOWS set to a folder that .ci/windows has filled")
    prefix = tmp_path_factory.mktemp("wine")
    with Computer(prefix, Path(tools).resolve()) as computer:
        computer.switch_on()
        computer.install(built_wheel(tmp_path_factory.mktemp("wheel")))
        yield computer
    shutil.rmtree(prefix, ignore_errors=True)  # over a gigabyte


@pytest.fixture(scope="module")
def demo_output(computer):
    """This compiles the solver, into the install's own cache."""
    return computer.kinebridge("demo", "--no-console")


def test_it_is_installed_deep_in_a_folder_with_a_space_and_an_accent(computer):
    said = computer.python("-c", "import sys, kinebridge; print(sys.platform, kinebridge.__file__)")
    assert len(FOLDER) == 80
    assert said.casefold().startswith(rf"win32 {FOLDER}\.venv\Lib\site-packages\kinebridge".casefold())


def test_the_demo_tracks_and_its_take_is_solved_again_from_the_cache(computer, demo_output):
    assert float(demo_output.partition("Mean joint error")[2].split()[0]) < 2.5
    compiled = set(computer.site_packages.rglob("*.nbc"))
    computer.kinebridge(
        "solve", r"kinebridge-demo\sensors.csv", "--setup", r"kinebridge-demo\setup.toml", "-o", "é.bvh"
    )
    assert "Frames: 1212" in (computer.folder / "é.bvh").read_text()
    assert compiled and compiled == set(computer.site_packages.rglob("*.nbc"))


def test_the_detector_runs_as_a_child(computer):
    computer.python("-c", DETECTING)
    frames = sorted((computer.folder / "seen/cam1").glob("*.json"))
    assert len(frames) == 3
    points = np.reshape(json.loads(frames[-1].read_text())["people"][0]["pose_keypoints_2d"], (17, 3))
    assert points[16, :2] == pytest.approx((440, 420), abs=2)


@pytest.mark.parametrize(("way", "typed"), [("parent", ""), ("keys", "q")])
def test_no_read_waits_on_standard_input_while_numpy_loads(computer, way, typed):
    (computer.folder / "child.py").write_text(WATCHED_CHILD.format(begin=WAYS_TO_WAIT[way]))
    assert computer.python("-c", PARENT, typed).split() == ["loaded", "reading", "0"]


def test_a_port_is_seen_in_the_systems_table_and_is_not_taken_twice(computer):
    is_listed, refusal = computer.python("-c", PORTS, url("osc")).splitlines()
    assert is_listed == "True"
    assert "is in use" in refusal


def test_the_set_up_page_finds_the_users_folder_and_looks_for_steamvr(computer):
    setup, fault = computer.python("-c", SETTING_UP).splitlines()
    assert setup.endswith(r"\AppData\Roaming\kinebridge\setup.toml") and "SteamVR does not answer" in fault


def send_at_60_hz(hardware, rows, receiver):
    """Returns how many poses came back meanwhile. It changes its thread's priority, so give it one of its own."""
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(DEVICE))  # which does not wait for the stage
    poses = 0
    for _, row in in_real_time(enumerate(rows), lambda item: item[0] / 60):
        hardware.send(row)
        with suppress(BlockingIOError):
            while True:
                poses += b"/frame\0" in receiver.recv(65536)
    return poses


def watch(page):
    """As a browser does, since the console draws only while one is there. Returns the number of messages."""
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(page) as response:
        assert b"<html" in response.read().lower()
    messages = 0
    protocols = [f"viser-v{viser.__version__}"]
    with suppress(ConnectionClosed), connect(page.replace("http", "ws"), subprotocols=protocols, max_size=None) as line:
        line.send(msgspec.msgpack.encode(CAMERA))
        for _ in line:
            messages += 1
    return messages


def test_live_gives_a_pose_for_nearly_every_frame_with_a_recording_and_the_console(
    computer, demo_output, demo, receiver
):
    source = url("osc")
    sink = f"osc://127.0.0.1:{receiver.getsockname()[1]}"
    console = f"127.0.0.1:{free_port(socket.SOCK_STREAM)}"
    receiver.setblocking(False)
    frames = range(len(demo.times))
    with (
        ThreadPoolExecutor(1) as sender,
        ThreadPoolExecutor(1) as browser,
        computer.start("live", "--from", source, "--to", sink, "--record", "é.mcap", "--console-at", console) as live,
        closing(Hardware([source], LAYOUTS["paper"], *wear(demo, LAYOUTS["paper"]))) as hardware,
    ):
        watching = browser.submit(watch, live.says(r"The console is at (\S+)\.", 600)[1])
        in_a_t_pose = takewhile(lambda _: "Performer: Tracking" not in live.output, [0] * 3600)
        sender.submit(send_at_60_hz, hardware, in_a_t_pose, receiver).result()
        live.says("Performer: Tracking", 0)
        sender.submit(send_at_60_hz, hardware, [0] * 120, receiver).result()  # until refinement has its thread
        computer.favour_the_frame_loop()
        poses = sender.submit(send_at_60_hz, hardware, frames, receiver).result()
        live.press("q")
        assert live.process.wait(60) == 0, live.output

    print(f"{poses} poses for {len(frames)} frames, and {watching.result()} messages from the console")
    assert poses >= 0.97 * len(frames), live.output
    assert watching.result() > 200, "its status alone makes about 100"
    take = RecordedTake(computer.folder / "é.mcap")
    recorded = [pose for _, pose in take.events(["pose"])]
    assert not take.flaw and len(recorded) >= poses
    assert np.linalg.norm(recorded[-1].positions - demo.world()[0][-1], axis=-1).mean() < 0.1


def test_no_path_that_was_written_is_too_long_for_windows(computer, demo_output):
    """Last, so that it sees what the others wrote."""
    paths = computer.written_paths()
    print(f"The longest of {len(paths)} paths has {max(map(len, paths))} characters: {max(paths, key=len)}")
    assert any(".nbc" in path and "site-packages" in path for path in paths)
    assert not [path for path in paths if len(path) > 259]
