"""Marker files as laboratories save them."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from c3d_writing import c3d_bytes
from kinebridge import InputError, read_take
from shared_data import SHARED

LABORATORY = SHARED / "cases/laboratory"
LABELS = ["C7", "LASI", "RASI", "LHEE", "RHEE"]
STANDING = np.array([[10, 1500, -80], [120, 950, 70], [-120, 950, 70], [90, 40, -60], [-90, 40, -60]], float)
POINTS = STANDING + np.arange(12)[:, None, None] * [0, 0, 10]  # mm at 100 Hz, Y up
PAIR = np.concatenate([POINTS, POINTS + 1000], axis=1)


def read(tmp_path, name, content, **options):
    path = tmp_path / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_take(path, **options)


def assert_is_the_walk(take, points=POINTS):
    assert take.kind == "markers"
    assert take.sensors == [label.lower() for label in LABELS]
    assert_allclose(np.stack(list(take.positions.values()), axis=1), points / 1000, atol=1e-6)
    assert_allclose(take.times, np.arange(len(points)) / 100, atol=1e-9)


def rows(lead, separator, points=POINTS):
    """`lead` gives the cells before a frame's coordinates."""
    cells = (["" if np.isnan(value) else str(value) for value in frame.ravel()] for frame in points)
    return "".join(separator.join([*map(str, lead(row)), *each]) + "\n" for row, each in enumerate(cells))


def clock(row):
    return row + 1, row / 100


@pytest.mark.parametrize(
    "name",
    [
        *("c3d_rate_59.94.c3d", "c3d_rate_150.001.c3d", "c3d_trial_field_2x1.c3d", "c3d_two_subjects.c3d"),
        *("names_underscore_prefix.c3d", "trc_times_header.trc", "trc_labels_from_x5.trc", "trc_spaces.trc"),
        *("motive_export.csv", "nexus_export.csv"),
    ],
)
def test_each_case_holds_the_controls_walk(shared, name):
    control = read_take(LABORATORY / "control.trc")
    take = read_take(LABORATORY / name)
    assert take.sensors == control.sensors and take.times[-1] > 0.39
    ours, theirs = np.nonzero(np.abs(take.times[:, None] - control.times) < 1e-4)  # the instants that both have
    assert len(ours) > 5
    for marker, track in control.positions.items():
        assert_allclose(take.positions[marker][ours], track[theirs], atol=0.001)


def test_a_second_subject_is_named_and_can_be_chosen(shared):
    first = read_take(LABORATORY / "c3d_two_subjects.c3d")
    second = read_take(LABORATORY / "c3d_two_subjects.c3d", performer="b")
    assert "not those of B" in first.notes[0] and "--performer B" in first.notes[0]
    assert np.linalg.norm(first.positions["c7"] - second.positions["c7"], axis=1).min() > 0.3
    with pytest.raises(InputError, match="'C' is not a subject"):
        read_take(LABORATORY / "c3d_two_subjects.c3d", performer="C")


def test_a_stated_mass_and_height_are_read(shared):
    laboratory = read_take(LABORATORY / "c3d_states_mass.c3d").laboratory
    assert (laboratory.mass, laboratory.height) == (95, 1.75)


@pytest.mark.parametrize("name", ["bmclab_gait", "opensim_walking2"])
def test_real_force_plates_lie_under_the_feet(shared, name):
    take = read_take(shared / f"forceplate/c3d/{name}.c3d")
    plates = take.laboratory.plates
    toes = np.concatenate([track for marker, track in take.positions.items() if marker[1:] in ("toe", "mt2")])
    assert plates.shape == (2, 4, 3) and np.abs(plates[..., 1]).max() < 0.001
    for corners in plates:
        is_over = (corners.min(axis=0) < toes) & (toes < corners.max(axis=0) + np.array([0, 0.1, 0]))
        assert is_over.all(axis=1).sum() * np.diff(take.times).mean() > 0.4  # s, of a step's 0.6


@pytest.mark.parametrize(
    ("parameters", "size"),
    [
        ({"SUBJECT:WEIGHT": 61.0, "SUBJECT:HEIGHT": 1.5}, (61, 1.5)),
        ({"PROCESSING:BODYMASS": ["61,5"], "PROCESSING:HEIGHT": 150}, (61.5, 1.5)),
        ({"PROCESSING:BODYMASS": 0.0, "PROCESSING:HEIGHT": 70.0}, (None, None)),
        ({"SUBJECT:WEIGHT": 250.0, "SUBJECT:HEIGHT": 1.25}, (None, None)),
    ],
    ids=["metres", "text and centimetres", "zero and inches", "newtons"],
)
def test_only_a_plausible_size_is_kept(tmp_path, parameters, size):
    laboratory = read(tmp_path, "a.c3d", c3d_bytes(LABELS, POINTS, parameters)).laboratory
    assert (laboratory.mass, laboratory.height) == size


def test_a_mass_is_not_given_to_either_of_two_people(tmp_path):
    labels = [f"{person}_{label}{number}" for person in "AB" for label in ("LTH", "RTH") for number in range(5)]
    content = c3d_bytes(labels, np.tile(POINTS, (1, 4, 1)), {"PROCESSING:BODYMASS": 70.0, "PROCESSING_B:MASS": 50.0})
    assert [read(tmp_path, "a.c3d", content, performer=name).laboratory.mass for name in "AB"] == [None, 50]


@pytest.mark.parametrize(
    "options",
    [
        {"parameters": {"ANALOG:USED": 0, "ANALOG:RATE": 0.0}, "analog_words": 40},
        {"parameters": {"ANALOG:USED": 16}},
        {"parameters": {"POINT:USED": 0, "POINT:RATE": 0.0, "POINT:SCALE": 0.0}},
        {"parameters": {"TRIAL:ACTUAL_START_FIELD": [1, 0], "TRIAL:ACTUAL_END_FIELD": [900, 0]}},
        {"parameters": {"POINT:FRAMES": 12}, "last_frame": 3},
        {"tail": b"\x03\x01BAD\x03\x00\x04"},
    ],
    ids=["uncounted analog", "absent analog", "zeros", "stale trial", "short count", "junk"],
)
def test_a_c3d_whose_sizes_disagree(tmp_path, options):
    assert_is_the_walk(read(tmp_path, "a.c3d", c3d_bytes(LABELS, POINTS, **options)))


def test_a_c3d_that_no_stated_size_fits_is_refused(tmp_path):
    content = c3d_bytes(LABELS, POINTS, {"ANALOG:USED": 100}, analog_words=200)
    with pytest.raises(InputError, match="neither fits the file"):
        read(tmp_path, "a.c3d", content[:-2048])


def test_computed_and_unlabelled_points_are_no_markers(tmp_path):
    others = ["PELO", "PELA", "PELL", "PELP", "*9", "Unlabeled_2", "LKneeAngles", "LHPA", "LHJC", "RHEE"]
    listed = {"POINT:ANGLES": ["LHPA"], "POINT:MODELED_MARKERS": ["LHJC", "RHEE"]}
    assert_is_the_walk(read(tmp_path, "a.c3d", c3d_bytes(LABELS + others, np.hstack([PAIR, POINTS]), listed)))
    with pytest.raises(InputError, match="none of its points is a labelled marker"):
        read(tmp_path, "a.c3d", c3d_bytes(["*1", "*2", "*3", "*4", "*5"], POINTS))


@pytest.mark.parametrize("prefix", ["Power_", "Unnamed:", "Skeleton 001_", "Q_"])
def test_a_subjects_name_is_taken_off(tmp_path, prefix):
    assert_is_the_walk(read(tmp_path, "a.c3d", c3d_bytes([prefix + label for label in LABELS], POINTS)))


def test_a_prop_is_not_taken_for_the_performer(tmp_path):
    labels = [f"Box:M{number}" for number in range(10)] + [f"Ann:{label}" for label in LABELS]
    take = read(tmp_path, "a.c3d", c3d_bytes(labels, np.hstack([PAIR, POINTS])))
    assert_is_the_walk(take)
    assert "not those of Box" in take.notes[0]


def test_clusters_that_are_subjects_of_their_own_are_all_kept(tmp_path):
    labels = [f"{part}:M{number}" for part in ("Hips", "Thigh", "Shin") for number in range(5)]
    take = read(tmp_path, "a.c3d", c3d_bytes(labels, np.hstack([PAIR, POINTS])))
    assert take.sensors == [label.lower().replace(":", "_") for label in labels]


TRC_TITLE = "PathFileType\t4\nDataRate\tUnits\n100\tmm\n"
NAMES = "\t\t\t".join(LABELS)
AXES = "\t\t" + "\t".join(f"{axis}{number}" for number in range(5) for axis in "XYZ") + "\n"
TRC_HEAD = f"{TRC_TITLE}Frame#\tTime\t{NAMES}\n{AXES}"
GAPPED = np.where(np.arange(60).reshape(12, 5, 1) == 17, np.nan, POINTS)


@pytest.mark.parametrize(
    "text",
    [
        TRC_HEAD + rows(clock, " "),
        TRC_HEAD + rows(clock, "\t").replace(".0\t-", ".0 -"),
        TRC_HEAD.replace("\t\t\tRASI", "   RASI") + rows(clock, "\t"),
        TRC_HEAD.replace("\t\t\t", "\t") + rows(clock, "\t"),
        TRC_HEAD.replace("Time", "Seconds") + rows(clock, "\t"),
        TRC_HEAD.replace("Time\t", "") + rows(lambda row: [row + 1], "\t"),
        TRC_HEAD.replace(NAMES, "\t".join(f"{name}_{axis}" for name in LABELS for axis in "XYZ")) + rows(clock, "\t"),
        TRC_HEAD.replace("Z4", "Z4\tX5\tY5\tZ5") + rows(clock, "\t", PAIR[:, :6]),
        TRC_HEAD + rows(lambda row: (row + 1, 10 * row), "\t"),
        TRC_HEAD + rows(lambda row: (row + 1, 0), "\t"),
    ],
    ids=["spaces", "mixed", "mixed names", "one tab", "seconds", "no time", "axes", "unnamed", "ms", "no clock"],
)
def test_trc_as_scripts_write_it(tmp_path, text):
    assert_is_the_walk(read(tmp_path, "a.trc", text))


@pytest.mark.parametrize("separator", ["\t", " "])
@pytest.mark.parametrize("gap", ["", "-1.#IND"])
def test_a_gap_in_a_trc_stays_in_its_column(tmp_path, separator, gap):
    body = rows(clock, "\t", GAPPED).replace("\t" * 4, f"\t{gap}" * 3 + "\t")
    assert_is_the_walk(read(tmp_path, "a.trc", TRC_HEAD.replace("\t", separator) + body), GAPPED)


def test_a_gap_that_spaces_do_not_place_is_refused(tmp_path):
    body = rows(clock, " ", GAPPED).replace(" " * 4, " ")
    with pytest.raises(InputError, match="line 9: 14 cells"):
        read(tmp_path, "a.trc", TRC_HEAD.replace("\t", " ") + body)


def test_times_that_contradict_the_rate_are_used_and_said(tmp_path):
    take = read(tmp_path, "a.trc", TRC_HEAD.replace("100", "60") + rows(clock, "\t"))
    assert_is_the_walk(take)
    assert "states 60 Hz, but its times give 100 Hz" in take.notes[0]


def motive(*columns):
    """Each of `columns` is a type, a name, its axes and its values in metres."""
    head = [
        "Format Version,1.23,Capture Frame Rate,200,Export Frame Rate,100,Length Units,Meters\n",
        ",Type" + "".join(f",{kind}" * len(axes) for kind, _, axes, _ in columns),
        ",Name" + "".join(f",{name}" * len(axes) for _, name, axes, _ in columns),
        ",ID" + "".join(",1" * len(axes) for _, _, axes, _ in columns),
        "Frame,Time (Seconds)," + ",".join(axis for _, _, axes, _ in columns for axis in axes),
    ]
    return "\n".join(head) + "\n" + rows(lambda row: (row, row / 100), ",", np.hstack([each[3] for each in columns]))


def motive_markers(kind, points):
    return [(kind, f"Ann:{label}", "XYZ", points[:, index] / 1000) for index, label in enumerate(LABELS)]


def test_motive_gives_its_measured_markers(tmp_path):
    bone = "Bone", "Ann:Hip", "XYZWXYZ", np.ones((12, 7))
    solved = motive_markers("Bone Marker", POINTS + 5)
    ghosts = [("Marker", f"Unlabeled {number}", "XYZ", np.ones((12, 3))) for number in range(1700)]
    take = read(tmp_path, "a.csv", motive(bone, *solved, *motive_markers("Marker", GAPPED), *ghosts))
    assert_is_the_walk(take, GAPPED)
    assert not take.notes
    take = read(tmp_path, "a.csv", motive(bone, *solved, ghosts[0]))
    assert_is_the_walk(take, POINTS + 5)
    assert "solved bone markers" in take.notes[0]
    with pytest.raises(InputError, match="line 6: this Motive export holds no labelled marker"):
        read(tmp_path, "a.csv", motive(bone))


def test_nexus_gives_its_trajectories(tmp_path):
    devices = "Devices\n1000\n,,Plate - Force,,\nFrame,Sub Frame,Fx,Fy,Fz\n,,N,N,N\n" + "1,0,1,2,3\n" * 200 + "\n"
    outputs = "Model Outputs\n100\n,,Ann:LHJC,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n1,0,1,2,3\n\n"
    names = "".join(f",Ann:{label},," for label in LABELS * 2)
    axes = ",X,Y,Z" * 5 + ",X',Y',Z'" * 5
    head = f"Trajectories\n100\n,{names}\nFrame,Sub Frame{axes}\n,{',mm' * 15}{',mm/s' * 15}\n"
    trajectories = head + rows(lambda row: (row + 1, 0), ",", np.hstack([GAPPED, POINTS])) + "\n"
    for text in (devices + outputs + trajectories, trajectories + outputs, "Walk of Ann, 3 May\n\n" + trajectories):
        assert_is_the_walk(read(tmp_path, "a.csv", text), GAPPED)
    with pytest.raises(InputError, match="has Devices, Model Outputs, but no Trajectories"):
        read(tmp_path, "a.csv", devices + outputs)


@pytest.mark.parametrize("has_clock", [False, True])
@pytest.mark.parametrize("has_header", [False, True])
def test_qualisys_with_and_without_its_options(tmp_path, has_clock, has_header):
    text = "NO_OF_FRAMES\t12\nFREQUENCY\t100\nDATA_INCLUDED\t3D\n" + "EVENT\tStep\t1\t0.0\n" * 150
    text += "MARKER_NAMES\t" + "\t".join(LABELS) + "\nTRAJECTORY_TYPES" + "\tMeasured" * 5 + "\n"
    if has_header:
        text += "Frame\tTime\t" * has_clock + "".join(f"{name} {axis}\t" for name in LABELS for axis in "XYZ") + "\n"
    text += rows(clock if has_clock else lambda row: (), "\t", np.nan_to_num(GAPPED))
    assert_is_the_walk(read(tmp_path, "a.tsv", text), GAPPED)
    if has_header:
        with pytest.raises(InputError, match="columns of 'LASI' must be its X, Y and Z"):
            read(tmp_path, "a.tsv", text.replace("LASI Y", "LASI Type"))


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.TAK", b"\0\1\2", "a Motive take. Export"),
        ("a.qtm", b"\0\1\2", "Qualisys Track Manager"),
        ("a.tdf", b"\0\1\2", "a BTS file"),
        ("a.xlsx", b"PK\3\4", "a spreadsheet. Save"),
        ("a.csv", b"PK\3\4\0\0", "a spreadsheet or a ZIP"),
        ("a.txt", b"MATLAB 5.0\0\0", "a MATLAB file"),
        ("a.txt", ":FULLY-SPECIFIED\n:DEGREES\n1\n", "ASF/AMC"),
        ("a.txt", "[Header]\nFileType htr\n", "HTR"),
        ("a.txt", "File_Type:\tAnalog R/C ASCII\n", "analog channels"),
        ("a.mot", "nRows=1\nendheader\ntime\tknee_angle_r\n0\t1\n", "OpenSim motion .* Give the TRC"),
        ("a.tsv", "NO_OF_BODIES\t1\nDATA_INCLUDED\t6D\n", "Qualisys export without 3D markers"),
    ],
)
def test_a_format_that_is_not_read_is_refused_by_its_name(tmp_path, name, content, words):
    with pytest.raises(InputError, match=f"{name}: this is .*{words}"):
        read(tmp_path, name, content)
