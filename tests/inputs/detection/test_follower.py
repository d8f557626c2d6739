"""Who is followed, among people who are coloured blocks, by a tracker that behaves as MediaPipe's does."""

from typing import NamedTuple

import numpy as np
import pytest

from kinebridge.core.keypoints import LAYOUTS
from kinebridge.inputs.detection.follower import Follower
from support import needs

HEIGHTS = {"shoulder": -0.5, "elbow": -0.25, "wrist": 0, "finger": 0.05, "hip": 0, "knee": 0.4, "ankle": 0.8}
HEIGHTS |= {"heel": 0.82, "toe": 0.82}  # m below the hips. The rest are of the face
GUESS = np.array(
    [
        (0.15 * (name.startswith("left") - name.startswith("right")), HEIGHTS.get(name.split("_")[-1], -0.7), 0)
        for name in LAYOUTS["MediaPipe-33"].slots
    ]
)
RED, BLUE, GREEN = (200, 30, 30), (30, 30, 200), (30, 200, 30)
RATE = 10


class Person(NamedTuple):
    colour: tuple
    column: float
    scale: float = 60  # pixels to a metre


class Scene:
    """It keeps to the place of whoever it last gave. Afresh, it gives the first who shows."""

    def __init__(self):
        needs("cv2")
        self.follower = Follower(self)
        self.time = 0.0
        self.people = ()
        self.place = None
        self.calls = 0

    def track(self, picture):
        self.calls += 1
        showing = [each for each in self.people if tuple(picture[80, round(each.column)]) == each.colour]
        if self.place is not None:
            showing = [each for each in showing if abs(each.column - self.place) < 15]
        self.place = showing[0].column if showing else None
        if not showing:
            return None
        return np.column_stack([showing[0].scale * GUESS[:, :2] + (self.place, 100), np.ones(33), GUESS])

    def show(self, seconds, *people):
        """The column of whoever is followed in each picture."""
        self.people = people
        picture = np.full((200, 400, 3), 240, np.uint8)
        for colour, column, scale in people:
            picture[
                round(100 - 0.8 * scale) : round(100 + 0.9 * scale),
                round(column - scale / 5) : round(column + scale / 5),
            ] = colour
        figures = []
        for _ in range(round(seconds * RATE)):
            self.time += 1 / RATE
            figures.append(self.follower.follow(picture, self.time))
        return [figure and round(figure.chest[0]) for figure in figures]

    def enter(self, *bystanders):
        """The performer, who moves, and ends in the middle."""
        for column in 180, 190, 200:
            assert self.show(0.1, *bystanders, Person(RED, column)) == [column]


@pytest.mark.parametrize("other", [Person(BLUE, 140, 40), Person(BLUE, 30, 65)], ids=["smaller", "at the side"])
def test_the_most_prominent_is_chosen_and_costs_one_call_a_picture(other):
    scene = Scene()
    scene.enter(other)
    scene.calls = 0
    assert scene.show(4, other, Person(RED, 200), Person(GREEN, 300, 100)) == [200] * 40
    assert scene.calls == 40


def test_a_bystander_is_passed_over_until_the_performer_is_back():
    scene = Scene()
    bystander = Person(BLUE, 100)
    scene.enter(bystander)
    assert set(scene.show(5, bystander)) == set(scene.show(1)) == {None}
    assert scene.show(0.5, bystander, Person(RED, 350, 45))[-2:] == [350, 350]


def test_the_tracker_is_taken_off_someone_who_passed_in_front():
    scene = Scene()
    scene.enter()
    scene.show(0.2, Person(BLUE, 205))
    assert scene.show(1.2, Person(BLUE, 215), Person(RED, 160))[-1] == 160


def test_a_change_of_light_loses_no_picture():
    scene = Scene()
    scene.enter()
    assert set(scene.show(3, Person(GREEN, 200))) == {200}
    scene.show(1)
    assert scene.show(0.1, Person(BLUE, 100), Person(GREEN, 300)) == [300]


def test_someone_else_stands_in_after_ten_seconds_but_gives_way():
    scene = Scene()
    scene.enter()
    assert set(scene.show(11, Person(GREEN, 100, 25))) == {None}
    assert scene.show(2, Person(BLUE, 100))[-1] == 100
    assert scene.show(1.2, Person(BLUE, 100), Person(RED, 300))[-1] == 300


def test_a_poster_gives_way_to_the_performer():
    scene = Scene()
    poster = Person(BLUE, 100, 35)
    assert set(scene.show(5, poster)) == {100}
    assert scene.show(3.2, poster, Person(RED, 220))[-1] == 220
