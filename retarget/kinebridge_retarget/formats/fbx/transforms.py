"""A Model's transform: T · Roff · Rp · Rpre · R · Rpost⁻¹ · Rp⁻¹ · Soff · Sp · S · Sp⁻¹."""

from typing import Any

import numpy as np

from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.scene import compose

CHANNELS = "Lcl Translation", "Lcl Rotation", "Lcl Scaling"
BONES = "LimbNode", "Limb", "Root"
_ORDERS = "XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ"  # about fixed axes, first to last
_WITHOUT_PARENTS_SCALE = 2  # an InheritType: Maya's "segment scale compensate"


class NodeTransform:
    """A node that is no bone turns about its rotation pivot, so its frame is moved there: to `origin`."""

    def __init__(self, properties: dict[str, list[Any]], is_bone: bool) -> None:
        def vector(name: str, default: float = 0.0) -> Floats:
            return np.array(properties.get(name, [default] * 3), float).reshape(3)

        self.saved = vector(CHANNELS[0]), vector(CHANNELS[1]), vector(CHANNELS[2], 1.0)
        self.parent: NodeTransform | None = None
        self.ignores_parents_scale = properties.get("InheritType", [0])[0] == _WITHOUT_PARENTS_SCALE
        self.origin = np.zeros(3) if is_bone else vector("RotationPivot")

        is_active = bool(properties.get("RotationActive", [0])[0])
        self._order = _ORDERS[properties.get("RotationOrder", [0])[0] if is_active else 0]
        self._before = _turn(is_active * vector("PreRotation"))
        self._after = quat.inverse(_turn(is_active * vector("PostRotation")))
        self._outer = vector("RotationOffset") + vector("RotationPivot")
        self._inner = vector("ScalingOffset") + vector("ScalingPivot") - vector("RotationPivot")
        self._scaled = self.origin - vector("ScalingPivot")
        self.geometric = compose(  # from its mesh's vertices to its frame
            vector("GeometricTranslation") - self.origin,
            _turn(vector("GeometricRotation")),
            vector("GeometricScaling", 1),
        )

    def matrix(self, translation: Floats, angles: Floats, scale: Floats, parents_scale: Floats | None = None) -> Floats:
        """To its parent, for the values (..., 3) of its three CHANNELS."""
        rotation = quat.multiply(quat.multiply(self._before, _turn(angles, self._order)), self._after)
        frame = compose(translation + self._shift(rotation, scale), rotation, scale)
        if self.ignores_parents_scale and self.parent:
            undone = self.parent.saved[2] if parents_scale is None else parents_scale
            frame = frame / np.insert(undone, 3, 1, axis=-1)[..., None] ** np.array([1, 1, 1, 0])
        return frame

    def channels(self, translations: Floats, rotations: Floats, before: Floats | None = None) -> tuple[Floats, Floats]:
        """The translations and angles (F, 3) that put its frame here, at the saved scale.

        The angles go on without a jump from those of the frame `before`.
        """
        own = quat.multiply(quat.relative(self._before, rotations), quat.inverse(self._after))
        last_first = self._order[::-1]
        if before is not None:
            before = before[["XYZ".index(axis) for axis in last_first]]
        angles = quat.continuous_euler(quat.to_euler(own, last_first), before)
        return translations - self._shift(rotations, self.saved[2]), angles[:, [last_first.index(a) for a in "XYZ"]]

    def _shift(self, rotation: Floats, scale: Floats) -> Floats:
        shift = self._outer + quat.rotate(rotation, self._inner + scale * self._scaled)
        return shift - self.parent.origin if self.parent else shift


def _turn(degrees: Floats, order: str = "XYZ") -> Floats:
    turn = quat.IDENTITY
    for axis in map("XYZ".index, order) if degrees.any() else ():
        turn = quat.multiply(quat.exp(np.radians(degrees) * np.eye(3)[axis]), turn)
    return turn
