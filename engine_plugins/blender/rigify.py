"""A generated Rigify human. Its joints are the ORG bones as the metarig had them, and its FK controls pose it."""

import itertools
from typing import Any

from .joints import (
    CHEST,
    HEAD,
    LEFT_ARM,
    LEFT_THIGH,
    LOWER_NECK,
    PELVIS,
    RIGHT_ARM,
    RIGHT_THIGH,
    Control,
    Joint,
    Plan,
)
from .protocol import NO_ROLE

_MECHANISM = "ORG-", "MCH-", "DEF-", "VIS_"
_FINGERS = "thumb", "f_index", "f_middle", "f_ring", "f_pinky"
_SWITCHES = {"IK_FK": 1.0, "FK_limb_follow": 0.0, "neck_follow": 1.0, "head_follow": 1.0}  # each follows its parent


def is_rigify(armature: Any) -> bool:
    """And not one that was exported and imported again, which has lost its constraints."""
    bones = armature.pose.bones
    return "torso" in bones and any(bone.name.startswith("ORG-") and bone.constraints for bone in bones)


def rigify_plan(armature: Any) -> Plan:
    builder = _Builder(armature.data.bones)
    pelvis, chest = builder.add_trunk()
    for side, arm, leg in (("L", LEFT_ARM, LEFT_THIGH), ("R", RIGHT_ARM, RIGHT_THIGH)):
        shoulder = builder.add_optional(f"shoulder.{side}", [f"shoulder.{side}"], chest, arm - 1)
        hand = builder.add_limb(("upper_arm", "forearm", "hand"), side, shoulder, arm)
        for finger in _FINGERS:
            joint = hand
            for name in (f"{finger}.0{number}.{side}" for number in (1, 2, 3)):
                joint = builder.add_optional(name, [name], joint)
        foot = builder.add_limb(("thigh", "shin", "foot"), side, pelvis, leg)
        builder.add_optional(f"toe.{side}", [f"toe_fk.{side}", f"toe.{side}"], foot, leg + 3)

    posed = {control.bone for control in builder.controls}
    head = next(joint.bone for joint in builder.joints if joint.role == HEAD)
    face = {bone.name for bone in armature.data.bones[head].children_recursive}
    others = [bone for bone in armature.pose.bones if not bone.name.startswith(_MECHANISM) and bone.name not in face]
    switches = {(bone.name, name): value for bone in others for name, value in _SWITCHES.items() if name in bone}
    return Plan(builder.joints, builder.controls, [bone.name for bone in others if bone.name not in posed], switches)


class _Builder:
    """Gathers a rig's joints and the controls that pose them, one part of the body at a time."""

    def __init__(self, bones: Any) -> None:
        self.joints: list[Joint] = []
        self.controls: list[Control] = []
        self._bones = bones
        self._control_of: dict[Joint, str] = {}

    def add_trunk(self) -> tuple[Joint, Joint]:
        """Returns the pelvis and the chest. The spine's controls hang both ways from a pivot that the torso carries."""
        names = list(itertools.takewhile(lambda name: f"ORG-{name}" in self._bones, _numbered("spine")))
        controls = list(itertools.takewhile(self._bones.__contains__, _numbered("spine_fk")))
        if not 2 <= len(controls) <= len(names) - 2:
            raise _unusual("spine_fk.001")
        spine: list[Joint] = []
        for name, control in zip(names, controls, strict=False):
            spine.append(self._add_joint(name, control, spine[-1] if spine else None))
        spine[0].role = PELVIS
        spine[-1].role = CHEST

        pivot = 1 + sum(bone.name in controls for bone in self._bones[controls[0]].parent_recursive)
        self.controls.append(Control("torso", spine[pivot - 1], None))
        for half in (spine[:pivot][::-1], spine[pivot:]):
            parent = "torso"
            for joint in half:
                self.controls.append(Control(self._control_of[joint], joint, parent))
                parent = self._control_of[joint]
        neck = self._add(names[len(spine)], "neck", spine[-1], LOWER_NECK)
        self._add(names[-1], "head", neck, HEAD)
        return spine[0], spine[-1]

    def add_limb(self, parts: tuple[str, ...], side: str, parent: Joint, first_role: int) -> Joint:
        """Returns its end."""
        for role, part in enumerate(parts, first_role):
            parent = self._add(f"{part}.{side}", f"{part}_fk.{side}", parent, role)
        return parent

    def add_optional(self, name: str, controls: list[str], parent: Joint, role: int = NO_ROLE) -> Joint:
        """With the first of those controls that the rig has. Returns the parent if it has none."""
        control = next(filter(self._bones.__contains__, controls), None)
        return self._add(name, control, parent, role) if control and f"ORG-{name}" in self._bones else parent

    def _add(self, name: str, control: str, parent: Joint, role: int) -> Joint:
        joint = self._add_joint(name, control, parent)
        joint.role = role
        self.controls.append(Control(control, joint, self._control_of[parent]))
        return joint

    def _add_joint(self, name: str, control: str, parent: Joint | None) -> Joint:
        for needed in (f"ORG-{name}", control):
            if needed not in self._bones:
                raise _unusual(needed)
        self.joints.append(Joint(name, f"ORG-{name}", parent))
        self._control_of[self.joints[-1]] = control
        return self.joints[-1]


def _numbered(stem: str) -> list[str]:
    return [stem, *(f"{stem}.{number:03}" for number in range(1, 30))]


def _unusual(missing: str) -> LookupError:
    return LookupError(f"This Rigify rig has no bone {missing}. Generate it from a human metarig with the usual names")
