"""A take, resampled to the scene's frame rate as it arrives, and written to a new Action."""

from array import array
from typing import Any

import bpy

from .binding import Binding
from .protocol import Frame

_LINEAR = 1  # a keyframe's interpolation
_LONGEST_GAP = 10.0  # s that a jump in capture time may fill with frames


class Recording:
    def __init__(self, binding: Binding, frame_rate: float) -> None:
        self.bones, self.hips = binding.bones, binding.hips
        curves = binding.subject.curves
        self._curves = [
            index for index, name in enumerate(curves) if name.endswith(("_contact", "_fx", "_fy", "_fz", "confidence"))
        ]
        self._properties = [curves[index] for index in self._curves]
        self._frame_rate, self._values, self.frames = frame_rate, array("f"), 0
        self._binding: Binding | None = None
        self._last: list[float] = []
        self._last_time = self._position = 0.0  # the last capture time, and that in scene frames

    def add(self, binding: Binding, frame: Frame) -> None:
        """After a sender's restart the take carries on from the next scene frame."""
        values = binding.channels(frame) + [frame.curves[index] for index in self._curves]
        step = min(max(frame.time - self._last_time, 0.0), _LONGEST_GAP) * self._frame_rate
        if binding is not self._binding:
            step, self._binding = self.frames - self._position, binding
        last = self._last or values
        for start in range(3, 3 + 4 * len(self.bones), 4):  # curves interpolate the four numbers, so keep to one sign
            w, x, y, z = values[start : start + 4]
            if w * last[start] + x * last[start + 1] + y * last[start + 2] + z * last[start + 3] < 0:
                values[start : start + 4] = -w, -x, -y, -z
        while self.frames <= self._position + step + 0.01:
            share = min((self.frames - self._position) / step, 1.0) if step else 1.0
            self._values.extend(
                values if share > 0.999 else [a + share * (b - a) for a, b in zip(last, values, strict=True)]
            )
            self.frames += 1
        self._last, self._last_time, self._position = values, frame.time, self._position + step

    def write(self, armature: Any, name: str, first_frame: int) -> Any:
        action = bpy.data.actions.new(name)
        action.use_fake_user = True  # or the next take would orphan it
        armature.animation_data_create().action = action
        curves = _curves_of(action, armature)
        paths = [(armature.pose.bones[self.hips].path_from_id("location"), axis) for axis in range(3)]
        for bone in (armature.pose.bones[name] for name in self.bones):
            paths += [(bone.path_from_id("rotation_quaternion"), axis) for axis in range(4)]
        for name in self._properties:
            armature[name] = 0.0
            paths.append((f'["{bpy.utils.escape_identifier(name)}"]', 0))

        keys = array("f", bytes(8 * self.frames))
        keys[0::2], linear = (
            array("f", range(first_frame, first_frame + self.frames)),
            array("i", [_LINEAR] * self.frames),
        )
        for column, (path, index) in enumerate(paths):
            keys[1::2] = values = self._values[column :: len(paths)]
            count = self.frames if max(values) - min(values) > 1e-5 else 1
            curve = curves.new(path, index=index)
            curve.keyframe_points.add(count)
            curve.keyframe_points.foreach_set("co", keys[: 2 * count])
            curve.keyframe_points.foreach_set("interpolation", linear[:count])
            curve.update()
        return action


def _curves_of(action: Any, armature: Any) -> Any:
    if not hasattr(action, "slots") or bpy.app.version < (4, 4):
        return action.fcurves
    slot = armature.animation_data.action_slot = action.slots.new(id_type="OBJECT", name=armature.name)
    return action.layers.new("Take").strips.new(type="KEYFRAME").channelbag(slot, ensure=True).fcurves
