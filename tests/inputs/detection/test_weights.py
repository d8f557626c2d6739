"""A MediaPipe without weights gets them from a wheel. A folder stands in for pip's index."""

import os
import zipfile

import pytest

from kinebridge import InputError
from kinebridge.inputs.detection import weights

pytestmark = pytest.mark.long


@pytest.fixture
def index(tmp_path, monkeypatch):
    monkeypatch.setattr(weights, "extra", lambda name: type("Bare", (), {"__file__": tmp_path / "a/b.py"}))
    monkeypatch.setattr(weights.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")
    for name in [name for name in os.environ if name.startswith("PIP_")]:
        monkeypatch.delenv(name)
    for name, value in {"CONFIG_FILE": os.devnull, "NO_INDEX": "1", "FIND_LINKS": tmp_path.as_uri()}.items():
        monkeypatch.setenv(f"PIP_{name}", value)
    return tmp_path


def test_the_wheel_is_fetched_once_or_the_command_is_given(index):
    with pytest.raises(InputError, match=r'Run: python -m pip download mediapipe==0.10.14 .* --dest ".*weights"$'):
        weights.network(weights.IRIS)
    wheel = index / "mediapipe-0.10.14-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr(f"mediapipe/modules/{weights.IRIS}.tflite", "an iris")
        archive.writestr(
            "mediapipe-0.10.14.dist-info/METADATA", "Metadata-Version: 2.1\nName: mediapipe\nVersion: 0.10.14"
        )
        archive.writestr("mediapipe-0.10.14.dist-info/WHEEL", "Wheel-Version: 1.0")
    assert weights.network(weights.IRIS) == b"an iris"
    wheel.unlink()
    assert weights.network(weights.IRIS) == b"an iris"
    with pytest.raises(InputError, match="it is damaged"):
        weights.network(weights.HAND)
