"""What other programs make of the files that are read and written: Blender, ufbx and Khronos's validator."""

import json
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

from exports import export, gltf_errors, played, read_with_ufbx, skinned
from kinebridge import Character
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge_retarget.formats.fbx.binary import read_binary
from kinebridge_retarget.formats.fbx.document import Document
from kinebridge_retarget.formats.gltf.container import Container
from retarget_scores import retargeted
from shared_data import CASES, DIALECTS, RIGS

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("shared")]

FRAMES = [30, 215, 675, 960]  # standing, walking, squatting, kicking
ODD_RIGS = sorted(path for path in CASES.glob("*") if path.suffix in (".glb", ".fbx"))
MILLIMETRE = 1e-3


@pytest.fixture(scope="module")
def clip(demo_file):
    return MotionClip(demo_file)


def names_in_blender(character):
    """Its importer of glTF has its own names for nodes that have none."""
    asset = character.armature.rig.asset
    document = getattr(asset, "document", None)
    if not isinstance(document, dict):
        return character.bones
    return [document["nodes"][node].get("name", f"Node_{node}") for node in asset.nodes]


@pytest.mark.parametrize("rig", [*RIGS, "unreal"], ids=lambda rig: getattr(rig, "stem", rig))
def test_glb_and_bvh_give_the_computed_joints_and_the_mesh_stands_on_the_floor(blender, clip, tmp_path, rig):
    character = Character(rig)
    files = [export(clip, rig, tmp_path / name) for name in ("out.glb", "out.bvh")]
    blender("measure.py", tmp_path / "seen.json", FRAMES, *files)
    glb, bvh = json.loads((tmp_path / "seen.json").read_text()).values()

    humanoid, computed = character.humanoid, retargeted(clip, character)[0][FRAMES]
    for joint in character.armature.roles.values():
        name = names_in_blender(character)[joint]
        assert_allclose([frame["joints"][name] for frame in glb], computed[:, joint], atol=5e-4)
        in_bvh = [frame["joints"][character.bones[joint]] for frame in bvh]
        assert_allclose(np.multiply(in_bvh, humanoid.unit), computed[:, joint], atol=5e-4)
    if humanoid.rig.mesh:
        assert_allclose([frame["lowest"] for frame in glb], 0, atol=0.01 * humanoid.height / 1.75)


def test_every_glb_passes_khronoss_validator(node_modules, tmp_path):
    walk = MotionClip(CASES / "walk.bvh")
    rigs = [*RIGS, *ODD_RIGS, *DIALECTS, "unreal"]
    files = [export(walk, rig, tmp_path / f"{getattr(rig, 'name', rig)}.glb") for rig in rigs]
    spoiled = Container.read(files[-1])
    spoiled.document["nodes"][1]["rotation"] = [0, 0, 0, 2]
    with (tmp_path / "spoiled.glb").open("wb") as file:
        spoiled.write(file)
    assert list(gltf_errors(node_modules, *files, tmp_path / "spoiled.glb")) == ["spoiled.glb"]


def test_every_fbx_has_our_joints_in_blender_in_ufbx_and_as_a_motion(blender, tmp_path):
    walk, frames = MotionClip(CASES / "walk.bvh"), [0, 23, 59]
    rigs = [*RIGS, *ODD_RIGS, DIALECTS[0], "unreal"]
    files = [export(walk, rig, tmp_path / f"{getattr(rig, 'name', rig)}.fbx") for rig in rigs]
    readable = [file for file in files if "compensated" not in file.name]  # Blender cannot animate bones with scales
    seen = {}
    for importer in ("old", "new"):
        blender("measure.py", tmp_path / "seen.json", frames, *readable, env=os.environ | {"FBX_IMPORTER": importer})
        seen[f"Blender's {importer} importer"] = json.loads((tmp_path / "seen.json").read_text())

    misses = {}
    for rig, file in zip(rigs, files, strict=True):
        in_blender = {importer: each[str(file)] for importer, each in seen.items() if str(file) in each}
        character = Character(rig)
        computed = retargeted(walk, character)[0][frames]
        ours, in_ufbx = played(file), read_with_ufbx(file, walk.frame_time * np.array(frames))
        assert len(MotionClip(file)) == len(walk)
        for joint in character.armature.roles.values():
            name = character.bones[joint]
            readers = {"ours": ours[name][frames], "ufbx": in_ufbx[name]}
            readers |= {importer: [frame["joints"][name] for frame in each] for importer, each in in_blender.items()}
            for reader, places in readers.items():
                if (miss := np.linalg.norm(places - computed[:, joint], axis=1).max()) > MILLIMETRE:
                    misses[file.name, reader] = name, miss
        for importer, each in in_blender.items() if character.humanoid.rig.mesh else ():
            lowest = skinned(file)[0][frames, :, 1].min(axis=1)
            if (miss := np.abs([frame["lowest"] for frame in each] - lowest).max()) > MILLIMETRE:
                misses[file.name, importer, "mesh"] = miss
    assert not misses, str(misses)


def test_an_fbx_keeps_its_rigs_nodes_mesh_materials_axes_and_unit(clip, shared, tmp_path):
    def kept(document):
        objects = [each for each in document.objects.values() if not each.name.startswith("Animation")]
        return [flattened(each) for each in objects], document.unit, document.base.tolist()

    def flattened(record):
        return record.name, record.values, [flattened(child) for child in record.children]

    for rig in (shared / "rigs/arnaud.fbx", CASES / "z_up.fbx", CASES / "ascii.fbx"):
        written = Document.read(export(clip, rig, tmp_path / "take one.fbx"))
        assert kept(written) == kept(Document.read(rig))
        assert [written.objects[key].label for key in written.keys("AnimationStack")] == ["take one"]
        assert written.rate == 60


def test_fbx_joints_are_where_blender_puts_them(shared, blender, tmp_path):
    blender("measure.py", tmp_path / "seen.json", [0], shared / "rigs/arnaud.fbx")
    ((seen,),) = json.loads((tmp_path / "seen.json").read_text()).values()
    character = Character(shared / "rigs/arnaud.fbx")
    rest = character.humanoid.rig.motion.world()[0][0] * character.humanoid.unit
    for name in character.roles.values():
        assert_allclose(seen["joints"][name], rest[character.bones.index(name)], atol=1e-4)


def test_every_export_of_a_generated_rigify_human_moves_as_one_body(blender, tmp_path):
    blender("export_rigify.py", tmp_path)
    walk = MotionClip(CASES / "walk.bvh")
    holders = {"DEF-nose": "DEF-spine.006", "DEF-chin": "DEF-spine.006", "DEF-f_index.01.L": "DEF-hand.L"}
    holders |= {"DEF-upper_arm.L": "DEF-shoulder.L", "DEF-shoulder.L": "DEF-spine.003", "DEF-thigh.R": "DEF-spine"}
    for name in ("all.glb", "all.fbx", "deforming.glb", "deforming.fbx"):
        character = Character(tmp_path / name)
        assert len(character.humanoid.fingers) == 10 and not character.notes
        at = dict(zip(character.bones, retargeted(walk, character)[0].swapaxes(0, 1), strict=True))
        for bone, holder in holders.items():
            assert np.ptp(np.linalg.norm(at[bone] - at[holder], axis=1)) < 1e-6 < np.ptp(at[holder][:, 2])


def test_an_fbx_curve_goes_on_past_a_half_turn_from_block_to_block(demo_file, tmp_path, monkeypatch):
    def curves(name):
        top, _ = read_binary(export(MotionClip(demo_file), "unreal", tmp_path / name).read_bytes())
        return [curve.numbers("KeyValueFloat") for curve in top["Objects"].all("AnimationCurve")]

    whole = curves("whole.fbx")
    monkeypatch.setattr("kinebridge_retarget.formats.fbx.writer._BLOCK", 50)
    assert_allclose(np.concatenate(curves("blocks.fbx")), np.concatenate(whole), atol=1e-3)
