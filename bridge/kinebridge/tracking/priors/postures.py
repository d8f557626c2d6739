"""The postures that people take, whatever their sensors say: a mixture of Gaussians over the joints' turns.

Calibration needs this. A prior that has seen the sensors explains a wrong calibration as well as a right one.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import BinaryIO

import numpy as np

from kinebridge.core.archive import open_archive
from kinebridge_kernels.jit import Floats, Ints
from kinebridge_retarget import quaternions as quat

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Postures:
    """K kinds of posture, in the coordinates of `turns_of`."""

    shares: Floats  # (K,)
    means: Floats  # (K, 69) rad
    factors: Floats  # (K, 69, 69) rad: the lower Cholesky factor of each covariance

    @cached_property
    def _whitenings(self) -> Floats:
        """They act on rows."""
        return np.ascontiguousarray(np.linalg.inv(self.factors).swapaxes(1, 2), float)

    @cached_property
    def _rarities(self) -> Floats:
        return 2 * (np.log(np.diagonal(self.factors, 0, 1, 2)).sum(axis=1) - np.log(self.shares))

    def kinds_of(self, turns: Floats) -> Ints:
        """The likeliest kind for each of these (M, 69)."""
        whitened = (turns - self.means[:, None]) @ self._whitenings
        return np.argmin(np.sum(whitened**2, axis=2).T + self._rarities, axis=1)

    def save(self, file: BinaryIO) -> None:
        factors = self.factors.astype(np.float16)
        np.savez_compressed(file, version=FORMAT_VERSION, shares=self.shares, means=self.means, factors=factors)

    @staticmethod
    def load(path: Path) -> "Postures":
        with open_archive(path, FORMAT_VERSION, "file of postures") as arrays:
            return Postures(*(np.array(arrays[name], float) for name in ("shares", "means", "factors")))


def turns_of(rotations: Floats) -> Floats:
    """(M, 69) rotation vectors, from rotations (M, 23, 4) against the parents. The pelvis's holds its lean alone."""
    unturned = rotations.copy()
    unturned[:, 0] = quat.relative(quat.heading(rotations[:, 0]), rotations[:, 0])
    return quat.log(unturned).reshape(len(rotations), -1)


@cache
def shipped_postures() -> Postures:
    return Postures.load(Path(__file__).with_name("postures.npz"))
