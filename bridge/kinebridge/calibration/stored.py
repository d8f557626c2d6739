"""A live performer's calibration, and its text, which calibration files and takes both hold (docs/takes.md)."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from kinebridge.body.body import HEIGHTS, MASSES, Body
from kinebridge.body.limits import Limits
from kinebridge.body.sensor import Sensor, check_sensors
from kinebridge.calibration.estimate import MOST_REFINED, Estimate
from kinebridge.calibration.unknowns import GUESSED_STATURE, STATURE, Columns
from kinebridge.core.toml_file import Section, quoted, toml_table
from kinebridge.inputs.files.camera_toml import cameras_in, cameras_text
from kinebridge.inputs.files.setup_file import Setup, read_joints, read_shape
from kinebridge.tracking.vision.camera_rig import CameraRig
from kinebridge.tracking.vision.cover import LAYERS
from kinebridge.tracking.vision.depth_rig import DepthRig
from kinebridge_kernels.jit import Floats
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import JOINTS, SEGMENTS

FORMAT_VERSION = 1
_ANY = -1e5, 1e5
_ANOTHER_DAY = 0.01, 0.07  # m and rad
_DIGITS = 6
_VAGUEST = 10.0
_DEPTH = "depth"  # in place of a layout


@dataclass(frozen=True, eq=False)
class Worn:
    """A sensor, and the way from its system into the world: a turn about Y, then a shift."""

    sensor: Sensor
    system: str
    heading: float  # rad
    shift: Floats | None  # m. None if its position is not used


@dataclass(frozen=True, eq=False)
class LiveCalibration:
    body: Body
    floor: float  # m
    worn: tuple[Worn, ...]
    setup_digest: str = ""  # of the setup that it was made with
    cameras: CameraRig | DepthRig | None = None  # if so, the last of `worn` are their keypoints
    uncertainty: Floats | None = None  # from `uncertainty_of`, if movement can refine it
    is_unposed: bool = False  # whether it began without a pose

    @property
    def covariance(self) -> Floats | None:
        return None if self.uncertainty is None else self.uncertainty @ self.uncertainty.T

    @property
    def sensors(self) -> tuple[Sensor, ...]:
        return tuple(each.sensor for each in self.worn)

    @property
    def sites(self) -> dict[str, str]:
        return {each.sensor.name: SEGMENTS[each.sensor.segment_index] for each in self.worn}

    @property
    def floating(self) -> set[str]:
        """The systems whose heading no position shows."""
        return {each.system for each in self.worn} - {each.system for each in self.worn if each.shift is not None}

    @property
    def floating_sensors(self) -> set[str]:
        floating = self.floating
        return {each.sensor.name for each in self.worn if each.system in floating}

    def estimate(self) -> Estimate | None:
        covariance = self.covariance
        return None if covariance is None else Estimate.around(self.body, self.sensors, self.floor, covariance)

    def with_estimate(self, estimate: Estimate) -> "LiveCalibration":
        sensors = estimate.sensors(self.sensors)
        worn = tuple(replace(each, sensor=sensor) for each, sensor in zip(self.worn, sensors, strict=True))
        return replace(self, body=estimate.body(), worn=worn, uncertainty=uncertainty_of(estimate.covariance))

    def under(self, setup: Setup, body: Body) -> "LiveCalibration":
        """On this body, with what the setup states of it no longer in doubt."""
        estimate = self.estimate()
        if estimate is None:
            return replace(self, body=body)
        stated = estimate.figure.columns.proportions if setup.has_bones else [STATURE] if setup.height else []
        if not estimate.spreads[stated].any():
            return replace(self, body=body)
        return replace(self, body=body, uncertainty=uncertainty_of(estimate.knowing(stated).covariance))

    def worn_again(self) -> "LiveCalibration":
        """Less sure, as no strap sits twice in quite the same way. A stature that no pose showed is open again."""
        estimate = self.estimate()
        if estimate is None:
            return self
        covariance = estimate.after_moving(slice(None), *_ANOTHER_DAY).covariance
        if self.is_unposed and covariance[STATURE, STATURE]:
            covariance[STATURE, STATURE] += GUESSED_STATURE**2
        return replace(self, uncertainty=uncertainty_of(covariance))

    def to_text(self, table: str = "calibration") -> str:
        body = self.body
        limits = self.body.limits
        entries = {"height": body.height, "mass": body.mass, "floor": self.floor, "setup": self.setup_digest}
        entries |= {"unposed": True} if self.is_unposed else {}
        text = toml_table(table, entries | {"joints": body.humanoid.pivots, "shape": body.shape})
        if not body.has_usual_limits:
            text += toml_table(f"{table}.limits", {"angles": limits.angles, "torques": limits.torques})
        for each in self.worn:
            sensor = {key: value for key, value in vars(each.sensor).items() if key != "name"}
            alignment = {"system": each.system, "heading": each.heading, "shift": each.shift}
            text += toml_table(f"{table}.sensors.{quoted(each.sensor.name)}", sensor | alignment)
        if self.uncertainty is not None:
            text += _uncertainty_text(self.uncertainty, table)
        return text + (rig_text(self.cameras, table) if self.cameras else "")

    @staticmethod
    def from_section(entry: Section) -> "LiveCalibration":
        joints = _needed(entry, "joints", read_joints(entry))
        height = entry.number("height", HEIGHTS, "m") or 0.0
        body = Body.from_joints(joints, height, entry.number("mass", MASSES, "kg"), read_shape(entry))
        if (limits := entry.section("limits")).entries:
            bounds = (_needed(limits, key, limits.array(key, (len(JOINTS), 3, 2))) for key in ("angles", "torques"))
            body = body.with_limits(Limits(*bounds))
        worn = tuple(_read_worn(name, each) for name, each in entry.section("sensors").sections())
        try:
            check_sensors(body, [each.sensor for each in worn])
        except InputError as error:
            raise entry.error("sensors", f"cannot be used: {error}") from error
        floor = entry.number("floor", _ANY, "m") or 0.0
        return LiveCalibration(
            body,
            floor,
            worn,
            entry.text("setup") or "",
            rig_in(entry),
            _uncertainty_in(entry, len(worn)),
            entry.flag("unposed"),
        )


def uncertainty_of(covariance: Floats | None) -> Floats | None:
    """Its Cholesky factor, to as many digits as are stored, so that a take is solved again from the same numbers."""
    if covariance is None or not covariance.any():
        return None
    block = np.ix_(*[np.flatnonzero(np.diag(covariance))] * 2)
    factor = np.zeros_like(covariance)
    factor[block] = np.linalg.cholesky(covariance[block]).round(_DIGITS)
    return factor


def _uncertainty_text(factor: Floats, table: str) -> str:
    unknowns = np.flatnonzero(factor.any(axis=1))
    rows, columns = unknowns[np.array(np.tril_indices(len(unknowns)))]
    return toml_table(f"{table}.uncertainty", {"unknowns": unknowns, "factor": factor[rows, columns]})


def _uncertainty_in(table: Section, sensors: int) -> Floats | None:
    entry = table.section("uncertainty")
    unknowns = entry.numbers("unknowns")
    if not len(unknowns):
        return None
    size = Columns.of(sensors).size
    if sensors > MOST_REFINED or not np.array_equal(np.intersect1d(unknowns, np.arange(size)), unknowns):
        raise entry.error("unknowns", f"must be rising whole numbers under {size}, for up to {MOST_REFINED} sensors")
    rows, columns = unknowns.astype(int)[np.array(np.tril_indices(len(unknowns)))]
    factor = np.zeros((size, size))
    factor[rows, columns] = _needed(entry, "factor", entry.array("factor", rows.shape))
    if np.abs(factor).max() > _VAGUEST:
        raise entry.error("factor", f"must be within ±{_VAGUEST:g}")
    return factor


def _read_worn(name: str, entry: Section) -> Worn:
    rotation = _needed(entry, "rotation", entry.array("rotation", (4,)))
    noises = (_needed(entry, key, entry.number(key, _ANY, "")) for key in ("position_noise", "orientation_noise"))
    sensor = Sensor(name, entry.text("segment"), entry.array("offset", (3,)), rotation, *noises)
    return Worn(
        sensor, entry.text("system") or name, entry.number("heading", _ANY, "rad") or 0.0, entry.array("shift", (3,))
    )


def _needed(entry: Section, key: str, value: Any) -> Any:
    if value is None:
        raise entry.error(key, "is missing")
    return value


def rig_text(rig: CameraRig | DepthRig, table: str) -> str:
    """As a part of that table."""
    kind = {"layout": rig.layout, "delay": rig.delay or None} if isinstance(rig, CameraRig) else _depth_entries(rig)
    return toml_table(f"{table}.cameras", kind) + cameras_text(rig.cameras, f"{table}.cameras.")


def _depth_entries(rig: DepthRig) -> dict[str, Any]:
    entries: dict[str, Any] = {"layout": _DEPTH, "sees_floor": rig.sees_floor}
    if rig.cover is not None:
        entries["cover"] = rig.cover
    return entries


def rig_in(table: Section) -> CameraRig | DepthRig | None:
    if not (cameras := table.section("cameras")).entries:
        return None
    try:
        if cameras.text("layout") == _DEPTH:
            cover = cameras.array("cover", (len(LAYERS),))
            return DepthRig(cameras_in(cameras)[0], cameras.flag("sees_floor"), cover=cover)
        return CameraRig(cameras_in(cameras), cameras.text("layout") or "", cameras.number("delay", (0, 1), "s") or 0.0)
    except InputError as error:
        raise table.error("cameras", f"cannot be used: {error}") from error
