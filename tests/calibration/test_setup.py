"""The setup file, as people really save it and really get it wrong."""

import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError, read_setup


def test_a_setup_from_notepad(tmp_path):
    (tmp_path / "rigs").mkdir()
    (tmp_path / "rigs/me.bvh").touch()
    text = "[Performer]\r\nHeight = '1,8'\r\nskeleton = 'rigs\\me.bvh'\r\n[sensors.'Left Hand']\r\noffset = [0, 0.1, 0]"
    (path := tmp_path / "setup.toml").write_bytes(text.encode("utf-16"))
    setup = read_setup(path)
    assert (setup.height, setup.skeleton) == (1.8, tmp_path / "rigs/me.bvh")
    assert_allclose(setup.sensors["left_hand"].offset, [0, 0.1, 0])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[performer\n", "not valid TOML.*line 1"),
        ("version = 2", "version is 2.*Upgrade"),
        ("performer = 3", "performer must be a table"),
        ("[performer]\nhieght = 1.8", "performer.hieght is not a setting. Did you mean 'height'"),
        ("[performer]\nheight = 180", "performer.height is 180, outside 0.5 to 2.8 m"),
        ("[performer]\nmass = true", "performer.mass must be a number"),
        ("[performer]\nskeleton = 'gone.bvh'", "performer.skeleton names a file that does not exist"),
        ('[performer]\nskeleton = "rigs\\new.bvh"', "single quotes"),
        ("[calibration]\ntpose = [2, 1]", "calibration.tpose must be"),
        ("[sensors.head]\noffset = [0, [1], 0]", "sensors.head.offset must be 3 numbers"),
        ("[sensors.head]\noffset = [0, 8, 8]", "give it in metres"),
        ("[sensors.head]\nrotation = [0, 0, 0, 0]", "unit quaternion"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_in_a_setup_are_named(tmp_path, content, message):
    (path := tmp_path / "setup.toml").write_text(content)
    with pytest.raises(InputError, match=rf"setup\.toml.*{message}"):
        read_setup(path)


def test_a_pasted_setup_with_a_stray_byte(tmp_path):
    (path := tmp_path / "setup.toml").write_bytes("```toml\n[sensors.'größe']\n# ".encode() + b"\xff\n```\n")
    assert list(read_setup(path).sensors) == ["grösse"]
