import numpy as np
import pytest

from hand_held import MOVEMENTS, turned
from kinebridge.inputs.detection.camera_motion import CameraMotion
from support import needs

NOBODY = np.zeros((0, 33, 3))
TIMES = np.arange(18) / 6


def texture(seed, width=640, height=360):
    cv2 = needs("cv2")
    blocks = np.random.default_rng(seed).integers(40, 200, (height // 20, width // 20, 3), np.uint8)
    return cv2.GaussianBlur(cv2.resize(blocks, (width, height), interpolation=cv2.INTER_NEAREST), (5, 5), 0)


def flags(picture_at, people_at=lambda time: NOBODY):
    camera = CameraMotion()
    noise = np.random.default_rng(0).normal(0, 3, (2, 360, 640, 1))
    pictures = (np.clip(picture_at(time) + noise[row % 2], 0, 255).astype(np.uint8) for row, time in enumerate(TIMES))
    return [camera.is_moving(picture, people_at(time), time) for picture, time in zip(pictures, TIMES, strict=True)]


def before(background, width, time):
    """Someone in a patterned coat, who walks across."""
    picture = background.copy()
    left = 20 + round(12 * time)
    picture[:, left : left + width] = texture(1, width)
    return picture


@pytest.mark.parametrize("movement", MOVEMENTS)
def test_a_movement_is_noticed_and_a_bump_passes(movement):
    room = texture(0)
    moving = flags(lambda time: turned(room, *MOVEMENTS[movement](time)))
    assert all(moving[6:10]) and moving[-1] == ("pan" in movement or "shake" in movement)


def test_flicker_and_darkness_are_no_movement():
    room = texture(0)
    rows = np.arange(360)[:, None, None]
    assert not any(flags(lambda time: room * (0.8 + 0.4 * np.sin(rows / 25 + 40 * time))))
    assert not any(flags(lambda time: room * (not 1 < time < 2)))


@pytest.mark.parametrize(("wall", "width"), [("patterned", 400), ("plain", 280)])
def test_a_passer_by_whom_no_detector_found_is_no_movement(wall, width):
    room = texture(0) if wall == "patterned" else np.full((360, 640, 3), 150, np.uint8)
    assert not any(flags(lambda time: before(room, width, time)))


def test_a_person_who_fills_the_picture_is_no_movement():
    room = texture(0)

    def people_at(time):
        return np.array([[(column + 12 * time, row, 1) for column in (100, 520) for row in (40, 360)]])

    assert not any(flags(lambda time: before(room, 580, time), people_at))
    assert any(flags(lambda time: before(room, 580, time)))
