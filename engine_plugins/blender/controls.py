"""From the joints' places and turns to the locations and rotations of an armature's own controls.

With Δ a control's turn away from its rest in the world, and G its unposed frame there, its rotation is
G⁻¹ · Δ_parent⁻¹ · Δ · G. Its location is its place, carried back to its parent's rest, in G.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from mathutils import Matrix, Quaternion, Vector

from .channels import Channel, Owner, custom_property, placement
from .figure import Figure
from .joints import Joint

_AT_REST = 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0


class _Link(NamedTuple):
    joint: int
    arm: Any  # from the joint to the control, at rest
    head: Any  # at rest
    parent: int  # among the links, or −1
    inherits_rotation: bool
    axes: Any  # G's rotation
    to_location: Any  # G⁻¹


class Controls:
    """`channels` change with each frame. `fixed` ones keep the `fixed_values`."""

    def __init__(self, armature: Any, figure: Figure, hips: Joint) -> None:
        owner = Owner.of(armature)
        posed = armature.pose.bones
        plan = figure.plan
        self.channels = [channel for each in plan.controls for channel in placement(owner, posed[each.bone])]
        self.fixed: list[Channel] = [channel for name in plan.resting for channel in placement(owner, posed[name])]
        self.fixed += [custom_property(owner, name, posed[bone].path_from_id()) for bone, name in plan.switches]
        self.fixed_values = [*_AT_REST * len(plan.resting), *plan.switches.values()]

        joints = {joint: row for row, joint in enumerate(figure.joints)}
        rows = {control.bone: row for row, control in enumerate(plan.controls)}
        self._links = []
        for name, joint, parent in plan.controls:
            bone = armature.data.bones[name]
            frame = figure.unposed[name]
            head = figure.frames[name].translation - figure.origin
            above = figure.frames[bone.parent.name] if bone.parent else armature.matrix_world
            axes = (frame if bone.use_local_location else above).to_3x3().to_4x4()
            link = _Link(
                joint=joints[joint],
                arm=head - figure.heads[joint],
                head=head,
                parent=rows[parent] if parent else -1,
                inherits_rotation=bone.use_inherit_rotation or figure.is_rigify,
                axes=frame.to_quaternion(),
                to_location=(Matrix.Translation(frame.translation - figure.origin) @ axes).inverted(),
            )
            self._links.append(link)

        # A connected bone cannot leave its parent, so the parents of connected hips travel with them.
        self._hips_line = [rows[hips.bone]] if hips.bone in rows else []
        while self._hips_line and armature.data.bones[plan.controls[self._hips_line[-1]].bone].use_connect:
            self._hips_line.append(self._links[self._hips_line[-1]].parent)

    def values(self, joint_places: Sequence[Any], joint_turns: Sequence[Any]) -> list[float]:
        links = self._links
        turns = [joint_turns[link.joint] for link in links]
        places = [joint_places[link.joint] + turn @ link.arm for link, turn in zip(links, turns, strict=True)]
        for row in self._hips_line[:-1]:
            parent = links[row].parent
            places[parent] = places[row] - turns[parent] @ (links[row].head - links[parent].head)

        values: list[float] = []
        for link, place, turn in zip(links, places, turns, strict=True):
            back = Quaternion()
            unposed = Vector(place)
            if link.parent >= 0:
                back = turns[link.parent].inverted()
                unposed = links[link.parent].head + back @ (place - places[link.parent])
            values.extend(link.to_location @ unposed)
            values.extend(link.axes.inverted() @ (back @ turn if link.inherits_rotation else turn) @ link.axes)
        return values
