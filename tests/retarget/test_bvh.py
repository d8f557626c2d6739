import io
import itertools

import bvhio
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kinebridge import InputError
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.formats.bvh import BvhWriter, read_bvh
from kinebridge_retarget.generic import generic_motion

ORDERS = ["".join(order) for order in itertools.permutations("XYZ")]


@pytest.fixture
def chain():
    """Six joints, each with another rotation order; every second has position channels. Also their true places."""
    rng, head, row, places = np.random.default_rng(0), ["HIERARCHY"], [], []
    place, turn = np.zeros(3), Rotation.identity()
    for index, order in enumerate(ORDERS):
        offset, angles = rng.normal(0, 10, 3).round(3), rng.uniform(-170, 170, 3).round(3)
        moves = [] if index % 2 else list(offset + rng.normal(size=3).round(3))
        channels = [f"{axis}position" for axis in "XYZ"][: len(moves)] + [f"{axis}rotation" for axis in order]
        head += [f"{'JOINT' if index else 'ROOT'} rig:bone{index}", "{", "OFFSET {} {} {}".format(*offset)]
        head.append(f"CHANNELS {len(channels)} {' '.join(channels)}")
        row += [*moves, *angles]
        places.append(place := place + turn.apply(moves or offset))
        turn = turn * Rotation.from_euler(order, angles, degrees=True)
    tail = ["End Site", "{", "OFFSET 0.0 1.0 0.0", *"}" * 7, "MOTION", "Frames: 3", "Frame Time: 0.01"]
    return "\n".join([*head, *tail, *[" ".join(map(str, row))] * 3, ""]), np.array(places)


SAVED_AS = {
    "plain": lambda text: text.encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "marked, with CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "decimal comma": lambda text: text.replace(".", ",").encode(),
    "lower case": lambda text: text.lower().encode(),
    "title and blank rows": lambda text: ("Exported take\n\n" + text.replace("\n", "\n\n")).encode(),
    "braces on the line": lambda text: text.replace("\n{\n", " { ").encode(),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_every_rotation_order_and_mixed_channels(tmp_path, chain, save):
    (path := tmp_path / "chain.bvh").write_bytes(save(chain[0]))
    motion = read_bvh(path)
    assert motion.skeleton.names[3] == "rig:bone3"
    assert_allclose(motion.world()[0][2], chain[1], atol=1e-9)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Frames: 3", "Frames: 9", "cut short: it promises 9 frames"),
        ("Frames: 3", "Frames: 999999999", "outside the limit"),
        ("Frame Time: 0.01", "Frame Time: 0", "Frame Time of 0"),
        ("Frame Time: 0.01\n", "Frame Time: 0.01\n1 2 3\n", "line 39: expected 27 numbers, found 3"),
        ("OFFSET 0.0 1.0", "OFFSET nan 1.0", "line 28: 'nan' is not a usable number"),
        ("Xrotation", "Wrotation", "line 5: CHANNELS needs"),
        ("}\nMOTION", "MOTION", "before every '{' is closed"),
        ("ROOT", "TOOR", "no ROOT joint"),
        ("End Site", "JOINT deep\n{\n" * 300, "over the limit"),
    ],
)
def test_faults_are_named(tmp_path, chain, old, new, message):
    (path := tmp_path / "bad.bvh").write_text(chain[0].replace(old, new))
    with pytest.raises(InputError, match=rf"bad\.bvh.*{message}"):
        read_bvh(path)


def test_a_file_cut_anywhere_is_read_or_refused(tmp_path, chain):
    refused = 0
    for end in range(0, len(chain[0]), 7):
        (path := tmp_path / "cut.bvh").write_text(chain[0][:end])
        try:
            assert np.isfinite(read_bvh(path).rotations).all()
        except InputError:
            refused += 1
    assert refused > 100


def written(rotations, blocks=1):
    rest, file = generic_motion(1.75), io.StringIO()
    writer = BvhWriter(file, rest.skeleton, len(rotations), 1 / 30)
    for block in np.array_split(rotations, blocks):
        writer.write(block, {0: rest.translations[0, 0]})
    return file.getvalue()


def test_another_parser_reads_what_is_written(tmp_path):
    rotations = quat.unit(np.random.default_rng(1).normal(size=(4, 23, 4)))
    rotations[2, 1] = quat.exp([0, np.pi / 2, 0])  # gimbal lock
    (path := tmp_path / "out.bvh").write_text(written(rotations))
    ours, root = read_bvh(path), bvhio.readAsHierarchy(str(path))
    assert quat.angle(quat.relative(ours.rotations, rotations)).max() < 1e-6
    for frame, places in enumerate(ours.world()[0]):
        root.loadPose(frame)
        assert_allclose([list(joint.PositionWorld) for joint, _, _ in root.layout()], places, atol=0.01)


def test_euler_curves_do_not_jump_in_a_spin():
    rotations = quat.identities(200, 23)
    rotations[:, 0] = quat.exp(np.linspace(0.01, 13, 200)[:, None] * quat.UP)
    values = np.loadtxt(written(rotations, blocks=3).splitlines()[-200:])
    assert np.abs(np.diff(values, axis=0)).max() < 4
