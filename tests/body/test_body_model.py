import os
from pathlib import Path

import mujoco
import numpy as np
import pytest

import kinebridge.body
from kinebridge import SEGMENTS, Body, read_setup
from kinebridge.body.humanoid_file import open_humanoid
from kinebridge.body.shape_model import DENSITY, shipped_model
from kinebridge.calibration.size import body_for
from kinebridge_retarget.segments import pair
from support import absent, needs, run


@pytest.fixture(scope="module")
def makehuman():
    if not (wheel := os.environ.get("KINEBRIDGE_ANNY")):
        absent("set KINEBRIDGE_ANNY to the wheel of the anny package")
    needs("fast_simplification")
    from kinebridge.training.makehuman import MakeHuman

    return MakeHuman(Path(wheel))


def test_the_shipped_model_is_small_and_its_bases_are_orthogonal():
    model = shipped_model()
    lengths, shapes = (
        each.reshape(len(each), -1) / np.linalg.norm(each, axis=(1, 2))[:, None]
        for each in (model.by_length, model.by_shape)
    )
    assert np.abs(lengths @ shapes.T).max() < 1e-4 and np.allclose(shapes @ shapes.T, np.eye(len(shapes)), atol=1e-4)
    assert (
        2000 < len(model.weights) < 5000
        and Path(kinebridge.body.__file__).with_name("makehuman.npz").stat().st_size < 3e6
    )


def test_shape_leaves_the_bones_alone_and_a_length_moves_its_own():
    model, none = shipped_model(), np.zeros(len(shipped_model().lengths))
    stout, long_armed = model.skin(1.7, none, np.full(5, 2.0)), model.skin(1.7, np.eye(len(none))[0], np.zeros(0))
    assert np.abs(model.scores(stout.joints, 1.7)[:-1]).max() < 0.15
    assert np.allclose(model.scores(long_armed.joints, 1.7)[:-1], np.eye(len(none))[0, :-1], atol=0.05)


@pytest.mark.long
def test_bodies_left_out_of_the_fit_are_reproduced(makehuman):
    from kinebridge.training.body_fitting import Coarse, fit_model, validate

    errors = validate(shipped_model(), makehuman, Coarse(makehuman.person(np.random.default_rng(0))), 8)
    assert max(errors["tpose"], errors["posed"]) < 0.006 and errors["volume"] < 0.03
    small, coarse = fit_model(makehuman, 40, triangles=1500)
    errors = validate(small, makehuman, coarse, 4)
    assert errors["posed"] < 0.006 and errors["volume"] < 0.06


@pytest.mark.parametrize("mass", [55, 75, 115])
def test_volume_follows_mass_and_the_moments_agree_with_mujoco(mass):
    body = Body.from_height(1.75, mass)
    spec = mujoco.MjSpec()
    mesh = spec.add_mesh(name="skin", uservert=body.skin.vertices.ravel(), userface=body.skin.triangles.ravel())
    mesh.inertia = mujoco.mjtMeshInertia.mjMESH_INERTIA_EXACT
    spec.worldbody.add_body().add_geom(type=mujoco.mjtGeom.mjGEOM_MESH, meshname="skin", density=DENSITY)
    whole, shapes = spec.compile().body(1), body.shapes
    places = body.humanoid.pivots + shapes.centres
    arms = places - (centre := shapes.masses @ places / mass)
    inertia = shapes.inertias.sum(axis=0) + shapes.masses @ ((arms**2).sum(axis=1, keepdims=True) - arms**2)
    assert whole.mass[0] == pytest.approx(mass, rel=0.03) and shapes.masses.sum() == pytest.approx(mass)
    set_back = [0, 0, 0.0125 * body.height]  # from the mesh's centre to that of people
    assert np.abs(centre + set_back - whole.ipos).max() < 0.02
    assert np.sort(inertia) == pytest.approx(np.sort(whole.inertia), rel=0.09)


def test_the_legs_centres_of_mass_are_as_far_behind_their_bones_as_dumas_measured():
    body = Body.from_height(1.7)
    for part, men, women in (("thigh", -0.041, -0.077), ("shin", -0.048, -0.049)):
        segment = pair(part)[0]
        length = np.linalg.norm(body.model.offsets[segment + 1])
        assert body.shapes.centres[segment, 2] / length == pytest.approx((men + women) / 2, abs=0.01)


def test_limbs_weigh_about_what_de_leva_measured():
    shares = 100 * Body.from_height(1.741, 73).shapes.masses / 73
    for part, measured in {"forearm": 1.62, "hand": 0.61, "thigh": 14.16, "shin": 4.33, "foot": 1.17}.items():
        assert shares[pair(part)] == pytest.approx([measured] * 2, rel=0.2)


@pytest.mark.long
def test_every_rig_gets_a_sound_body(shared):
    for path in [*shared.glob("rigs/*.glb"), *shared.glob("bvh/*.bvh")]:
        body = Body.from_humanoid(open_humanoid(path).humanoid)
        assert (
            (body.shapes.masses > 0).all()
            and (body.shapes.inertias > 0).all()
            and np.isfinite(body.surface.centres).all()
        )
        assert np.linalg.norm(body.shapes.centres, axis=1).max() < 0.35 * body.height, path


@pytest.mark.long
def test_a_glb_without_a_character_has_the_body(folder):
    assert run("solve", "sensors.csv", "--setup", "setup.toml", "-o", "out.glb", cwd=folder).returncode == 0
    exported, body = open_humanoid(folder / "out.glb").humanoid, body_for(read_setup(folder / "setup.toml"))
    assert len(exported.roles) == len(SEGMENTS) and np.abs(exported.flesh - body.skin.vertices).max() < 0.01
