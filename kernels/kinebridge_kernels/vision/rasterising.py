"""Depth pictures of triangles."""

import math

from kinebridge_kernels.jit import Floats, Ints, kernel

_NEAREST = 0.05  # m


@kernel
def draw_triangles(points: Floats, triangles: Ints, depth_out: Floats) -> None:
    """`points` are column, row and depth. Each pixel keeps the nearest depth at its centre."""
    rows, columns = depth_out.shape
    for first, second, third in triangles:
        ax, ay, az = points[first]
        bx, by, bz = points[second]
        cx, cy, cz = points[third]
        area = (bx - ax) * (cy - ay) - (cx - ax) * (by - ay)
        if not (min(az, bz, cz) > _NEAREST and abs(area) > 0):
            continue
        for y in range(max(math.ceil(min(ay, by, cy)), 0), min(math.floor(max(ay, by, cy)) + 1, rows)):
            for x in range(max(math.ceil(min(ax, bx, cx)), 0), min(math.floor(max(ax, bx, cx)) + 1, columns)):
                a = ((bx - x) * (cy - y) - (cx - x) * (by - y)) / area
                b = ((cx - x) * (ay - y) - (ax - x) * (cy - y)) / area
                if min(a, b, 1 - a - b) >= 0:
                    depth_out[y, x] = min(depth_out[y, x], 1 / (a / az + b / bz + (1 - a - b) / cz))
