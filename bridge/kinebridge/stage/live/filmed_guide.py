"""Live calibration with cameras. Worn sensors are calibrated as ever, and then the cameras are brought in."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kinebridge.calibration.camera_and_trackers import OtherMotionError
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.calibration.watching import shows_legs
from kinebridge.core.observations import View
from kinebridge.core.take import Take
from kinebridge.inputs.files.camera_toml import read_cameras
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.stage.live.filmed_calibration import with_cameras
from kinebridge.stage.live.guide import Guide
from kinebridge.stage.live.procedure import Procedure
from kinebridge.stage.live.reel import Reel
from kinebridge.stage.live.snapshot import Snapshot
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.vision.views import FAINTEST
from kinebridge_retarget.errors import InputError

_RETRY = 0.5  # s
_MILESTONES = 0.5, 3.0, 10.0, 30.0, math.inf  # s in view, after which cameras that calibrate themselves do so again
_TOGETHER = 10.0  # s in view, from which several do so together
_SECOND_CHANCE = 5.0  # s in view, for a camera that did not show what the trackers do
_REQUEST = "Stand where the cameras see all of you"
_LONE_REQUEST = "Let the camera see your head and shoulders, or all of you"
_WALK = "Tracking with one camera. To calibrate them all, walk about where they see you"


class FilmedGuide(Guide):
    """Its `calibration` is that of the worn sensors alone, which is what lasts from one day to the next.

    It owns a reel, from which cameras with no calibration file calibrate themselves as the performer moves.
    """

    def __init__(
        self, setup: Setup, procedure: Procedure, stored: LiveCalibration | None, assigned: Mapping[str, str]
    ) -> None:
        super().__init__(setup, procedure, stored, assigned)
        self.self_calibrated: CameraRig | None = None  # several cameras, until they have been saved
        self._are_calibrated = bool(setup.cameras) and len(read_cameras(setup.cameras or "")) > 1
        self._cameras = set[str]()
        self._rig: CameraRig | None = None  # the last that calibrated itself
        self._reel = Reel()
        self._due = _MILESTONES[0]  # s on the reel
        self._is_stale = True
        self._next_try = -math.inf
        self._why = _REQUEST
        self._uses_reel = False
        self._is_moving = False  # a camera
        self._has_seen_legs = False
        self._told = set[str]()

    @property
    def is_idle(self) -> bool:
        return super().is_idle and not self._uses_reel

    def consider(self, snapshot: Snapshot) -> LiveCalibration | None:
        recent = snapshot.recent
        worn = super().consider(snapshot) if snapshot.traits else None
        actions = {command.action for command in snapshot.commands}
        if worn or ("calibrate" in actions and not snapshot.traits) or recent.views.keys() - self._cameras:
            self._is_stale = True
            self._cameras |= recent.views.keys()
        if not self._cameras:
            return worn
        self._uses_reel = not (self._are_calibrated or recent.has_depth)
        if self._uses_reel:
            self._watch(recent, starts_again=bool(actions & {"calibrate", "recentred"}))
        if not self._is_stale or snapshot.expecting_more or (snapshot.traits and not self.calibration):
            return worn

        if self._uses_reel:
            is_ready = self._reel.seconds >= _MILESTONES[0] and not self._is_moving
        else:
            is_ready = snapshot.is_full and (len(recent.views) > 1 or recent.has_depth)
        if is_ready and snapshot.now >= self._next_try:
            self._next_try = snapshot.now + _RETRY
            try:
                return self._from_reel() if self._uses_reel else self._from(replace(recent, source="the stream"))
            except OtherMotionError as error:
                return self._without_camera(str(error)) or worn
            except InputError as error:
                self._why = f"{_LONE_REQUEST if self._uses_reel else _REQUEST} ({error})"
        elif self._uses_reel and not is_ready:
            self._why = _LONE_REQUEST
        if worn or not self._rig:
            self.prompt = self._why
        return worn

    def _watch(self, recent: Take, starts_again: bool) -> None:
        """The reel starts again if a camera moves, or if a performer who sat close to it shows their legs."""
        views = [view for track in recent.views.values() for view in track if isinstance(view, View)]
        is_moving = any(view.is_moving for view in views)
        if is_moving and not self._is_moving:
            self.notes.append("The camera is moving, so the body will slide and lean. It is calibrated anew once still")
        self._is_moving = is_moving
        has_legs = self._rig is not None and _show_legs(views, self._rig)
        if has_legs and not self._has_seen_legs:
            self._has_seen_legs = True
            starts_again |= self._reel.seconds > _MILESTONES[1]
        if is_moving or starts_again:
            self._reel.clear()
            self._has_seen_legs = has_legs
            self._due = _MILESTONES[0]
        self._reel.add(recent)
        self._is_stale |= self._reel.seconds >= self._due

    def _without_camera(self, why: str) -> LiveCalibration | None:
        """The worn sensors go on alone, and the camera is tried again on a new reel."""
        if why not in self._told:
            self._told.add(why)
            self.notes.append(f"The camera is not used, as {why}")
        was_used = self._rig is not None
        self._rig = None
        self._reel.clear()
        self._due = _SECOND_CHANCE
        self._is_stale = False
        self.prompt = self._settled_prompt()
        return self.calibration if was_used else None

    def _from_reel(self) -> LiveCalibration:
        take = self._reel.take()
        seconds = self._reel.seconds
        made = None
        if len(take.views) > 1 and seconds >= _TOGETHER:
            try:
                made = self._from(take)
            except InputError as error:
                self.notes.append(f"One camera is used: {error}")
        if made is None:
            clearest = max(take.views, key=lambda name: _clarity(take.views[name]))
            made = self._from(replace(take, views={clearest: take.views[clearest]}))
        assert isinstance(made.cameras, CameraRig)
        self._rig = made.cameras
        self._due = next(each for each in _MILESTONES if each > seconds)
        if not self._rig.is_lone:
            self.self_calibrated = self._rig
        elif len(self._cameras) > 1 and seconds < _TOGETHER and not self._first:
            self.prompt = _WALK
        return made

    def _from(self, take: Take) -> LiveCalibration:
        notes: list[str] = []
        made = with_cameras(self.calibration, take, self._setup, notes)
        if self._are_calibrated and isinstance(made.cameras, CameraRig) and made.cameras.is_lone:
            raise InputError("only one of them sees anybody")
        notes.insert(0, f"Calibrated with {', '.join(sorted(take.views))}")
        self.notes += [note for note in notes if not (self._rig and note in self._told)]
        self._told.update(notes)
        self._is_stale = False
        self.prompt = self._request() if self._first else self._settled_prompt()
        return made


def _show_legs(views: list[View], rig: CameraRig) -> bool:
    knees = rig.keypoints.used[rig.keypoints.pair("knee")]
    known = [view for view in views if view.people.shape[1:2] == (len(rig.keypoints.slots),)]
    return sum(shows_legs(view, knees) for view in known) > 0.8 * len(views)


def _clarity(track: np.ndarray) -> int:
    """How many keypoints a camera has found."""
    return sum(int((view.people[:1, :, 2] >= FAINTEST).sum()) for view in track if view and len(view.people))
