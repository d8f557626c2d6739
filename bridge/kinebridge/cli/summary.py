"""How a solve went, in a few lines."""

import numpy as np

from kinebridge.calibration.result import Calibration
from kinebridge.calibration.stance import screened
from kinebridge.cli.terminal import note
from kinebridge.tracking.pose import Pose
from kinebridge_kernels.model import GRAVITY

_POOR_FIT = (0.05, np.radians(20))  # mean m and rad
_TOPPLED = np.sin(np.radians(60) / 2) ** 2  # x² + z² of a pelvis that leans this far
_LONG_SILENCE = 1.0  # s
_SUNKEN = 0.2  # m under the floor


class Summary:
    """A sink that keeps running totals."""

    def __init__(self, found: Calibration) -> None:
        self._found, self._frames, self._unexplained = found, 0, 0.0
        self._toppled = self._sunken = 0  # frames
        self._misses, self._readings = np.zeros((2, len(found.sensors), 2))

    def send(self, pose: Pose) -> None:
        self._frames += 1
        self._unexplained += float(pose.root_force @ pose.root_force) ** 0.5
        self._misses += np.minimum(pose.residuals, 1.0)  # a glitch must not swamp the mean
        self._toppled += pose.orientations[0, 1] ** 2 + pose.orientations[0, 3] ** 2 > _TOPPLED
        self._sunken += pose.positions[0, 1] < self._found.floor - _SUNKEN
        self._readings += pose.residuals > 0

    def close(self) -> None:
        pass

    def show(self) -> None:
        found, body, duration = self._found, self._found.body, np.ptp(self._found.take.times)
        frames, sensors = counted(self._frames, "frame"), counted(len(found.sensors), "sensor")
        performer = f"a performer of {body.height:.2f} m and {body.mass:.0f} kg"
        print(f"Solved {frames} ({duration:.1f} s) from {sensors} for {performer}.")
        distance, angle = self._misses.sum(axis=0) / np.maximum(self._readings.sum(axis=0), 1)
        followed = [f"{100 * distance:.2f} cm"] * bool(distance) + [f"{np.degrees(angle):.2f} degrees"] * bool(angle)
        row("Mean miss of the sensors", " and ".join(followed) or "none")
        row(
            "Force no contact explains",
            f"{self._unexplained / self._frames / (body.mass * GRAVITY):.1%} of body weight",
        )
        self._show_losses()
        poor = self._misses > _POOR_FIT * np.maximum(self._readings, 1)
        if names := [sensor.name for sensor, is_poor in zip(found.sensors, poor, strict=True) if is_poor.any()]:
            note(f"The body cannot follow {', '.join(names)} closely. Check the height, T-pose, units and prior")
        if self._toppled > 0.7 * self._frames or self._sunken > 0.1 * self._frames:
            note(
                "The body is lying down or under the floor for much of the take. Check that Y is up and the floor at 0"
            )

    def _show_losses(self) -> None:
        take, lost, silences = self._found.take, 0, []
        for name in take.sensors:
            usable = screened(take, name)[2][:, [name in take.positions, name in take.orientations]]
            lost += int((~usable).sum())
            heard = np.r_[take.times[0], take.times[usable.any(axis=1)], take.times[-1]]
            if (gaps := np.diff(heard)).max() > max(_LONG_SILENCE, np.diff(take.times, prepend=take.times[0]).max()):
                silences.append(f"{name} for {gaps.max():.1f} s from {heard[gaps.argmax()]:.1f} s")
        row("Lost or invalid readings", f"{lost:,}")
        if silences:
            note(f"Sensors were silent, at the longest: {', '.join(silences)}")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def row(label: str, value: str) -> None:
    print(f"  {label:<27}{value}")
