"""What real Blender makes of the files that are read and written."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from kinebridge import Character
from kinebridge.cli.delivery import deliver
from kinebridge.inputs.files.motion_file import MotionClip
from kinebridge.outputs.casting import Casting
from kinebridge.outputs.destinations import Destinations
from kinebridge.stage.delivery import Delivery
from kinebridge.stage.pipeline import Pipeline
from retarget_scores import retargeted
from shared_data import RIGS

pytestmark = pytest.mark.long

FRAMES = [30, 215, 675, 960]  # standing, walking, squatting, kicking


@pytest.mark.parametrize("rig", [*RIGS, "unreal"], ids=lambda rig: getattr(rig, "stem", rig))
def test_exports_give_the_computed_joints_and_the_mesh_stands_on_the_floor(shared, blender, demo_file, tmp_path, rig):
    clip, character, files = MotionClip(demo_file), Character(rig), [tmp_path / "out.glb", tmp_path / "out.bvh"]
    for file in files:
        deliver(Delivery(clip, 0, clip.body, clip.floor), Pipeline(casting=Casting(str(rig))), Destinations(file))
    blender("measure.py", tmp_path / "seen.json", FRAMES, *files)
    glb, bvh = json.loads((tmp_path / "seen.json").read_text()).values()

    humanoid, computed = character.humanoid, retargeted(clip, character)[0][FRAMES]
    document = humanoid.rig.asset and humanoid.rig.asset.document
    for joint in humanoid.roles.values():
        name = node_name = character.bones[joint]
        if document and "name" not in document["nodes"][humanoid.rig.asset.nodes[joint]]:
            node_name = name.replace("node", "Node_")
        assert_allclose([frame["joints"][node_name] for frame in glb], computed[:, joint], atol=5e-4)
        assert_allclose(
            np.multiply([frame["joints"][name] for frame in bvh], humanoid.unit), computed[:, joint], atol=5e-4
        )
    if humanoid.rig.mesh:
        assert_allclose([frame["lowest"] for frame in glb], 0, atol=0.01 * humanoid.height / 1.75)


def test_fbx_joints_are_where_blender_puts_them(shared, blender, tmp_path):
    blender("measure.py", tmp_path / "seen.json", [0], shared / "rigs/arnaud.fbx")
    ((seen,),) = json.loads((tmp_path / "seen.json").read_text()).values()
    character = Character(shared / "rigs/arnaud.fbx")
    rest = character.humanoid.rig.motion.world()[0][0] * character.humanoid.unit
    for name in list(character.roles.values()):
        if name in seen["joints"] or name != "Hips":  # Blender may turn the top bone into the armature object
            assert_allclose(seen["joints"][name], rest[character.bones.index(name)], atol=1e-4)
