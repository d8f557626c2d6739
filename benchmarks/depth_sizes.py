"""Stature and mass from one depth picture or scan, of MakeHuman bodies that the shape model never saw. Prints Markdown.

It needs KINEBRIDGE_ANNY, the wheel from `pip download --no-deps anny`.
"""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from depth_scenes import makehuman
from kinebridge import Depth, InputError, Take, calibrate
from kinebridge.body.shape_model import DENSITY
from kinebridge.core.take import listed_rows
from kinebridge.simulation.virtual_clothes import SOLE, Outfit, dressed
from kinebridge.simulation.virtual_depth import (
    INTRINSICS,
    as_matched,
    as_measured,
    depth_camera,
    render_body,
    render_room,
)
from kinebridge.tracking.priors.library import shipped_library
from kinebridge.training.makehuman import dual_skinned
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import BELOW, INDEX, PARENTS, pair
from kinebridge_retarget.skeleton import to_world

NOISE = 0.008  # m
TALL, HEAVY = 1.85, 30.0  # m, and kg/m²


class Condition(NamedTuple):
    is_dressed: bool
    has_wide_edges: bool
    wall: float | None  # m behind the person. Without one, the picture is from the hips up and has no background


CONDITIONS = {
    "Bare, exact edges": Condition(False, False, 2.0),
    "Dressed": Condition(True, False, 2.0),
    "Dressed, wide edges": Condition(True, True, 2.0),
    "The same, a wall 0.7 m behind": Condition(True, True, 0.7),
    "The same, from the hips up": Condition(True, True, None),
}


def person(seed):
    """Of every four, one is tall and one is heavy."""
    rng = np.random.default_rng([11, seed])
    while True:
        skin = makehuman().person(rng)
        height = skin.vertices[:, 1].max()
        is_heavy = skin.volume * DENSITY / height**2 > HEAVY
        if height > 1.45 and (height > TALL, is_heavy, True, True)[seed % 4]:
            return skin


def standing(skin, rng):
    """The vertices in a stored pose that is upright and on both feet, turned up to 30 degrees from the camera.

    Half of the people straighten their legs and back, which the stored poses seldom do.
    """
    is_straight = rng.random() < 0.5
    bones = skin.joints - skin.joints[np.maximum(PARENTS, 0)]
    while True:
        rotations = quat.exp(rng.choice(shipped_library().poses))
        if is_straight:
            rotations[~BELOW[:, pair("shoulder")].any(axis=1)] = quat.identities(1)
        rotations[0] = quat.multiply(quat.about_up(rng.uniform(-0.5, 0.5)), rotations[0])
        positions, orientations = to_world(PARENTS, rotations, bones)
        rises, tallest = (each[INDEX["head"], 1] - each[pair("foot"), 1] for each in (positions, skin.joints))
        if (rises > 0.95 * tallest).all():
            vertices = dual_skinned(skin, positions, orientations)
            return vertices - vertices[:, 1].min() * quat.UP


def pictured(skin, condition, seed):
    """The take, and the true stature and mass. The stature is in shoes, if any are worn."""
    height = skin.vertices[:, 1].max()
    mass = skin.volume * DENSITY
    rng = np.random.default_rng([12, seed])
    outer = dressed(skin, Outfit.draw(rng), rng) if condition.is_dressed else skin
    rng = np.random.default_rng([13, seed])
    vertices = standing(outer, rng)
    if condition.wall:
        camera = depth_camera(np.array([0, rng.uniform(1.0, 1.6), rng.uniform(2.9, 3.5)]), quat.UP)
        room = render_room(camera, [((-9, 0, -condition.wall - 0.2), (9, 4, -condition.wall))])
    else:
        focus = 0.83 * height * quat.UP
        camera = depth_camera(focus + np.array([0, 0, 0.8 * height]), focus)
        room = render_room(camera, has_floor=False)
    depths = render_body(camera, vertices, skin.triangles, room)
    picture = as_measured(as_matched(depths, rng) if condition.has_wide_edges else depths, NOISE, rng)
    take = Take(np.zeros(1), {}, {}, views={"depth": listed_rows(1, {0: Depth(picture, INTRINSICS)})})
    return take, height + SOLE * condition.is_dressed, mass


def row(label, results):
    true, found = np.array(results).transpose(1, 0, 2)
    statures = 100 * (found - true)[:, 0]
    masses = 100 * (found / true - 1)[:, 1]
    figures = (f"{each.mean():+.1f} | {np.abs(each).mean():.1f}" for each in (statures, masses))
    print(f"| {label} | {len(results)} | {' | '.join(figures)} |", flush=True)


def sizes(seeds=range(100, 116)):
    people = {seed: person(seed) for seed in seeds}
    print("| Picture | Found | Stature: bias, cm | Mean error | Mass: bias, % | Mean error |\n|---" + "|---:" * 5 + "|")
    whole = []
    for label, condition in CONDITIONS.items():
        results = []
        for seed, skin in people.items():
            take, *true = pictured(skin, condition, seed)
            try:
                body = calibrate(take).body
            except InputError:
                continue
            results.append((true, (body.height, body.mass)))
        row(label, results)
        if condition.has_wide_edges and condition.wall:
            whole += results
    row(f"Whole, with wide edges: over {TALL} m", [each for each in whole if each[0][0] > TALL])
    heavy = [((height, mass), found) for (height, mass), found in whole if mass / (height - SOLE) ** 2 > HEAVY]
    row(f"Whole, with wide edges: BMI over {HEAVY:.0f}", heavy)


if __name__ == "__main__":
    with threadpool_limits(1):
        sizes()
