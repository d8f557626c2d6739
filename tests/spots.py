"""A detector that needs no weights: each COCO-17 keypoint is a spot whose red tells its number."""

import numpy as np
from scipy import ndimage

STEP = 14


def picture_of(person, size=(1920, 1080)):
    picture, (rows, columns) = np.zeros((*size[::-1], 3), np.uint8), np.ogrid[: size[1], : size[0]]
    for number, (x, y, _) in list(enumerate(person))[5:]:  # those of the face would overlap
        picture[np.hypot(columns + 0.5 - x, rows + 0.5 - y) < size[0] / 240] = STEP * (number + 1), 255, 0
    return picture


class SpotDetector:
    def __init__(self, several=False):
        self.finds_several, self.takes_mosaics, self.shapes = several, several, []

    def detect(self, picture):
        self.shapes.append(picture.shape[:2])
        numbers = np.where(picture[..., 1] == 255, np.round(picture[..., 0] / STEP), 0)
        groups, count = ndimage.label(ndimage.maximum_filter(numbers > 0, 110 if self.finds_several else 2000))
        people = np.zeros((count, 17, 3))
        for person, number in np.ndindex(count, 17):
            if len(spot := np.argwhere((groups == person + 1) & (numbers == number + 1))):
                people[person, number] = *spot.mean(axis=0)[::-1] + 0.5, 1
        return people
