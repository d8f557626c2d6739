from pathlib import Path

import numpy as np
import pytest

import depth_sizes
from kinebridge import Body, Setup, calibrate, read_take
from kinebridge.body.shape_model import shipped_model
from kinebridge.calibration.stored import rig_in, rig_text
from kinebridge.core.toml_file import parse_toml
from kinebridge.simulation.virtual_clothes import SOLE, Outfit, dressed
from kinebridge.simulation.virtual_depth import depth_camera
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.rig import vertex_normals

pytestmark = pytest.mark.long  # the depth kernels take half a minute to compile

WHOLE = depth_sizes.Condition(is_dressed=True, has_wide_edges=True, wall=0.7)
FROM_THE_HIPS_UP = WHOLE._replace(wall=None)


@pytest.mark.parametrize(("height", "mass"), [(1.6, 55), (2.0, 130)])
def test_a_dressed_person_before_a_near_wall_is_measured_under_their_clothes(height, mass):
    take = depth_sizes.pictured(Body.from_height(height, mass).skin, WHOLE, seed=0)[0]
    found = calibrate(take)
    assert found.body.height == pytest.approx(height + SOLE, abs=0.02)
    assert found.body.mass == pytest.approx(mass, rel=0.15)  # from one side, flesh and loose cloth are much alike
    assert "The height was measured" in found.notes[0]  # so the wall's points have not crowded out the legs'


def test_from_the_hips_up_the_height_is_called_a_guess():
    model = shipped_model()
    usually_proportioned = model.skin(1.65, 0 * model.lengths, np.zeros(0))
    take = depth_sizes.pictured(usually_proportioned, FROM_THE_HIPS_UP, seed=0)[0]
    found = calibrate(take)
    assert found.body.height == pytest.approx(1.65 + SOLE, abs=0.05)
    assert f"height of {found.body.height:.2f} m is a guess" in found.notes[0]
    told = calibrate(take, Setup(height=1.65, mass=62))
    assert not any("guess" in each for each in told.notes)


def test_a_swollen_scan_without_feet_is_not_a_giant(tmp_path):
    rng = np.random.default_rng(0)
    skin = dressed(Body.from_height(1.72, 70).skin, Outfit(0.01, 0.01, 0.01, has_long_sleeves=True), rng)
    swollen = skin.vertices + 0.015 * vertex_normals(skin.vertices, skin.triangles)
    areas = np.linalg.norm(skin.areas, axis=1)
    corners = swollen[rng.choice(skin.triangles, 40_000, p=areas / areas.sum())]
    points = np.einsum("nk,nki->ni", rng.dirichlet([1] * 3, len(corners)), corners)
    points = points[points[:, 1] > 0.1]
    header = f"FIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH {len(points)}\nHEIGHT 1\nPOINTS {len(points)}\nDATA binary\n"
    (tmp_path / "scan.pcd").write_bytes(header.encode() + points.astype("<f4").tobytes())
    body = calibrate(read_take(tmp_path / "scan.pcd")).body
    assert body.height == pytest.approx(1.72 + SOLE, abs=0.04)
    assert body.mass == pytest.approx(70, rel=0.12)


@pytest.mark.parametrize("cover", [None, np.linspace(-0.002, 0.02, 7)])
def test_a_camera_is_stored_with_or_without_a_cover(cover):
    rig = DepthRig(depth_camera(np.array([0, 1.0, 3.0]), quat.UP), True, cover=cover)
    read = rig_in(parse_toml(rig_text(rig, "performer"), Path("a.toml"), None).section("performer"))
    assert np.array_equal(read.cover, cover)
