"""How a solve went, in a few lines."""

from collections import deque

import numpy as np

from kinebridge.calibration.refining_tracker import RefiningTracker
from kinebridge.calibration.result import Calibration, listed
from kinebridge.calibration.stance import screened
from kinebridge.cli.terminal import note
from kinebridge.core.camera import Camera
from kinebridge.core.pose import Pose
from kinebridge.core.take import Take
from kinebridge.tracking.tracker import Tracker
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge_kernels.dynamics.model import GRAVITY
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat

_POOR_FIT = (0.06, np.radians(25))  # m and rad
_POOR_MARKERS = 0.03  # m, over them all
_UNEXPLAINED = 0.3  # body weights
_GLITCH = (0.3, 1.0)  # no miss counts for more
_TOPPLED = np.sin(np.radians(60) / 2) ** 2  # x² + z² of a pelvis that leans this far
_LONG_SILENCE = 1.0  # s
_RESIZED = 0.04  # m
_SUNKEN = 0.2  # m under the floor


class Summary:
    """A sink that keeps running totals. It is told of each part of the take before that part's poses."""

    def __init__(self, found: Calibration, times: Floats, has_forces: bool, tracker: Tracker | None) -> None:
        self._found = found
        self._times = times
        self._has_forces = has_forces
        self._refining = tracker if isinstance(tracker, RefiningTracker) else None
        self._is_changing = bool(self._refining) and found.covariance is not None  # the calibration, from pose to pose
        self._unexplained = 0.0
        self._toppled = self._sunken = self._frames = self._lost = 0
        self._squares, self._readings = np.zeros((2, len(found.sensors), 2))
        self._heard = dict.fromkeys(found.take.sensors, times[0])
        self._silences = dict.fromkeys(found.take.sensors, (0.0, 0.0))  # the longest, and its start
        self._put_down: dict[str, float] = {}  # when each first was
        self._recentred: dict[int, float] = {}  # likewise, by their count
        self._parts = deque[Take]()
        self._block = list[Pose]()

    def expect(self, part: Take) -> None:
        self._parts.append(part)

    def send(self, pose: Pose) -> None:
        for name in pose.put_down:
            self._put_down.setdefault(name, pose.time)
        if pose.recentrings:
            self._recentred.setdefault(pose.recentrings, pose.time)
        self._block.append(pose)
        if len(self._block) == len(self._parts[0]):
            self._add(self._parts.popleft(), self._block)
            self._block = []

    def close(self) -> None:
        for name in self._heard:
            self._hear(name, self._times[-1:])

    def _add(self, part: Take, poses: list[Pose]) -> None:
        found = self._found
        self._frames = self._frames + len(poses)
        positions = np.array([pose.positions for pose in poses])
        orientations = np.array([pose.orientations for pose in poses])
        self._unexplained += np.linalg.norm([pose.root_force for pose in poses], axis=1).sum()
        self._toppled += int(np.sum(orientations[:, 0, 1] ** 2 + orientations[:, 0, 3] ** 2 > _TOPPLED))
        self._sunken += int(np.sum(positions[:, 0, 1] < found.floor - _SUNKEN))
        positions -= np.outer(part.times - self._times[0], found.belt)[:, None]
        for slot, sensor in enumerate(found.sensors[: len(self._heard)]):
            places, turns, valid = screened(part, sensor.name)
            joints = positions[:, sensor.segment_index]
            segments = orientations[:, sensor.segment_index]
            with np.errstate(all="ignore"):
                apart = joints + quat.rotate(segments, sensor.offset_on(found.body)) - places
                turned = quat.relative(quat.multiply(segments, np.asarray(sensor.rotation, float)), turns)
                misses = np.fmin(np.column_stack([np.linalg.norm(apart, axis=1), quat.angle(turned)]), _GLITCH)
            if self._is_changing:  # then only the tracker knew how it was worn
                misses = np.fmin([pose.residuals[slot] for pose in poses], _GLITCH)
            followed = valid
            if sensor.name in self._put_down:
                followed = valid & [[sensor.name not in pose.put_down] for pose in poses]
            self._squares[slot] += np.sum(followed * misses**2, axis=0)
            self._readings[slot] += followed.sum(axis=0)
            self._lost += int(np.sum(~valid[:, [sensor.name in part.positions, sensor.name in part.orientations]]))
            self._hear(sensor.name, part.times[valid.any(axis=1)])

    def _hear(self, name: str, times: Floats) -> None:
        heard = np.r_[self._heard[name], times]
        if len(gaps := np.diff(heard)):
            self._heard[name] = heard[-1]
            self._silences[name] = max(self._silences[name], (gaps.max(), heard[gaps.argmax()]))

    def show(self, of_the_performer: bool, has_obstacles: bool) -> None:
        found = self._found
        body = self._refining.learned.estimate.body() if self._refining else found.body
        duration = np.ptp(self._times)
        frames = counted(self._frames, "frame")
        sensors = counted(len(found.take.sensors), "sensor")
        if rig := found.cameras:
            cameras = "a depth camera"
            if isinstance(rig, CameraRig):
                cameras = f"{counted(len(rig.cameras), 'camera')} ({rig.layout})"
            sensors = f"{cameras} and {sensors}" if found.take.sensors else cameras
        performer = f"a performer of {body.height:.2f} m and {body.mass:.0f} kg"
        print(f"Solved {frames} ({duration:.1f} s) from {sensors} for {performer}.")
        if not of_the_performer:
            return
        distance, angle = np.sqrt(self._squares.sum(axis=0) / np.maximum(self._readings.sum(axis=0), 1))
        followed = []
        if distance:
            followed.append(f"{100 * distance:.2f} cm")
        if angle:
            followed.append(f"{np.degrees(angle):.2f} degrees")
        if found.take.sensors:
            row("Sensor residual, RMS", " and ".join(followed) or "none")
        if isinstance(rig, CameraRig) and rig.is_lone:
            row("Camera", _placed(rig.cameras[0], found.floor))
        if isinstance(rig, CameraRig):
            row("Detections' scatter", ", ".join(f"{each.name} {each.noise:.1f} px" for each in rig.cameras))
        share = self._unexplained / self._frames / (body.mass * GRAVITY)
        if self._has_forces:
            row("Force no contact explains", f"{share:.1%} of body weight")
        if found.take.sensors:
            self._show_refinement()
            self._show_losses()
            self._show_mishaps()
        self._show_doubts(distance, share, has_obstacles)

    def _show_doubts(self, residual: float, unexplained: float, has_obstacles: bool) -> None:
        are_markers = self._found.take.kind == "markers"
        suspects = "labels, height and frame rate" if are_markers else "height, T-pose, units and prior"
        if has_obstacles:
            suspects = f"obstacles, {suspects}"
        poor = self._squares > np.square(_POOR_FIT) * np.maximum(self._readings, 1)
        if names := [sensor.name for sensor, is_poor in zip(self._found.sensors, poor, strict=True) if is_poor.any()]:
            note(f"The body cannot follow {', '.join(names)} closely. Check the {suspects}")
        elif are_markers and residual > _POOR_MARKERS:
            note(f"The body follows the markers badly. Check the {suspects}")
        if are_markers and self._has_forces and unexplained > _UNEXPLAINED:
            note(
                "The forces cannot be trusted, as the ground explains too little of the motion. The likely cause is a"
                " seat, rail or harness, or a wrong frame rate, --belt-speed or --up"
            )
        if self._toppled > 0.7 * self._frames or self._sunken > 0.1 * self._frames:
            advice = "If that is wrong, give --up" if are_markers else "Check that Y is up and the floor at 0"
            note(f"The body is lying down or under the floor for much of the take. {advice}")

    def _show_refinement(self) -> None:
        if not self._refining:
            return
        estimate = self._refining.learned.estimate
        row("Calibration, refined", estimate.certainty().in_words())
        if slips := [f"{slip.sensor} by {slip.time:.0f} s" for slip in self._refining.slips]:
            note(f"Taken to have moved on the body, and calibrated anew: {listed(slips)}")
        change = estimate.height - self._found.body.height
        if abs(change) > _RESIZED:
            note(
                f"The height was first taken to be {self._found.body.height:.2f} m, so the early frames do not"
                " quite fit the skeleton. Give --height, or --offline"
            )

    def _show_losses(self) -> None:
        row("Lost or invalid readings", f"{self._lost:,}")
        pause = np.diff(self._times).max(initial=_LONG_SILENCE)
        if silences := [
            f"{name} for {gap:.1f} s from {at:.1f} s" for name, (gap, at) in self._silences.items() if gap > pause
        ]:
            note(f"Sensors were silent, at the longest: {', '.join(silences)}")

    def _show_mishaps(self) -> None:
        if self._put_down:
            firsts = [f"{name} at {time:.1f} s" for name, time in self._put_down.items()]
            note(f"Taken to be put down, and left out until moved again: {listed(firsts)}")
        if self._recentred:
            times = [f"{time:.1f} s" for time in self._recentred.values()]
            note(f"The play space was recentred at {listed(times)}. The body jumps with it")


def counted(count: int, noun: str) -> str:
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def row(label: str, value: str) -> None:
    print(f"  {label:<27}{value}")


def _placed(camera: Camera, floor: float) -> str:
    pitch = np.degrees(np.arcsin(camera.axes[2, 1]))
    view = 2 * np.degrees(np.arctan(camera.size[0] / 2 / camera.matrix[0, 0]))
    way = "up" if pitch > 0 else "down"
    return f"{camera.centre[1] - floor:.1f} m high, looking {abs(pitch):.0f}° {way}, {view:.0f}° wide"
