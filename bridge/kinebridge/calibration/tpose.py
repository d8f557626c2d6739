"""Sensor mountings from a T-pose."""

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.placement import Placement
from kinebridge.calibration.stance import Stance
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, PARENTS, SIDES, pair
from kinebridge_retarget.skeleton import to_local, to_world

_FARTHEST = 0.3  # m from where a T-pose puts it, for a sensor of a performer in a T-pose
_WIDEST = np.radians(45)
_MOUNTING_SPREAD = 0.04  # m: a hand or foot sensor that is farther from its usual site shows how the limb is held
_SAME_FLOOR = 0.05  # m: a floor measured this near to zero is zero
_LIMBS = (("upper_arm", "hand"), ("thigh", "foot"))


def with_arms_lowered(orientations: Floats, droop: float) -> Floats:
    lowered = orientations.copy()
    for arm, sign in zip(pair("upper_arm"), (-1, 1), strict=True):
        lowered[arm : arm + 3] = quat.multiply(quat.exp(sign * droop * quat.FORWARD), lowered[arm : arm + 3])
    return lowered


class TPoseFit:
    """The body in its T-pose, turned and moved to where the sensors are."""

    def __init__(self, body: Body, placements: list[Placement], stance: Stance, droop: float = 0.0) -> None:
        """`droop` lowers the arms by that many radians, for an A-pose."""
        self._body, self._placements, self._stance = body, placements, stance
        self._markers = [each for each in placements if each.name in stance.positions]
        self.root, self._orientations = body.humanoid.pivots[0].copy(), with_arms_lowered(body.humanoid.held, droop)
        self.heading = self._heading()  # rad
        self._orientations = quat.multiply(quat.about_up(self.heading), self._orientations)
        self.floor = 0.0
        if self._markers:
            shift = np.median([self.miss(marker) for marker in self._markers], axis=0)
            on_feet = [marker for marker in self._markers if marker.segment in pair("foot")]
            floor = float(np.median([self.miss(marker)[1] for marker in on_feet or self._markers]))
            self.floor = shift[1] = floor if abs(floor) > _SAME_FLOOR else 0.0
            self.root += shift

    def objection(self) -> str | None:
        """Why this cannot be a T-pose, or None."""
        labels = {each.name: each.label for each in self._placements}
        if movement := self._stance.movement(labels):
            return movement
        misses = {marker.label: float(np.linalg.norm(self.miss(marker))) for marker in self._markers}
        if misses and misses[name := max(misses, key=misses.__getitem__)] > _FARTHEST:
            return f"{name} is {100 * misses[name]:.0f} cm from where a T-pose puts it"
        feet = [next((m.name for m in self._markers if m.segment == foot), None) for foot in pair("foot")]
        if feet[0] and feet[1]:
            apart = self._stance.positions[feet[0]] - self._stance.positions[feet[1]]
            if apart @ quat.rotate(self._orientations[0], quat.LEFT) < -_MOUNTING_SPREAD:
                return f"{labels[feet[0]]} is to the right of {labels[feet[1]]}; they may be swapped"
        for name, turn in self._known_turns().items():
            if quat.angle(turn) > _WIDEST:
                return f"{labels[name]} is turned {np.degrees(quat.angle(turn)):.0f}° from a T-pose"
        return None

    def complete_placements(self) -> None:
        """Fill in the offsets and rotations that the setup left out."""
        self._aim_limbs()
        for marker in self._markers:
            if marker.offset is None:
                correction = quat.rotate(quat.inverse(self._orientations[marker.segment]), self.miss(marker))
                marker.offset = marker.usual_offset(self._body) + correction
        for each in self._placements:
            if each.rotation is None and each.name in self._stance.orientations:
                each.rotation = quat.relative(self._orientations[each.segment], self._stance.orientations[each.name])

    def _joints(self) -> Floats:
        return self.root + to_world(PARENTS, to_local(PARENTS, self._orientations), self._body.model.offsets)[0]

    def _expected(self, marker: Placement) -> Floats:
        offset = quat.rotate(self._orientations[marker.segment], marker.usual_offset(self._body))
        return self._joints()[marker.segment] + offset

    def miss(self, marker: Placement) -> Floats:
        return self._stance.positions[marker.name] - self._expected(marker)

    def _known_turns(self) -> dict[str, Floats]:
        """For sensors whose mounting is given: the world rotation from the fitted pose to their reading."""
        return {
            each.name: quat.multiply(
                reading, quat.inverse(quat.multiply(self._orientations[each.segment], each.rotation))
            )
            for each in self._placements
            if each.rotation is not None and (reading := self._stance.orientations.get(each.name)) is not None
        }

    def _heading(self) -> float:
        """As complex numbers z + i x, a turn about Y is a product. With nothing to go by, the performer faces +Z."""
        plane = np.array([1j, 0, 1])
        votes = sum(quat.rotate(quat.heading(turn), quat.FORWARD) @ plane for turn in self._known_turns().values())
        if len(self._markers) > 1:
            seen = np.array([self._stance.positions[marker.name] for marker in self._markers]) @ plane
            expected = np.array([self._expected(marker) for marker in self._markers]) @ plane
            if np.ptp(expected.imag) > 0.1 or np.ptp(expected.real) > 0.1:
                votes += np.vdot(expected - expected.mean(), seen - seen.mean())
        return float(np.angle(votes))

    def _aim_limbs(self) -> None:
        """Arms droop and feet stand apart. That belongs to the pose, and must not end up in the mountings."""
        for side in SIDES:
            for first, last in _LIMBS:
                top, end = INDEX[f"{side}_{first}"], INDEX[f"{side}_{last}"]
                if markers := [each for each in self._markers if each.segment == end and each.offset is None]:
                    reach = np.mean([self._expected(marker) for marker in markers], axis=0) - self._joints()[top]
                    miss = np.mean([self.miss(marker) for marker in markers], axis=0)
                    miss *= 1 - _MOUNTING_SPREAD / max(float(np.linalg.norm(miss)), _MOUNTING_SPREAD)
                    limb = slice(top, end + 1 if last == "hand" else end)  # a foot stays flat
                    self._orientations[limb] = quat.multiply(
                        quat.between(reach, reach + miss), self._orientations[limb]
                    )
