"""What markers' names mean."""

import pytest

from kinebridge import Setup, calibrate, read_take
from kinebridge.core.marker_sets import landmark, landmarks_of
from kinebridge_retarget.segments import SEGMENTS
from shared_data import SHARED


def both_sides(names):
    return [side + name for side in "LR" for name in names.split()]


def meaning(found):
    return found and (SEGMENTS[found.segment], found.from_far_joint, found.place.tolist())


VICON_53 = [
    *("ARIEL", "C7", "T10", "CLAV", "STRN", "MFWT", "MBWT"),
    *both_sides("FHD BHD FSH BSH UPA ELB IEL FRM IWR OWR IHAND OHAND FWT BWT THI KNE KNI SHN ANK HEL MT1 MT5 TOE"),
]


@pytest.mark.parametrize(
    "name",
    [
        *("names_ior.trc", "names_opencap_study.trc", "names_side_last.trc", "names_bts_davis.trc"),
        *("names_motive.c3d", "names_underscore_prefix.c3d"),
    ],
)
def test_all_markers_of_each_set_are_used(shared, name):
    take = read_take(SHARED / "cases/laboratory" / name)
    found = calibrate(take, Setup())
    assert [each.name for each in found.sensors] == take.sensors
    assert found.body.height == pytest.approx(1.77, abs=0.02)


def test_vicons_53_markers_are_known():
    found = landmarks_of(VICON_53)
    assert len(found) == 53 and all(found.values())
    segments = [SEGMENTS[found[name].segment] for name in ("LIWR", "ROHAND", "LHEL", "RTOE")]
    assert segments == ["left_forearm", "right_hand", "left_foot", "right_toes"]


@pytest.mark.parametrize(
    ("usual", "others"),
    [
        ("LASI", "L.ASIS ASI_L ASISl asis_left L_IAS WaistLFront l.ASIS_study"),
        ("RANK", "LMAL_R RLMAL r_mall RAnkleOut RLM"),
        ("LHEE", "LHEEL HeelL Heel_L LHEL"),
        ("RWRA", "RIWR RWristIn r_lwrist_study R_RSP"),
    ],
)
def test_spellings_of_one_place(usual, others):
    assert [meaning(landmark(name)) for name in others.split()] == [meaning(landmark(usual))] * len(others.split())


@pytest.mark.parametrize("name", ["HEEL", "M1", "LME", "L3", "T2", "knee_l_r", "Shoulder", "RKNE_2", ""])
def test_a_name_that_could_be_anywhere_is_unknown(name):
    assert landmark(name) is None


@pytest.mark.parametrize(
    ("name", "company", "same_as"),
    [
        ("r thigh", ["r bar 1", "r knee 1"], "RTROC"),
        ("r thigh", ["r shank"], "RTHI"),
        ("LME", ["LLM", "LTT"], "LKNM"),
        ("STRN", ["XYPH"], "CLAV"),
        ("STRN", ["XIPH", "CLAV"], "PX"),
        ("RKnee", ["RBigToe", "Neck"], "RKJC"),
        ("r_knee_study", ["RBigToe", "Neck"], "RKNE"),
        ("T2", ["C7", "T10"], "TV2"),
        ("T2", ["C7", "T1", "T3"], ""),
        ("S2", ["S1", "S3"], ""),
        ("L3", ["C7", "R3"], ""),
    ],
)
def test_a_name_is_resolved_by_its_company(name, company, same_as):
    assert bool(landmark(same_as)) == bool(same_as)
    assert meaning(landmarks_of([name, *company])[name]) == meaning(landmark(same_as))
