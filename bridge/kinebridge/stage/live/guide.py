"""Leading a live performer through calibration: what to ask of them next, and when to take it."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

from kinebridge.calibration.first_pose import FirstPose, fit_first_pose, fit_without_pose
from kinebridge.calibration.headings import SECOND_POSE, spoken, spoken_sites, with_second_pose
from kinebridge.calibration.parts import PartFinder
from kinebridge.calibration.result import listed
from kinebridge.calibration.siting import GIVE_PARTS, NoPartsError
from kinebridge.calibration.stance import Stance
from kinebridge.calibration.stored import LiveCalibration
from kinebridge.calibration.wearing import misplaced_in, with_hands_as_held
from kinebridge.inputs.devices.source import Command
from kinebridge.inputs.files.setup_file import Setup
from kinebridge.stage.live.attendance import Attendance
from kinebridge.stage.live.cues import Cue
from kinebridge.stage.live.procedure import Procedure
from kinebridge.stage.live.resuming import for_today, setup_digest, with_todays_headings
from kinebridge.stage.live.snapshot import HOLD, Snapshot
from kinebridge.stage.live.upkeep import HandWatch, PendingReset
from kinebridge_retarget.errors import InputError

_UNCHECKED_HOLD = 1.3  # s more, when no sensor can show that the pose is the right one
_BALANCING = 1.5  # strictness of holding still, on one leg
_PATIENCE = 30.0  # s for which a performer who is being tracked is asked for a pose
_REFUSED_FOR = 2.0  # s after a countdown, when a pose that is still refused is heard to fail


class Guide:
    """Owns the present calibration, what is awaited of the performer, and the prompt, notes and cues for them.

    It is not thread safe, but for reading `prompt` and `is_idle`.
    """

    def __init__(
        self, setup: Setup, procedure: Procedure, stored: LiveCalibration | None, assigned: Mapping[str, str]
    ) -> None:
        self.calibration: LiveCalibration | None = None
        self.prompt = "Waiting for sensors"
        self.notes: list[str] = []
        self.cues: list[Cue] = []
        self._setup = setup
        self._digest = setup_digest(setup)
        self._procedure = procedure
        self._stored = stored
        self._attendance = Attendance(setup, assigned)
        self._hands = HandWatch()

        # What is awaited.
        self._wanted = True  # a first pose,
        self._asked = False  # and whether the user asked for it
        self._first: tuple[FirstPose, Stance] | None = None  # while a second pose is awaited
        self._finder: PartFinder | None = None  # while IMUs find their body parts
        self._reset: PendingReset | None = None
        self._unturned: set[str] = set()  # IMUs of a stored calibration that still have another day's heading

        self._is_trusted = False  # whether the pose was checked or asked for
        self._is_unposed = False  # whether tracking began without a pose,
        self._is_partial = False  # and so without the sensors that need one
        self._has_asked_for_parts = False
        self._is_tpose_stale = False  # the play space has been recentred since the finder's

        self._starts_at = -math.inf
        self._held_since = self._fails_at = self._gives_up_at = math.inf
        if stored and stored.setup_digest != self._digest:
            self._stored = None
            self.notes.append("The setup has changed since the stored calibration, so a new one is needed")

    @property
    def assigned(self) -> Mapping[str, str]:
        return self._attendance.assigned

    @property
    def is_idle(self) -> bool:
        return self.prompt == self._settled_prompt() and not self._hands.is_watching and not self._reset

    @property
    def lasting(self) -> LiveCalibration | None:
        """The calibration, if it is worth keeping for another day: not while some sensors wait for their first pose."""
        return None if self._is_partial else self.calibration

    def consider(self, snapshot: Snapshot) -> LiveCalibration | None:
        """A new calibration, if this snapshot gives one."""
        before = self.calibration
        stance = Stance.of(snapshot.recent, snapshot.recent.sensors)
        for command in snapshot.commands:
            self._obey(command, snapshot)
        worn = self._attendance.worn(stance.sensors, snapshot.traits)
        self._notice_newcomers(snapshot, worn)
        self._hands.observe(snapshot.traits, snapshot.now)
        if self.calibration and self._hands.is_watching:
            self.calibration = self._as_held(self.calibration, stance, snapshot)
        if self.calibration and self._reset:
            self._attend_to_reset(snapshot, self._reset, self.calibration)
        try:
            if snapshot.now > self._gives_up_at:
                self._give_up()
            elif self._finder:
                self._find_parts(snapshot, stance, self._finder)
            elif self._wanted:
                self._take_first_pose(snapshot, stance)
            elif self.calibration and self._unturned.intersection(stance.sensors):
                self._turn_newcomers(snapshot, stance, self.calibration)
            elif self._first:
                self._take_second_pose(snapshot, stance, *self._first)
        except InputError as error:
            if not self.calibration and not self._asked and not self._stored:
                with suppress(InputError):  # the same again, if the setup is at fault
                    self._start_without_pose(snapshot, worn)
            self._held_since = math.inf
            self.prompt = f"{self._request()}: {error}"
            if snapshot.now > self._fails_at:
                self._fails_at = math.inf
                self.cues.append(Cue.FAIL)
        return None if self.calibration is before else self.calibration

    def follow(self, latest: LiveCalibration) -> None:
        """Take over what the tracker has found, so that a heading reset and the next run start from there."""
        if not self.calibration:
            return
        before = self.calibration.worn
        after = latest.worn[: len(before)]  # without a camera's keypoints
        moved = (replace(old, heading=new.heading, shift=new.shift) for old, new in zip(before, after, strict=True))
        self.calibration = replace(self.calibration, worn=tuple(moved)) if latest.cameras else latest
        if self._first:  # its facing turns as the IMUs did that wait for a second pose
            first, stance = self._first
            turns = [
                new.heading - old.heading for old, new in zip(before, after, strict=True) if old.system in first.unsure
            ]
            self._first = replace(first, facing=first.facing + turns[0]), stance

    def _notice_newcomers(self, snapshot: Snapshot, worn: set[str]) -> None:
        """A sensor that is new, or on another body part, is a reason to ask for the pose again."""
        newcomers = self._attendance.take_newcomers(worn, self.calibration, snapshot.traits)
        if self.calibration and newcomers and not self._wanted:
            self._wanted = True
            self._gives_up_at = snapshot.now + _PATIENCE
            self._first = self._finder = None
            self._has_asked_for_parts = False
            self.notes.append(f"Not calibrated yet: {listed(newcomers, 12)}")

    def _obey(self, command: Command, snapshot: Snapshot) -> None:
        if command.action == "assign" and command.device:
            was_settled = self.prompt == self._settled_prompt()
            self._attendance.assign(command.device, command.site)
            self._stored = None
            if self._finder or was_settled:
                self._finish(self.calibration)
                self._wanted = self.calibration is None
            if self.calibration and command.site:
                self.notes.append(f"Calibrate to use {command.device} there")
        elif command.action == "recentred":
            self._is_tpose_stale = True
        elif command.action == "calibrate":
            self._wanted = True
            self._asked = True
            self._stored = None
            self._first = None
            self._finder = self._reset = None
            self._has_asked_for_parts = False
            self._starts_at = snapshot.now + self._procedure.countdown
            self._fails_at = self._starts_at + _REFUSED_FOR
            self.cues.append(Cue.START)
            self._gives_up_at = self._starts_at + _PATIENCE if self.calibration else math.inf
        elif command.action == "reset" and (self._asked or self._finder):
            self.notes.append("Headings are not reset in the middle of a calibration")
        elif command.action == "reset" and self.calibration and not self.calibration.floating:
            self.notes.append("No sensor needs a heading reset")
            self.cues.append(Cue.DONE)
        elif command.action == "reset" and self.calibration:
            self._reset = PendingReset(snapshot.now)

    def _attend_to_reset(self, snapshot: Snapshot, reset: PendingReset, calibration: LiveCalibration) -> None:
        try:
            turned = reset.attempt(calibration, snapshot.recent, snapshot.now)
        except InputError as error:
            self._reset = None
            self.notes.append(f"Headings were not reset, as {error}. Stand straight, or calibrate again")
            self.cues.append(Cue.FAIL)
            return
        if turned:
            if self._first:
                self._give_up()
            self._reset = None
            self._unturned -= set(snapshot.recent.sensors)
            self.notes.append("Headings were reset")
            self.cues.append(Cue.DONE)
            self._finish(turned)

    def _as_held(self, calibration: LiveCalibration, stance: Stance, snapshot: Snapshot) -> LiveCalibration:
        held = with_hands_as_held(calibration, stance, snapshot.traits)
        if held is calibration:
            return calibration
        changed = {name for name, site in held.sites.items() if calibration.sites[name] != site}
        if changed & self._attendance.stated:
            return calibration
        self.notes.append("The controllers have changed hands")
        return held

    def _settled_prompt(self) -> str:
        if left_out := self._attendance.left_out:
            return f"Tracking without {listed(left_out, 6)}. To add them, calibrate again"
        return "Tracking"

    def _request(self) -> str:
        if self._finder and (move := self._finder.move):
            return f"To find each tracker's body part, {move.request}"
        if self._stored or (self._unturned and not self._wanted):
            return "Stand straight, facing ahead"
        if self._first and not self._wanted:
            return f"Tracking. To find the IMUs' headings, {SECOND_POSE}"
        pose = self._procedure.described
        if self._is_unposed and not self._asked:
            return f"Tracking. To {'add the other sensors' if self._is_partial else 'fit sooner'}, hold {pose}"
        return f"Hold {pose}"

    def _take_first_pose(self, snapshot: Snapshot, stance: Stance) -> None:
        if not stance.sensors or (snapshot.expecting_more and not self._asked):
            self.prompt = "Waiting for sensors"
        elif self._stored:
            self._resume(snapshot, stance, self._stored)
        elif snapshot.now < self._starts_at + HOLD or not snapshot.is_full:
            left = math.ceil(max(self._starts_at - snapshot.now, 0))
            self.prompt = self._request() + (f", in {left}" if left else ", and keep still")
        else:
            try:
                first = self._fit(stance, snapshot)
            except NoPartsError as error:
                if not error.nameless:
                    raise
                if not self._asked:  # stillness alone might be that of trackers on a desk
                    raise InputError(f"{error}. Or calibrate, and they find their own") from error
                snapshot.check_still(stance, {name: name for name in error.nameless})
                self._start_finding(snapshot.now, stance, error.nameless, {})
                return
            self._held_since = min(self._held_since, snapshot.now)
            left_to_hold = self._held_since + _UNCHECKED_HOLD - snapshot.now
            if first.checked or self._asked or (left_to_hold <= 0 and not self._is_trusted):
                self._accept(snapshot.now, first, stance)
            elif self._is_trusted:  # any still moment would pass for the pose, so it has to be asked for
                self._give_up()
            else:
                self.prompt = f"{self._request()}, and keep still: {math.ceil(left_to_hold)}"

    def _fit(self, stance: Stance, snapshot: Snapshot) -> FirstPose:
        return fit_first_pose(stance, snapshot.traits, self._setup, self.assigned, self._procedure.droop)

    def _start_finding(self, now: float, tpose: Stance, nameless: list[str], known: Mapping[str, str]) -> None:
        self._finder = PartFinder(tpose, nameless, known)
        self._has_asked_for_parts = True
        self._is_tpose_stale = False
        self._wanted = self._asked = False
        self._gives_up_at = now + _PATIENCE
        self._fails_at = math.inf
        self.prompt = self._request()
        self.cues.append(Cue.STEP)

    def _find_parts(self, snapshot: Snapshot, stance: Stance, finder: PartFinder) -> None:
        """The T-pose and the squat that were held for it then serve the calibration too."""
        self.prompt = self._request()
        if not snapshot.is_full or stance.movement({name: name for name in stance.orientations}, _BALANCING):
            return
        try:
            is_taken = finder.take(stance)
            if not finder.move:
                self._attendance.assigned |= finder.parts
                self._accept(snapshot.now, self._fit(finder.tpose, snapshot), finder.tpose, finder.squat)
                if self._is_tpose_stale and self.calibration:
                    self._unturned = self.calibration.floating_sensors
                    self.prompt = self._request()
        except InputError as error:
            self._stop_finding(str(error))
            return
        if is_taken and finder.move:
            self._gives_up_at = snapshot.now + _PATIENCE
            self.prompt = self._request()
            self.cues.append(Cue.STEP)

    def _stop_finding(self, cause: str) -> None:
        self.notes.append(f"The body parts were not found: {cause}. Calibrate again, or give them in the console")
        self.cues.append(Cue.FAIL)
        self._finish(self.calibration)
        self._wanted = self.calibration is None

    def _start_without_pose(self, snapshot: Snapshot, worn: set[str]) -> None:
        """The pose is still watched for: a while, or for as long as some sensor needs it."""
        found = fit_without_pose(snapshot.recent, snapshot.traits, self._setup, self.assigned)
        if found:
            self.calibration = replace(found, setup_digest=self._digest)
            self._is_unposed = self._is_trusted = True
            self._is_partial = bool(worn - found.sites.keys())
            self._gives_up_at = math.inf if self._is_partial else snapshot.now + _PATIENCE
            self.notes.append(f"Started without a pose, at a guessed height of {found.body.height:.2f} m")

    def _accept(self, now: float, first: FirstPose, stance: Stance, squat: Stance | None = None) -> None:
        calibration = replace(first.calibration, setup_digest=self._digest)
        sites = (f"{name} on {spoken(site)}" for name, site in calibration.sites.items() if site not in name)
        self.notes.append(f"Calibrated at {calibration.body.height:.2f} m" + ", ".join(["", *sites]))
        self.notes += first.notes
        is_attended = first.checked or self._asked or squat is not None
        self._is_trusted = is_attended
        self._unturned = set()
        self._is_unposed = self._is_partial = False
        self._attendance.left_out = first.nameless
        unsure = first.unsure
        if squat and unsure:
            with suppress(InputError):  # it is asked for again
                calibration = with_second_pose(calibration, stance, squat, first.facing, unsure)
                unsure = set()
        self._finish(calibration)
        if first.nameless and is_attended and not self._has_asked_for_parts:
            self._start_finding(now, stance, first.nameless, calibration.sites)
        elif unsure:
            self._first = (first, stance)
            self._gives_up_at = now + _PATIENCE
            self.prompt = self._request()
            self.cues.append(Cue.STEP)
        else:
            self.cues.append(Cue.DONE)
        if first.nameless and not self._finder:
            self.notes.append(f"Not used: {listed(first.nameless)}. To use them, calibrate again, or {GIVE_PARTS}")

    def _resume(self, snapshot: Snapshot, stance: Stance, stored: LiveCalibration) -> None:
        if all(snapshot.traits[name].rest for name in stance.sensors):  # a suit brings its own
            self._stored = None
            return
        if not stored.sites.keys() & stance.sensors:
            self._stored = None
            self.notes.append("The stored calibration is for other sensors, so a new one is needed")
            return
        if moved := self._attendance.reassigned(stored, snapshot.traits):
            self._stored = None
            self.notes.append(f"The body part of {listed(moved)} has changed, so a new calibration is needed")
            return
        stored = self._stored = self._as_held(stored, stance, snapshot)
        if causes := misplaced_in(stored, stance):
            self._take_pose_instead(snapshot, stance, next(iter(causes.values())))
            return
        self._unturned = stored.floating_sensors
        self._turn_newcomers(snapshot, stance, for_today(stored, self._setup))
        self.notes.append("The stored calibration is in use. If a strap has moved, calibrate again")
        self._attendance.start_from(stored)
        self._is_trusted = True
        self.cues.append(Cue.DONE)
        if stored.is_unposed:
            self._wanted = True
            self._is_unposed = True
            self._gives_up_at = snapshot.now + _PATIENCE
        elif stored.uncertainty is None and self._setup.refine:
            self.notes.append("It does not say how sure it is, and so is not refined until the next calibration")

    def _take_pose_instead(self, snapshot: Snapshot, stance: Stance, cause: str) -> None:
        """Of a stored calibration whose trackers are elsewhere today."""
        with suppress(InputError):
            if snapshot.is_full and (first := self._fit(stance, snapshot)).checked:
                self.notes.append(f"The stored calibration does not fit, as {cause}")
                self._accept(snapshot.now, first, stance)
                return
        raise InputError(f"{cause}. If they are worn differently today, hold a T-pose")

    def _turn_newcomers(self, snapshot: Snapshot, stance: Stance, calibration: LiveCalibration) -> None:
        """Each IMU of a stored calibration gets a heading reset at its first still moment on the body."""
        present = self._unturned.intersection(stance.sensors)
        calibration = with_todays_headings(calibration, snapshot, stance, present)
        self._unturned -= present
        self._finish(calibration)

    def _take_second_pose(self, snapshot: Snapshot, stance: Stance, first: FirstPose, first_stance: Stance) -> None:
        assert self.calibration
        snapshot.check_still(stance, spoken_sites(self.calibration))
        self._finish(with_second_pose(self.calibration, first_stance, stance, first.facing, first.unsure))
        self.notes.append("The IMUs' headings were found")
        self.cues.append(Cue.DONE)
        self._is_trusted = True

    def _finish(self, calibration: LiveCalibration | None) -> None:
        self.calibration = calibration
        self.prompt = self._settled_prompt() if calibration else "Waiting for sensors"
        self._stored = self._first = self._finder = None
        self._wanted = self._asked = False
        self._gives_up_at = self._held_since = self._fails_at = math.inf

    def _give_up(self) -> None:
        if self._finder:
            self._stop_finding("the pose was not held")
            return
        if self.calibration and self._wanted and not self._asked:
            self._attendance.settle_for(self.calibration)
        if self._first and not self._wanted:
            self.notes.append(
                "No second pose came, so the IMUs' headings stay guessed. If limbs swing askew, calibrate again"
            )
        elif self._asked:
            self.notes.append(f"The last calibration stays. {self.prompt}")
            self.cues.append(Cue.FAIL)
        self._finish(self.calibration)
