"""Tables of readings, as people really save them and really get them wrong."""

import gzip
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import InputError, read_take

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


def test_a_dot_export_that_a_spreadsheet_has_formatted(tmp_path):
    rows = "".join(f'{n},"3,343,{410 + 10 * n},000",1,0,0,0\n' for n in range(4))
    (path := tmp_path / "pelvis.csv").write_text(
        "Packet Counter,Sample Time Fine,Quat W,Quat X,Quat Y,Quat Z\n,(us),,,,\n" + rows
    )
    assert_allclose(read_take(path).times, [0, 0.01, 0.02, 0.03])
