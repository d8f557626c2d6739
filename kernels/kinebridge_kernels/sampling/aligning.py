"""Bringing a frame's readings from their tracking systems into one world."""

import math

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import multiply, put4, quat, rotate
from kinebridge_kernels.maths.vectors import add, put3, vec3

POSITION, ORIENTATION, ACCELERATION, ROW = 0, 3, 7, 10  # where each begins in a row of readings, and where that ends


@kernel
def align_readings(readings: Floats, rows: Ints, turns: Floats, shifts: Floats, aligned_out: Floats) -> None:
    """Each sensor takes its row of the readings, or NaN for −1. Accelerations stay, being in the sensor's own axes."""
    for sensor, row in enumerate(rows):
        aligned = aligned_out[sensor]
        for i in range(ROW):
            aligned[i] = readings[row, i] if row >= 0 else math.nan
        turn = quat(turns[sensor])
        put3(aligned[POSITION:], add(rotate(turn, vec3(aligned[POSITION:])), vec3(shifts[sensor])))
        put4(aligned[ORIENTATION:], multiply(turn, quat(aligned[ORIENTATION:])))
