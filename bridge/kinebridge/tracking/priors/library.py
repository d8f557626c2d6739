"""A pose library: what the built-in priors know, and its file format."""

from dataclasses import dataclass, fields
from functools import cache
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kinebridge.core.archive import open_archive
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import JOINTS, SEGMENTS

FORMAT_VERSION = 1
MOST_POSES = 100_000
_DOFS = 3 * len(JOINTS)


@dataclass(frozen=True, eq=False)
class PoseLibrary:
    """Poses are rotation vectors from the T-pose, one for each segment. The pelvis's holds its lean alone."""

    poses: Floats  # (P, 23, 3) cluster means
    precision: Floats  # (66, 66) of the error of their blend, on performers left out
    reference: Floats  # (23, 3) the mean pose
    reference_precision: Floats  # (66, 66) of its error

    def save(self, file: BinaryIO) -> None:
        np.savez_compressed(
            file,
            version=FORMAT_VERSION,
            poses=self.poses.astype(np.float16),
            precision=self.precision,
            reference=self.reference,
            reference_precision=self.reference_precision,
        )

    @staticmethod
    def load(path: Path) -> "PoseLibrary":
        with open_archive(path, FORMAT_VERSION) as arrays:
            library = PoseLibrary(*(np.array(arrays[field.name], float) for field in fields(PoseLibrary)))
            library._check()
        return library

    def _check(self) -> None:
        pose = (len(SEGMENTS), 3)
        if self.poses.shape[1:] != pose or self.reference.shape != pose or not 0 < len(self.poses) <= MOST_POSES:
            raise ValueError("its poses have the wrong shape")
        if not all(np.isfinite(getattr(self, field.name)).all() for field in fields(self)):
            raise ValueError("it holds numbers that are not finite")
        for precision in (self.precision, self.reference_precision):
            if precision.shape != (_DOFS, _DOFS):
                raise ValueError("a precision matrix has the wrong shape")
            np.linalg.cholesky(precision)  # raises a ValueError unless positive definite


@cache
def shipped_library() -> PoseLibrary:
    return PoseLibrary.load(Path(__file__).with_name("cmu.npz"))
