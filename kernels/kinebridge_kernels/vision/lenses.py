"""OpenCV's pinhole and fisheye lenses. Image points here are x/z and y/z in the camera's frame."""

import math

from kinebridge_kernels.jit import Floats, kernel

# A lens is one row of numbers. A fisheye has its own k1 to k4 where the others' distortions begin.
LENS = 14
FX, FY, CX, CY, SKEW, FISHEYE, K1, K2, P1, P2, K3, K4, K5, K6 = range(LENS)
_MOST_ROUNDS = 30
_EXACT = 1e-7  # of the focal length
_NUDGE = 1e-6


@kernel
def distort(lens: Floats, x: float, y: float) -> tuple[float, float]:
    square = x * x + y * y
    if lens[FISHEYE]:
        radius = math.sqrt(square) + 1e-12
        angle = math.atan(radius)
        s = angle * angle
        gain = angle * (1 + s * (lens[K1] + s * (lens[K1 + 1] + s * (lens[K1 + 2] + s * lens[K1 + 3])))) / radius
        return gain * x, gain * y
    gain = 1 + square * (lens[K1] + square * (lens[K2] + square * lens[K3]))
    gain /= 1 + square * (lens[K4] + square * (lens[K5] + square * lens[K6]))
    return (
        gain * x + 2 * lens[P1] * x * y + lens[P2] * (square + 2 * x * x),
        gain * y + 2 * lens[P2] * x * y + lens[P1] * (square + 2 * y * y),
    )


@kernel
def from_pixel(lens: Floats, column: float, row: float) -> tuple[float, float]:
    """The image point that lands on this pixel, by Newton's method. NaN if none does."""
    wanted_y = (row - lens[CY]) / lens[FY]
    wanted_x = (column - lens[CX] - lens[SKEW] * wanted_y) / lens[FX]
    x = wanted_x
    y = wanted_y
    for _ in range(_MOST_ROUNDS):
        u, v = distort(lens, x, y)
        if abs(u - wanted_x) + abs(v - wanted_y) < _EXACT:
            return x, y
        ux, vx = distort(lens, x + _NUDGE, y)
        uy, vy = distort(lens, x, y + _NUDGE)
        step = _NUDGE / ((ux - u) * (vy - v) - (uy - u) * (vx - v))
        x += step * ((vy - v) * (wanted_x - u) - (uy - u) * (wanted_y - v))
        y += step * ((ux - u) * (wanted_y - v) - (vx - v) * (wanted_x - u))
    return math.nan, math.nan


@kernel
def from_pixels(lens: Floats, pixels: Floats, points_out: Floats) -> None:
    for i in range(len(pixels)):
        points_out[i, 0], points_out[i, 1] = from_pixel(lens, pixels[i, 0], pixels[i, 1])


@kernel
def to_pixels(lens: Floats, points: Floats, pixels_out: Floats) -> None:
    """From (N, 3) in the camera's frame. NaN for what is behind it."""
    for i in range(len(points)):
        depth = points[i, 2] if points[i, 2] > 0 else math.nan
        x, y = distort(lens, points[i, 0] / depth, points[i, 1] / depth)
        pixels_out[i, 0] = lens[FX] * x + lens[SKEW] * y + lens[CX]
        pixels_out[i, 1] = lens[FY] * y + lens[CY]
