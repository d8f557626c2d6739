"""From an empty user folder to a moving avatar, by clicks alone. It uses the devices' and receivers' usual ports."""

import os
import re
import socket
import tomllib
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from pythonosc.osc_packet import OscPacket

from browsing import is_closed_to_another_site
from emulators import Emulators
from guided import asked_for, guided_poses
from kinebridge.body.performance import Performance
from kinebridge.simulation.hardware import Hardware
from kinebridge.simulation.layouts import parse_layout
from kinebridge.simulation.virtual_sensors import wear
from kinebridge.stage.console.setup_page import SetupPages
from kinebridge_retarget import quaternions as quat
from receiving import datagrams
from running import Running, eventually
from support import both, free_port, posed

pytestmark = pytest.mark.long

SITES = ["chest", *both(thigh=0, shin=0)]
OVER_THE_RIGHT_FOOT = {"pelvis": (0, 0, 0.09), "right_foot": (0, 0, -0.09)}
KICK = posed(0.1, left_thigh=(-1.3, 0, 0), left_shin=(1.2, 0, 0), **OVER_THE_RIGHT_FOOT)


class Wearer:
    """A headset with controllers over VMC, and five SlimeVR emulators, which all hold one pose."""

    def __init__(self, live, node_modules, day):
        self._live = live
        self._headings = np.random.default_rng(day).uniform(0, 6.28, len(SITES))
        self._emulators = live.enter_context(Emulators(node_modules, 6969, SITES, np.random.default_rng(0)))
        self._pose = posed(0.1, **both(upper_arm=(0, 0, -1.4)))
        self.hold(self._pose)
        live.repeat(self._send)

    def hold(self, pose):
        """It takes half a second to get there."""
        shares, old = np.linspace(0, 1, 30)[:, None], self._pose
        pelvis = old.pelvis[0] + shares * (pose.pelvis[0] - old.pelvis[0])
        rotations = np.array([quat.slerp(old.rotations[0], pose.rotations[0], share) for share in shares[:, 0]])
        move, layout = Performance(pose.body, np.arange(30) / 60, pelvis, rotations), parse_layout("vr3")
        headset = self._live.enter_context(closing(Hardware(["vmc://"], layout, *wear(move, layout))))
        readings = [self._emulators.reading(move, self._headings, row) for row in range(30)]
        self._pose = pose
        self._moving = headset, readings, iter(range(30))

    def _send(self):
        headset, readings, rows = self._moving
        headset.send(row := next(rows, -1))
        self._emulators.send(readings[row])


def knee_bends(receiver):
    """Degrees by which the left and right knee are bent in the newest VMC frame."""
    messages = (each.message for datagram in datagrams(receiver) for each in OscPacket(datagram).messages)
    bones = {each.params[0]: each.params[4:] for each in messages if each.address == "/VMC/Ext/Bone/Pos"}
    turns = np.roll([bones.get(f"{side}LowerLeg", (0, 0, 0, 1)) for side in ("Left", "Right")], 1, axis=1)
    return np.degrees(quat.angle(turns))


def shows_the_kick(receiver):
    return eventually(lambda: np.allclose(knee_bends(receiver), [69, 0], atol=15))


def test_a_first_evening_and_the_next(shared, page, node_modules, tmp_path):
    home, poses = tmp_path / "Zoë's folder", guided_poses()
    pictures = Path(os.environ.get("KINEBRIDGE_SCREENSHOTS", tmp_path))
    start = lambda: Running("live", "--console-at", f":{free_port()}", env={"KINEBRIDGE_HOME": str(home)})  # noqa: E731
    page.set_viewport_size({"width": 900, "height": 900})  # the scene is drawn without a GPU

    def choose(avatar):
        page.locator("input[type=file]").set_input_files(avatar)

    with socket.socket(type=socket.SOCK_DGRAM) as vseeface, socket.socket(type=socket.SOCK_DGRAM) as slimevr_server:
        vseeface.bind(("127.0.0.1", 39539))
        slimevr_server.bind(("127.0.0.1", 6969))
        with start() as live:
            page.goto(address := live.says(r"The console is at (http://127.0.0.1:\d+)")[1])
            page.get_by_text("Each choice is saved at once").wait_for()
            page.screenshot(path=pictures / "setup-empty.png")
            assert not home.exists()

            page.get_by_label("SlimeVR Wi-Fi").click()
            page.get_by_text("in use").wait_for()
            slimevr_server.close()
            page.get_by_text("Nothing can reach this computer until").wait_for()
            page.get_by_label("VMC sender").click()
            page.get_by_label("A VMC program", exact=True).click()
            choose({"name": "../notes.vrm", "mimeType": "text/plain", "buffer": b"not an avatar"})
            page.get_by_text(re.compile("^notes.vrm: ")).wait_for()
            page.screenshot(path=pictures / "setup-waiting.png")
            choose(shared / "rigs/crimsom_vrm0.vrm")
            page.get_by_role("button", name="Use none").wait_for()

            wearer = Wearer(live, node_modules, day=0)
            page.get_by_text(re.compile(r"Found (02000000000\d, ){4}")).wait_for()
            for words in ("T-pose", "left leg", "right leg", "squat", "bend your chest"):
                request = page.get_by_text(re.compile(f"^(Hold|To find|Tracking).*{words}")).inner_text()
                if words == "right leg" and pictures != tmp_path:  # it is slow, and the guide does not wait
                    page.screenshot(path=pictures / "setup-parts.png")
                wearer.hold(asked_for(poses, request))
            page.get_by_text("Tracking", exact=True).wait_for()
            wearer.hold(KICK)
            assert shows_the_kick(vseeface), knee_bends(vseeface)
            page.screenshot(path=pictures / "setup-tracking.png")
            assert is_closed_to_another_site(page, address)
            live.press("q")
            assert live.process.wait(30) == 0

        setup = tomllib.loads((home / "setup.toml").read_text("utf-8"))["performer"]
        assert setup == {"from": ["slimevr://", "vmc://"], "to": ["vmc://"], "rig": "avatars/crimsom_vrm0.vrm"}
        assert [each.name for each in tmp_path.rglob("*.vrm")] == ["crimsom_vrm0.vrm"]
        with start() as live:
            live.says("Listening to slimevr://, vmc://")
            wearer = Wearer(live, node_modules, day=1)
            live.says("stored calibration is in use")
            datagrams(vseeface)
            wearer.hold(KICK)
            assert shows_the_kick(vseeface)


@pytest.mark.parametrize(
    ("theirs", "called", "expected"),
    [
        ("127.0.0.1", "127.0.0.1", True),
        ("::1", "::1", True),
        ("10.0.0.2", "10.0.0.2", True),
        ("10.0.0.9", "10.0.0.2", False),
    ],
)
def test_only_a_browser_on_this_computer_gets_the_page(theirs, called, expected):
    """Tests stay on loopback, so the server's record of the connection is a stand-in."""
    server, client = mock.MagicMock(), mock.MagicMock()
    connection = SimpleNamespace(remote_address=(theirs, 50000), local_address=(called, 39500))
    server._websock_server._live_connections = {7: connection}
    server.get_clients.return_value = {7: client}
    setup = {"path": "setup.toml", "revision": 0, "choices": {}, "is_busy": False, "fault": "", "is_saved": False}
    status = {"setup": setup, "sources": [], "performers": [{"sinks": {}}]}
    SetupPages(server, print).show(status)
    assert client.gui.add_checkbox.called == expected and not server.gui.mock_calls
