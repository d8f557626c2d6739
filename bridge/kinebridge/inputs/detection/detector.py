"""The interface of a keypoint detector."""

from importlib import import_module
from types import ModuleType
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError

Picture = NDArray[np.uint8]  # (rows, columns, 3) red, green and blue


class Detector(Protocol):
    finds_several: bool  # people in one picture. If so, it is shown the whole of one now and then
    takes_mosaics: bool  # if so, it is shown all cameras in one picture, in which people are small

    def detect(self, picture: Picture) -> Floats:
        """(people, points, 3): column, row and a confidence from 0 to 1, in one of the known layouts.

        Three more columns may follow: its guess of the 3D pose, in metres from the hips, with Y down and Z away.
        Pictures come from any camera in any order, so it must not follow people from one to the next.
        """
        ...


def extra(module: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f'video needs a detector. In Kinebridge\'s folder, run: pip install ".[video]" ({error})'
        ) from error
