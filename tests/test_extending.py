"""The examples of docs/architecture.md, taken from the page and run on a real stage."""

import re
import socket
import sys
from types import ModuleType

import numpy as np
import pytest

from kinebridge.inputs.devices.schemes import SOURCES
from kinebridge.inputs.devices.source import UdpSource
from kinebridge.outputs.streams.schemes import STREAMS
from staging import Rehearsal, url
from support import ROOT

PAGE = (ROOT / "docs/architecture.md").read_text("utf-8")
TPOSE = re.findall(r"`(\w+(?: -?[\d.]+){3})`", PAGE)[1:]


@pytest.fixture
def examples(monkeypatch):
    """Each is a module and its line in a table."""
    blocks = iter(re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL))
    for schemes, package in ((SOURCES, "inputs.devices"), (STREAMS, "outputs.streams")):
        code, (scheme, target) = next(blocks), re.findall(r'"(.*?)"', next(blocks))
        module = ModuleType(f"kinebridge.{package}.{target.partition('.')[0]}")
        exec(code, vars(module))
        monkeypatch.setitem(sys.modules, module.__name__, module)
        monkeypatch.setitem(schemes.classes, scheme, target)


def test_a_new_device_drives_a_new_output(examples):
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(5)
        sink = f"text://127.0.0.1:{receiver.getsockname()[1]}"
        with Rehearsal(source := url("text"), role={"sinks": [sink]}) as live:
            live.hold(2, lambda _: [live.send(source, line.encode()) for line in TPOSE])
            for packet in (b"", b"head 1 2", b"head a b c", b"\xff"):
                live.send(source, packet)
            assert live.hold(0.1, lambda _: [live.send(source, line.encode()) for line in TPOSE])
            assert live.status["sources"][0]["bad"] == 4
        name, *position, is_down = receiver.recv(200).decode().split()
    assert name == "Performer" and is_down == "1"
    assert np.linalg.norm(np.array(position, float) - (0.1, 0.08, 0)) < 0.15


def test_advice_may_hold_braces_and_a_packet_of_the_wrong_type_is_counted():
    class JsonSource(UdpSource):
        ADVICE = 'Send {"id": ...} to port {port}.'

        def decode(self, packet, sender, arrival):
            packet.get("id")

    source = JsonSource(url("json"))
    source.accept([], ("127.0.0.1",), 0.0)
    source.close()
    assert source.advice().startswith(f'Send {{"id": ...}} to port {source.address.port}.')
    assert source.bad == 1
