"""Pictures as a camera that moves would take them."""

import numpy as np


def turned(picture, right=0.0, down=0.0, roll=0.0):
    """`right` and `down` are shares of the longer side, and `roll` is in degrees."""
    import cv2

    height, width = picture.shape[:2]
    warp = cv2.getRotationMatrix2D((width / 2, height / 2), roll, 1.0)
    warp[:, 2] += max(width, height) * np.array([right, down])
    return cv2.warpAffine(picture, warp, (width, height), borderMode=cv2.BORDER_REFLECT)


MOVEMENTS = {  # of the seconds. A share of 0.01 is about 0.7 degrees of a webcam's view
    "a pan of 0.5 degrees a second": lambda time: (0.007 * time, 0, 0),
    "a hand's shake of 0.3 degrees": lambda time: (
        0.004 * np.sin(9 * time),
        0.004 * np.sin(5 * time),
        0.2 * np.sin(7 * time),
    ),
    "a bump of 1 degree": lambda time: (0, 0.014 * (time > 0.5), 0),
    "a bump of 8 degrees": lambda time: (0.11 * (time > 0.5), 0, 0),
    "a roll of 2 degrees": lambda time: (0, 0, 2 * (time > 0.5)),
}
