"""A character in a T-pose, a step and a squat, beside its map, so that a wrong bone shows at once."""

import textwrap
import warnings
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from scipy.spatial.transform import Rotation

from kinebridge.body.body import Body
from kinebridge.core.pose import Pose
from kinebridge.outputs.character import Character
from kinebridge.outputs.files.drawing import colour_of, draw_surface
from kinebridge.outputs.retargeter import Retargeter
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.rig import skin
from kinebridge_retarget.scene import compose
from kinebridge_retarget.segments import FINGER_ROLES, INDEX, PARENTS, SEGMENTS, pair
from kinebridge_retarget.skeleton import to_world

# Each segment's rotation against its parent: degrees about X, Y and Z, of which Z comes first.
_STEP = {
    **{"left_thigh": (-28, 0, 0), "left_shin": (12, 0, 0), "left_foot": (16, 0, 0)},
    **{"right_thigh": (14, 0, 0), "right_shin": (18, 0, 0), "right_toes": (-32, 0, 0)},
    **{"left_upper_arm": (25, 0, -76), "left_forearm": (0, -20, 0), "head": (0, -35, 0)},
    **{"right_upper_arm": (-25, 0, 76), "right_forearm": (0, 55, 0)},
}
_SQUAT = {
    **{"pelvis": (20, 0, 0), "lower_spine": (8, 0, 0), "chest": (6, 0, 0), "head": (-28, 0, 0)},
    **{"left_thigh": (-100, 0, 8), "left_shin": (112, 0, 0), "left_foot": (-32, 0, 0)},
    **{"right_thigh": (-100, 0, -8), "right_shin": (112, 0, 0), "right_foot": (-32, 0, 0)},
    **{"left_upper_arm": (-30, -72, 0), "left_forearm": (0, -25, 0)},
    **{"right_upper_arm": (-30, 72, 0), "right_forearm": (0, 25, 0)},
}
_T_POSE: dict[str, tuple[int, int, int]] = {}
_POSES = ("T-pose", _T_POSE, 0.0), ("Step", _STEP, 0.9), ("Squat", _SQUAT, -0.9)  # and the heading of the view, in rad
_GAP = 0.06  # statures between two figures
_NO_ROLE = "#d0352b"
_WITH_JAPANESE = "Yu Gothic", "Meiryo", "Hiragino Sans", "Noto Sans CJK JP"
_LONGEST_NAME = 38


def draw_rig(file: BinaryIO, kind: str, character: Character) -> None:
    figure = Figure(figsize=(15, 7.5), layout="constrained")
    panels = figure.subplot_mosaic([["poses", "map"], ["notes", "notes"]], width_ratios=[7, 2], height_ratios=[9, 1])
    axes = panels["poses"]
    left = 0.0
    for title, angles, heading in _POSES:
        right = _draw_character(axes, character, _retargeted(character, angles), quat.about_up(heading), left)
        axes.annotate(title, ((left + right) / 2, 0), (0, -18), textcoords="offset points", ha="center")
        left = right + _GAP * character.humanoid.height
    axes.axhline(0, color="#888888", linewidth=0.8, zorder=0)
    axes.set_aspect("equal")
    axes.autoscale_view()
    _write_map(panels["map"], panels["notes"], character)
    for panel in panels.values():
        panel.set_axis_off()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(file, format=kind, dpi=100)


def _retargeted(character: Character, angles: dict[str, tuple[int, int, int]]) -> Pose:
    body = Body.from_height()
    eulers = [angles.get(name, (0, 0, 0)) for name in SEGMENTS]
    rotations = Rotation.from_euler("XYZ", eulers, degrees=True).as_quat(scalar_first=True)
    positions, orientations = to_world(PARENTS, rotations, body.model.offsets)
    toes = pair("toes")
    positions[:, 1] += body.humanoid.pivots[toes, 1].min() - positions[toes, 1].min()
    pose = Pose.without_forces(0.0, positions, orientations, rotations)
    return Retargeter(body, character).step(replace(pose, touching=np.arange(len(pose.touching)) < len(toes)))


def _draw_character(axes: Axes, character: Character, pose: Pose, view: Floats, left: float) -> float:
    """From `left` on the horizontal axis. Returns where it ends."""
    vertices, triangles, segments = _surface(character, pose)
    vertices = quat.rotate(view, vertices)
    shift = (left - vertices[:, 0].min()) * quat.LEFT
    colours = np.array([*map(_shade, SEGMENTS), to_rgb(_NO_ROLE)])
    draw_surface(axes, vertices + shift, triangles, colours[segments], two_sided=True)

    joints = (quat.rotate(view, pose.positions) + shift)[:, :2]
    bones = np.stack([joints[1:], joints[PARENTS[1:]]], axis=1)
    axes.add_collection(LineCollection(list(bones), colors="k", linewidths=0.7))
    x, y = joints[[INDEX[role] for role in character.roles]].T
    axes.scatter(x, y, s=9, color="k", zorder=3)
    return left + float(np.ptp(vertices[:, 0]))


def _surface(character: Character, pose: Pose) -> tuple[Floats, Ints, Ints]:
    """Vertices, triangles, and each vertex's segment or −1. It is skinned to the file's own bones, as an output is."""
    armature = character.armature
    humanoid = character.humanoid
    mesh = armature.rig.mesh
    if not mesh or not humanoid.rig.mesh or not len(mesh.triangles) or pose.bone_rotations is None:
        stock = Body.from_humanoid(humanoid).skin
        return stock.posed(pose.positions, pose.orientations), stock.triangles, stock.weights.argmax(axis=1)
    positions, orientations = armature.world(pose.bone_rotations[None], pose.positions[:1])
    posed = compose(positions[0], orientations[0], np.full(3, humanoid.unit))
    positions, orientations = armature.rig.motion.world()
    rests = compose(positions[0], orientations[0], np.ones(3))
    vertices = skin(mesh.vertices, mesh.joints, mesh.weights, posed @ np.linalg.inv(rests))
    return vertices, mesh.triangles, humanoid.carriers[humanoid.rig.mesh.owners]


def _shade(segment: str) -> Floats:
    """By its side, and every other segment paler."""
    colour = np.array(to_rgb(colour_of(segment)))
    return colour + 0.45 * (INDEX[segment] % 2) * (1 - colour)


def _write_map(axes: Axes, footer: Axes, character: Character) -> None:
    humanoid = character.humanoid
    bones = {role: character.roles.get(role, "none") for role in SEGMENTS}
    bones |= {
        role: humanoid.skeleton.names[humanoid.fingers[role][0]] for role in FINGER_ROLES if role in humanoid.fingers
    }
    installed = {font.name for font in fontManager.ttflist}
    fonts = ["DejaVu Sans", *(name for name in _WITH_JAPANESE if name in installed)]
    for row, (role, bone) in enumerate(bones.items()):
        height = 1 - row / (len(SEGMENTS) + len(FINGER_ROLES))
        shown = bone if len(bone) <= _LONGEST_NAME else "..." + bone[3 - _LONGEST_NAME :]
        axes.text(0, height, role, size=8, va="top", color=0.75 * np.array(to_rgb(colour_of(role))))
        axes.text(0.33, height, shown, size=8, va="top", family=fonts, parse_math=False)
    lines = [
        f"Mapped by {humanoid.basis}. The left side is blue, the right is orange, and what follows no part is red."
    ]
    lines += [textwrap.shorten(note, 220) for note in character.notes[:4]]
    footer.text(0, 1, "\n".join(lines), size=9, va="top", family=fonts, parse_math=False, in_layout=False)
