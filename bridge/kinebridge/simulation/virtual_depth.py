"""What a depth camera would see of a skinned body in a room."""

from collections.abc import Sequence

import numpy as np
import scipy

from kinebridge.core.camera import Camera
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_kernels.vision.rasterising import draw_triangles

INTRINSICS = (285.7, 285.7, 160.0, 120.0)
SIZE = (320, 240)
_RANGE = 8.0  # m
_HOLES, _HOLE_SIZE, _DROPOUT, _EDGE_DROPOUT = 25, 4.0, 0.02, 0.3  # in a picture; pixels; and shares of them
_DISPARITY_STEP = 0.00285  # 1/m: an eighth of a pixel, at a focal length of 585 pixels and a baseline of 7.5 cm
_SAME_SURFACE = 0.1  # m

Box = tuple[Floats, Floats]  # opposite corners


def depth_camera(centre: Floats, focus: Floats) -> Camera:
    fx, fy, cx, cy = INTRINSICS
    return Camera.looking_at("depth", SIZE, np.array([[fx, 0, cx], [0, fy, cy], [0, 0, 1]]), centre, focus)


def render_room(camera: Camera, boxes: Sequence[Box] = (), has_floor: bool = True) -> Floats:
    """Depths, infinite where there is nothing."""
    fx, fy, cx, cy = camera.lens[:4]
    rows, columns = np.indices((int(camera.size[1]), int(camera.size[0])))
    rays = np.dstack([(columns - cx) / fx, (rows - cy) / fy, np.ones_like(rows)]) @ camera.axes + 1e-12
    depths = np.where(has_floor & (rays[..., 1] < 0), -camera.centre[1] / rays[..., 1], np.inf)
    for box in boxes:
        crossings = (np.array(box) - camera.centre)[:, None, None] / rays
        entering = crossings.min(axis=0).max(axis=-1)
        leaving = crossings.max(axis=0).min(axis=-1)
        depths = np.where((entering > 0) & (entering < leaving), np.minimum(depths, entering), depths)
    return depths


def render_body(camera: Camera, vertices: Floats, triangles: Ints, room: Floats) -> Floats:
    depths = room.copy()
    draw_triangles(np.c_[camera.project(vertices), (vertices - camera.centre) @ camera.axes[2]], triangles, depths)
    return depths


def as_matched(depths: Floats, rng: np.random.Generator) -> Floats:
    """As a camera that matches blocks of a pattern finds them: near things are about a pixel wider all round, with a
    ragged edge, their surfaces are blurred, and depth comes in steps."""
    near = np.minimum(depths, 2 * _RANGE)
    raggedness = scipy.ndimage.gaussian_filter(rng.normal(size=near.shape), 1.5)
    widened = np.where(raggedness > -raggedness.std(), scipy.ndimage.grey_erosion(near, (3, 3)), near)
    near = np.where(widened < near - _SAME_SURFACE, widened, near)
    blocks = np.lib.stride_tricks.sliding_window_view(np.pad(near, 2, "edge"), (5, 5))
    blurred = np.mean(blocks, axis=(2, 3), where=np.abs(blocks - near[..., None, None]) < _SAME_SURFACE)
    return 1 / (_DISPARITY_STEP * np.round(1 / blurred / _DISPARITY_STEP))


def as_measured(depths: Floats, noise: float, rng: np.random.Generator) -> np.ndarray:
    """In millimetres, with `noise` in metres, round holes, and pixels lost anywhere and most along edges."""
    rows, columns = np.indices(depths.shape)
    near = np.minimum(depths, 2 * _RANGE)
    on_edge = np.hypot(*np.gradient(near)) > 0.1
    lost = (depths > _RANGE) | (rng.random(depths.shape) < np.where(on_edge, _EDGE_DROPOUT, _DROPOUT))
    for row, column, radius in rng.random((_HOLES, 3)) * [*depths.shape, _HOLE_SIZE]:
        lost |= (rows - row) ** 2 + (columns - column) ** 2 < radius**2
    return np.where(lost, 0, 1000 * (near + rng.normal(0, noise, depths.shape))).round().clip(0).astype(np.uint16)
