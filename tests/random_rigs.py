"""Humanoids with random proportions, names, axes, units, helper bones, hair and parenting."""

import random

import numpy as np
from scipy.spatial.transform import Rotation

from kinebridge_retarget import quaternions as quat
from rigs import Puppet

SIDES = {"left": 1, "right": -1}
PARTS = "shoulder", "upper_arm", "forearm", "hand", "thigh", "shin", "foot", "toes"
FINGERS = {"thumb": 0.03, "index": 0.03, "middle": 0.01, "ring": -0.01, "little": -0.03}  # how far forward each is
CONVENTIONS = {
    "Unreal": ("{}_{l}", "clavicle upperarm lowerarm hand thigh calf foot ball"),
    "Rigify": ("DEF-{}.{s}", "shoulder upper_arm forearm hand thigh shin foot toe"),
    "Auto-Rig Pro": ("{}.{l}", "shoulder arm_stretch forearm_stretch hand thigh_stretch leg_stretch foot toes_01"),
    "Mixamo": ("mixamorig1:{Side}{}", "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase"),
    "DAZ": ("{l}{}", "Collar ShldrBend ForearmBend Hand ThighBend Shin Foot Toe"),
    "VRoid": ("J_Bip_{s}_{}", "Shoulder UpperArm LowerArm Hand UpperLeg LowerLeg Foot ToeBase"),
    "Character Creator": ("CC_Base_{s}_{}", "Clavicle Upperarm Forearm Hand Thigh Calf Foot ToeBase"),
    "Biped": ("Bip001 {s} {}", "Clavicle UpperArm Forearm Hand Thigh Calf Foot Toe0"),
    "Xsens": ("{Side}{}", "Collar Shoulder Elbow Wrist Hip Knee Ankle Toe"),
    "Sketchfab": ("Hero_{Side}{}_017", "Shoulder Arm ForeArm Hand UpLeg Leg Foot ToeBase"),
    "MikuMikuDance": ("{kanji}{}", "肩 腕 ひじ 手首 足 ひざ 足首 つま先"),
}


def in_convention(convention, side, word):
    pattern, words = CONVENTIONS[convention]
    word = words.split()[PARTS.index(word)] if word in PARTS else word
    return pattern.format(word, l=side[0], s=side[0].upper(), Side=side.title(), kanji="左右"[side == "right"])


class RandomRig(Puppet):
    """Its bones are called by their roles until it is saved. `traits` says what is odd about it."""

    def __init__(self, seed):
        self.places, self.parents, self.turns, self.flesh, self.boxes = {}, {}, {}, [], []
        self.rng = rng = random.Random(seed)
        chances = {"root": 0.7, "clavicles": 0.8, "toes": 0.7, "fingers": 0.5, "inline twists": 0.2, "side twists": 0.3}
        chances |= {
            "ends": 0.3,
            "targets": 0.3,
            "pigtails": 0.3,
            "skirt": 0.3,
            "tail": 0.15,
            "wings": 0.1,
            "sword": 0.2,
        }
        chances |= {"loose limbs": 0.15, "loose feet": 0.15, "no hands": 0.06, "one arm": 0.03, "nameless": 0.3}
        self.traits = {name for name, chance in chances.items() if rng.random() < chance}
        if "nameless" in self.traits and "fingers" not in self.traits:
            self.traits.discard("no hands")  # nothing would tell that from an arm without a clavicle
        self._leg = rng.uniform(0.55, 1.0)
        self._hips = self._leg + 0.08
        self._shoulders = self._hips + rng.uniform(0.4, 0.6)
        self._trunk()
        sizes = rng.uniform(0.22, 0.33), rng.uniform(0.8, 1.05), rng.uniform(0.46, 0.54), rng.uniform(0, 0.9)
        for side in SIDES:
            self._limbs(side, *sizes)
        self._loosen()

    def bone(self, name, parent, start, end, radius):
        self.add(name, parent, start)
        self.box(name, end, radius)
        return name

    def strand(self, name, parent, start, step, count, radius):
        for number in range(count):
            at = np.add(start, np.multiply(step, number))
            parent = self.bone(f"{name}{number + 1}", parent, at, at + step, radius)

    def _trunk(self):
        rng = self.rng
        if "root" in self.traits:
            self.add("root", None, (0, 0, 0))
        heights = np.linspace(self._hips + 0.04, self._shoulders + 0.05, rng.randint(4, 7))
        names = ["pelvis", *(f"spine{number}" for number in range(1, len(heights) - 2)), "chest"]
        parent = "root" if "root" in self.traits else None
        for name, low, high in zip(names, heights, heights[1:], strict=False):
            parent = self.bone(name, parent, (0, low, 0), (0, high, 0), 0.12)
        skull = heights[-1] + 0.09
        crown = skull + rng.uniform(0.2, 0.35)
        self.bone("neck", "chest", (0, heights[-1], 0), (0, skull, 0), 0.04)
        self.bone("head", "neck", (0, skull, 0), (0, crown, 0), 0.09)
        if "ends" in self.traits:
            self.add("head_end", "head", (0, crown, 0))
        if "tail" in self.traits:
            self.strand("tail", "pelvis", (0, self._hips, -0.1), (0, -0.05, -0.2), 4, 0.03)
        for sign in (1, -1):
            if "pigtails" in self.traits:
                self.strand(
                    f"hair{sign}_", "head", (0.11 * sign, crown - 0.05, -0.05), (0.05 * sign, -0.28, 0), 4, 0.04
                )
            if "wings" in self.traits:
                self.strand(f"wing{sign}_", "chest", (0.07 * sign, heights[-2], -0.15), (0.3 * sign, 0.1, -0.1), 3, 0.1)
            for z in (-0.12, 0.12) if "skirt" in self.traits else ():
                step = 0.04 * sign, -0.25 * self._leg, z / 4
                self.strand(f"skirt{sign}_{z}_", "pelvis", (0.11 * sign, self._hips, z), step, 3, 0.05)

    def _limbs(self, side, upper, ratio, knee, droop):
        sign = SIDES[side]
        hip, ankle = np.array([[0.09 * sign, self._hips, 0], [0.09 * sign, 0.08, 0]])
        ball = np.array([0.09 * sign, 0.02, 0.13])
        foot = self._limb(
            side, PARTS[4:7], "pelvis", [hip, hip + knee * (ankle - hip) + [0, 0, 0.01], ankle, ball], 0.06
        )
        if "toes" in self.traits:
            self.bone(f"{side}_toes", foot, ball, ball + 0.06 * quat.FORWARD, 0.02)
        if side == "right" and "one arm" in self.traits:
            return
        parent = "chest"
        reach = np.cumsum([0.18, upper, ratio * upper, 0.09])
        joints = [np.array([sign * x, self._shoulders, 0]) for x in reach]
        if "clavicles" in self.traits:
            parent = self.bone(f"{side}_shoulder", parent, (0.03 * sign, self._shoulders, 0), joints[0], 0.04)
        hand = self._limb(side, PARTS[1:4], parent, joints, 0.04)
        for finger, forward in FINGERS.items() if "fingers" in self.traits else ():
            start = joints[2] + [sign * (0.03 if finger == "thumb" else 0.09), 0, forward]
            step = (0.022 * sign, 0, 0.022) if finger == "thumb" else (0.03 * sign, 0, 0)
            self.strand(f"{side}_{finger}", hand, start, step, 3, 0.008)
        if "sword" in self.traits and side == "right":
            self.bone("sword", hand, joints[3], joints[3] + [0, 0, 0.8], 0.02)
        if "no hands" in self.traits:
            self.remove(hand)
            self.boxes = [(f"{side}_forearm" if bone == hand else bone, at) for bone, at in self.boxes]
        self.bend(f"{side}_upper_arm", (0, 0, -sign * droop))
        if "targets" in self.traits and "root" in self.traits and "no hands" not in self.traits:
            for part in ("hand", "foot"):
                self.add(f"{side}_ik_{part}", "root", self.places[f"{side}_{part}"])

    def _limb(self, side, parts, parent, joints, radius):
        for index, part in enumerate(parts):
            start, end = joints[index : index + 2]
            middle = (start + end) / 2
            is_split = "inline twists" in self.traits and index < 2
            parent = self.bone(f"{side}_{part}", parent, start, middle if is_split else end, radius * (1 - index / 4))
            if is_split:
                parent = self.bone(f"{side}_{part} twist", parent, middle, end, radius)
            elif "side twists" in self.traits and index < 2:
                self.bone(f"{side}_{part} twist", parent, middle, end, radius)
        if "ends" in self.traits and not self.traits & {"fingers", "toes", "no hands"}:
            self.add(f"{parent} end", parent, joints[-1])
        return parent

    def _loosen(self):
        top = "root" if "root" in self.traits else None
        parts = ["upper_arm", "thigh"] * ("loose limbs" in self.traits) + ["foot"] * ("loose feet" in self.traits)
        self.parents |= {name: top for side in SIDES for part in parts if (name := f"{side}_{part}") in self.parents}

    def saved(self, folder):
        """Returns the file's name for each bone, and the file's path."""
        rng = self.rng
        convention = rng.choice(list(CONVENTIONS))
        forgotten = rng.sample(sorted(self.parents), rng.choice([0, 1, 3]))
        names = {}
        for number, name in enumerate(rng.sample(sorted(self.parents), len(self.parents))):
            side, _, rest = name.partition("_")
            word, _, suffix = rest.partition(" ")
            names[name] = in_convention(convention, side, word) + f"_{suffix}" * bool(suffix) if side in SIDES else name
            if "nameless" in self.traits or name in forgotten:
                names[name] = f"Bone.{number:03}"

        scale = rng.choice([1.0, 100.0, 39.37])
        whole = quat.exp(rng.choice([(0, 0, 0), (0, np.pi, 0), (0, np.pi / 2, 0), (np.pi / 2, 0, 0)]))
        self.places = {name: scale * quat.rotate(whole, place) for name, place in self.places.items()}
        self.boxes = [(bone, scale * quat.rotate(whole, corners)) for bone, corners in self.boxes]
        if rng.random() < 0.7:
            turns = Rotation.random(len(names), rng=rng.randrange(1000)).as_quat()
            self.turns = dict(zip(self.parents, turns, strict=True))
        return names, folder / rng.choice(["rig.glb", "rig.fbx"]), 1 / scale
