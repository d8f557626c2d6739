"""A stage as the setup file describes it (docs/live.md)."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from kinebridge.calibration.guide import DROOPS, Ritual
from kinebridge.calibration.setup import FORMAT_VERSION, Setup, read_performers
from kinebridge.core.toml_file import Section, read_toml
from kinebridge.inputs.devices.source import LONGEST_NAME
from kinebridge.outputs.casting import Casting
from kinebridge.tracking.tracker import LONGEST_PREDICTION, LONGEST_SMOOTHING
from kinebridge_retarget.generic import BUILT_IN

MOST_PERFORMERS = 32


@dataclass(frozen=True, eq=False)
class Role:
    """Without a name, it serves every performer whom the sources name."""

    name: str | None = None
    setup: Setup = field(default_factory=Setup)
    sources: tuple[str, ...] = ()
    sinks: tuple[str, ...] = ()
    casting: Casting = field(default_factory=Casting)


@dataclass(frozen=True, eq=False)
class Plan:
    roles: tuple[Role, ...] = (Role(),)
    ritual: Ritual = field(default_factory=Ritual)
    calibration_file: Path | None = None
    record: Path | None = None
    console: bool = False
    tracking: dict[str, Any] = field(default_factory=dict)  # options of the tracker


def read_plan(path: Path) -> Plan:
    file = read_toml(path, FORMAT_VERSION)
    performers, stage, calibration = read_performers(file), file.section("stage"), file.section("calibration")
    stage.allow("record", "console", "smoothing_ms", "predict_ms")
    names = {name.casefold() for name in performers if name and len(name) <= LONGEST_NAME and name.isprintable()}
    if None not in performers and not len(names) == len(performers) <= MOST_PERFORMERS:
        raise file.error("performers", f"must be at most {MOST_PERFORMERS}, each with a short name of their own")
    if (pose := (calibration.text("pose") or Ritual.pose).casefold()) not in DROOPS:
        raise calibration.error("pose", 'must be "t" or "a"')
    countdown = calibration.number("countdown", (0, 60), "s")
    return Plan(
        roles=tuple(_read_role(name, *each) for name, each in performers.items()),
        ritual=Ritual(pose, Ritual.countdown if countdown is None else countdown),
        calibration_file=calibration.file("file", must_exist=False) or path.with_suffix(".calibration.toml"),
        record=stage.file("record", must_exist=False),
        console=stage.flag("console"),
        tracking={
            "smoothing": (stage.number("smoothing_ms", (0, 1000 * LONGEST_SMOOTHING), "ms") or 0) / 1000,
            "prediction": (stage.number("predict_ms", (0, 1000 * LONGEST_PREDICTION), "ms") or 0) / 1000,
        },
    )


def _read_role(name: str | None, setup: Setup, table: Section) -> Role:
    rig = table.text("rig")
    rig = rig if rig is None or rig.casefold() in BUILT_IN else str(table.file("rig"))
    casting = Casting(
        rig, table.file("map"), table.flag("follow_hands"), table.flag("in_place"), mirror=table.flag("mirror")
    )
    return Role(name, setup, table.texts("from"), table.texts("to"), casting)
