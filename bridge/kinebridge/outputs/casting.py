"""Which character a performer plays, and how."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from kinebridge.body.body import Body
from kinebridge.calibration.setup import Setup
from kinebridge.outputs.character import Character, Retargeter
from kinebridge_retarget.errors import InputError


@dataclass(frozen=True)
class Casting:
    rig: str | None = None
    map_file: Path | None = None
    follow_hands: bool = False
    in_place: bool = False
    root_motion: bool = False
    mirror: bool = False

    @cached_property
    def character(self) -> Character | None:
        if self.in_place and self.root_motion:
            raise InputError("--in-place and --root-motion exclude each other")
        if not self.rig and self != Casting():
            raise InputError("these options are for a character: add --rig FILE, or --rig generic")
        return Character(self.rig, self.map_file) if self.rig else None

    def retargeter(self, body: Body, floor: float, setup: Setup) -> Retargeter | None:
        style: dict[str, Any] = {"obstacles": setup.obstacles, "avoid_body": setup.avoid_body}
        style |= {"follow_hands": self.follow_hands, "in_place": self.in_place, "mirror": self.mirror}
        return Retargeter(body, self.character, floor=floor, **style) if self.character else None

    def collisions_of_performer(self, setup: Setup) -> dict[str, Any]:
        """The tracker's options. The set is around the character if there is one, whose world has another scale."""
        return {"obstacles": () if self.rig else setup.obstacles, "avoid_body": setup.avoid_body}
