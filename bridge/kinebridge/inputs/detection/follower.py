"""Keeping to one person in one camera's pictures, whoever else is there."""

import math
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from kinebridge.inputs.detection.detector import Picture
from kinebridge.inputs.detection.figure import Figure
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.segments import SIDES

_MOST_PEOPLE = 3  # that a search looks at
_ALIKE = 14.0  # mean distance between the colours of clothes
_LEARNING = 2.0  # s, the time constant with which those colours follow the light
_JUST_NOW = 0.5  # s for which whoever stands where the performer was is taken to be them
_NEAR = 0.4  # m
_DOUBT = 1.0  # s in other clothes, after which the picture is searched for the right ones
_SEARCH_PAUSE = 0.25  # s, while there are only bystanders
_GONE = 10.0  # s without the performer, after which someone else may stand in
_LARGE_ENOUGH = 0.6  # of the performer's scale, to do so
_SUCCESSION = 30.0  # s, after which a stand-in is the performer
_ALIVE = 0.2  # m that a shoulder or wrist must move. Until then the performer may be a poster, or a coat on a chair
_LIFELESS_PAUSE = 3.0  # s between searches until then
_UPSTAGING = 1.5  # times as prominent: such a person then takes their place


class PoseTracker(Protocol):
    def track(self, picture: Picture) -> Floats | None:
        """(33, 6) whoever it found in the last picture, or if nobody, whoever it is surest of."""
        ...


class Follower:
    """Owns a camera's pose tracker, and what is known of the performer: where they last were, and what they wear."""

    def __init__(self, tracker: PoseTracker) -> None:
        self._tracker = tracker
        self._is_tracking = False  # whether the tracker holds on to anyone, the performer or not
        self._is_following = False
        self._first: Figure | None = None  # the performer, until they have moved
        self._last: Figure | None = None
        self._clothes = np.zeros((0, 3))
        self._seen_at = -math.inf
        self._next_search = -math.inf
        self._stand_in_until = -math.inf

    def follow(self, picture: Picture, time: float) -> Figure | None:
        figure = self._track(picture) if self._is_following else None
        if figure and self._learn_clothes(figure, picture, time):
            if self._first and _has_moved(figure, self._first):
                self._first = None
            if not self._first:
                self._next_search = time + _DOUBT
        elif self._is_following and not figure:
            self._next_search = time
        if time >= self._next_search:
            figure = self._search(picture, time)
        self._is_following = figure is not None
        if figure:
            self._last = figure
            self._seen_at = time
        return figure

    def _track(self, picture: Picture) -> Figure | None:
        points = self._tracker.track(picture)
        self._is_tracking = points is not None
        return None if points is None else Figure(points)

    def _track_afresh(self, picture: Picture, hidden: Sequence[Figure]) -> Figure | None:
        if self._is_tracking:
            self._track(np.zeros_like(picture))
        shown = picture.copy() if hidden else picture
        for figure in hidden:
            figure.hide_in(shown)
        found = self._track(shown)
        return None if found and hidden and found.is_on_paint(shown) else found

    def _search(self, picture: Picture, time: float) -> Figure | None:
        """The tracker gives one person at a time, so each is painted over to find the next."""
        people: list[Figure] = []
        while len(people) < _MOST_PEOPLE and (figure := self._track_afresh(picture, people)):
            if not self._first and self._is_in_place(figure, time) and self._difference(figure, picture) < _ALIKE:
                self._next_search = time + _DOUBT
                return figure
            people.append(figure)
        chosen = self._choose(people, picture, time) if people else None
        if not chosen:
            is_in_a_hurry = not people or time - self._seen_at < _JUST_NOW
            self._next_search = time if is_in_a_hurry else time + _SEARCH_PAUSE
            return None
        self._next_search = time + (_LIFELESS_PAUSE if self._first else _DOUBT)
        again = self._track_afresh(picture, people[: people.index(chosen)])  # as it was first found
        return again if again and _distance(again, chosen) < _NEAR else None

    def _choose(self, people: Sequence[Figure], picture: Picture, time: float) -> Figure | None:
        foremost = max(people, key=lambda figure: figure.prominence(picture))
        if not self._last or (
            self._first and foremost.prominence(picture) > _UPSTAGING * self._last.prominence(picture)
        ):
            self._first = foremost
            self._clothes = foremost.clothes(picture)
            return foremost
        differences = [self._difference(figure, picture) for figure in people]
        if min(differences) < _ALIKE:
            return people[int(np.argmin(differences))]
        in_place = next((figure for figure in people if self._is_in_place(figure, time)), None)
        if in_place and time >= self._stand_in_until:  # the light has changed, or they have turned round
            self._clothes = in_place.clothes(picture)
        if not in_place and time - self._seen_at > _GONE and self._is_large_enough(foremost):
            self._stand_in_until = time + _SUCCESSION
            return foremost
        return in_place

    def _is_in_place(self, figure: Figure, time: float) -> bool:
        return bool(self._last and time - self._seen_at < _JUST_NOW and _distance(figure, self._last) < _NEAR)

    def _difference(self, figure: Figure, picture: Picture) -> float:
        """Of its clothes from the performer's. With no patch to compare, anyone of their size will do."""
        distances = np.linalg.norm(figure.clothes(picture) - self._clothes, axis=1)
        if np.isfinite(distances).any():
            return float(np.nanmean(distances))
        return 0.0 if self._is_large_enough(figure) else math.inf

    def _is_large_enough(self, figure: Figure) -> bool:
        return not self._last or figure.scale > _LARGE_ENOUGH * self._last.scale

    def _learn_clothes(self, figure: Figure, picture: Picture, time: float) -> bool:
        """If they are the performer's, which is returned."""
        if self._difference(figure, picture) >= _ALIKE:
            return False
        clothes = figure.clothes(picture)
        share = min((time - self._seen_at) / _LEARNING, 1.0)
        known = np.where(np.isnan(self._clothes), clothes, self._clothes)
        self._clothes = known + share * np.nan_to_num(clothes - known)
        return True


def _distance(figure: Figure, other: Figure) -> float:
    """In metres across the picture. One who is farther away counts as farther off."""
    return math.dist(figure.chest, other.chest) / max(min(figure.scale, other.scale), 1.0)


def _has_moved(figure: Figure, before: Figure) -> bool:
    names = (f"{side}_{part}" for side in SIDES for part in ("shoulder", "wrist"))
    seen = (name for name in names if figure.is_seen(name) and before.is_seen(name))
    return any(math.dist(figure.pixel(name), before.pixel(name)) > _ALIVE * figure.scale for name in seen)
