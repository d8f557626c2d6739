"""Whole local transforms of a rig's bones, as engines take them."""

from kinebridge_kernels.jit import Floats, Ints, kernel
from kinebridge_kernels.maths.rotations import put4, quat, rotate
from kinebridge_kernels.maths.vectors import put3, scale, sub, vec3


@kernel
def place_hips(positions: Floats, origin: Floats, into_parent: Floats, unit: float, offset_out: Floats) -> None:
    """The pelvis's place against its parent, which stands still at `origin`, in file units."""
    from_parent = sub(vec3(positions[0]), vec3(origin))
    put3(offset_out, scale(rotate(quat(into_parent), from_parent), 1 / unit))


@kernel
def list_transforms(offsets: Floats, units: Floats, rotations: Floats, rows: Ints, transforms_out: Floats) -> None:
    """In each bone's row: its offset times its unit, then its quaternion as x y z w."""
    for bone, row in enumerate(rows):
        w, x, y, z = quat(rotations[bone])
        put3(transforms_out[row], scale(vec3(offsets[bone]), units[bone]))
        put4(transforms_out[row, 3:], (x, y, z, w))
