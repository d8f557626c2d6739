"""The sensor CSV and the setup file, as people really save them and really get them wrong."""

import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError, read_setup, read_take

CSV = """time,left_hand.px,left_hand.py,left_hand.pz,pelvis.qw,pelvis.qx,pelvis.qy,pelvis.qz
0.00,-0.5,1.25,0.125,1.0,0.0,0.0,0.0
0.02,,,,0.6,0.8,0.0,0.0
0.04,-0.75,1.5,0.25,,,,
"""


def quoted(text):
    return re.sub(r"[^,\n]+", lambda cell: f'"{cell[0]}"', text)


def european(text):
    return re.sub(r"(\d)\.(\d)", r"\1,\2", text)


SAVED_AS = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "code page, title and blank rows": ("Prise n° 3, André\n,,,\n" + CSV.replace("\n", "\n\n,,,,,,,\n")).encode(
        "cp1252"
    ),
    "old Mac lines": CSV.replace("\n", "\r").encode(),
    "semicolons and decimal commas": ("sep=;\n" + european(CSV.replace(",", ";"))).encode(),
    "quoted decimal commas": european(quoted(CSV)).encode(),
    "tabs": CSV.replace(",", "\t").encode(),
    "spaces and case": CSV.replace(",", " , ").replace("left_hand", "Left Hand").upper().encode(),
    "other words for lost": CSV.replace(",,,,0.6", ",NaN,#N/A,null,0.6").encode(),
    "a column of notes": CSV.replace("\n", ",note\n").encode(),
    "trailing separators": CSV.replace("\n", ",\n").encode(),
    "real minus signs": CSV.replace("-", "−").encode(),
    "units": CSV.replace("time", "Time (ms)").replace("0.02,", "20,").replace("0.04,", "40,").encode(),
    "a row of units": CSV.replace("\n", "\nms,m,m,m,,,,\n", 1).replace("0.02,", "20,").replace("0.04,", "40,").encode(),
    "short position names": CSV.replace(".p", "_").encode(),
    "gzip": gzip.compress(CSV.encode()),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_a_take_reads_the_same_however_it_was_saved(tmp_path, content):
    (path := tmp_path / "take.csv").write_bytes(content)
    take = read_take(path)
    assert_allclose(take.times, [0, 0.02, 0.04])
    assert_allclose(take.positions["left_hand"], [[-0.5, 1.25, 0.125], [np.nan] * 3, [-0.75, 1.5, 0.25]])
    assert_allclose(take.orientations["pelvis"], [[1, 0, 0, 0], [0.6, 0.8, 0, 0], [np.nan] * 4])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "It is empty"),
        ("PK\3\4\0\0\0\0\0\0\0\0", "not a text file"),
        (CSV.replace("time", "when"), "no header row with a 'time' column"),
        (CSV.replace("left_hand.py", "height"), r"line 1: missing column left_hand\.py"),
        (CSV.replace("left_hand.py", "left_hand.px"), "line 1: the column 'left_hand.px' is there twice"),
        (CSV.replace("1.25", "high"), "line 2, column 'left_hand.py': 'high' is not a number"),
        (CSV.replace("0.02", "#REF!"), "line 3, column 'time': '#REF!' is not a number"),
        (CSV.replace("0.04", "0.01"), "line 4: time goes backwards"),
        (CSV.replace("0.02", ""), "line 3: the time is missing"),
        (CSV.replace("0.02", "20").replace("0.04", "40"), "must be in seconds"),
        (CSV[:-6], "line 4: 4 cells under a header of 8"),
        (european(CSV), "line 2: 16 cells"),
        (CSV.splitlines()[0], "no rows of data"),
        (CSV.replace("pelvis.qz", "root.fx"), "this is a forces file"),
        ("time,speed,load\n0,1,2\n", "no usable sensor"),
        ("time," + "a.px," * 6000, "over the limit of 5,000 columns"),
        ("x" * 2_000_000, "line 1: longer than the limit"),
    ],
    ids=lambda value: value[:24],
)
def test_faults_in_a_take_are_named(tmp_path, content, message):
    (path := tmp_path / "take.csv").write_text(content)
    with pytest.raises(InputError, match=rf"take\.csv.*{message}"):
        read_take(path)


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


def test_a_dot_export_that_a_spreadsheet_has_formatted(tmp_path):
    rows = "".join(f'{n},"3,343,{410 + 10 * n},000",1,0,0,0\n' for n in range(4))
    (path := tmp_path / "pelvis.csv").write_text(
        "Packet Counter,Sample Time Fine,Quat W,Quat X,Quat Y,Quat Z\n,(us),,,,\n" + rows
    )
    assert_allclose(read_take(path).times, [0, 0.01, 0.02, 0.03])
