"""Which body part each live device is on: by the setup, by the role that it reports, or by where it is in a pose."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from kinebridge.body.body import Body
from kinebridge.calibration.assignment import assign_hands, assign_sites
from kinebridge.calibration.headings import spoken
from kinebridge.calibration.placement import Placement, place_sensor
from kinebridge.calibration.result import listed
from kinebridge.calibration.size import body_for
from kinebridge.calibration.stance import Stance
from kinebridge.calibration.wearing import HANDS, misplaced
from kinebridge.inputs.devices.device import Traits
from kinebridge.inputs.files.setup_file import Mounting, Setup
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.segments import SEGMENTS

GIVE_PARTS = "give each a body part in the console, in the setup or with --assign"
REACH = 1.2  # m from the headset


class NoPartsError(InputError):
    """No sensor has a body part. The `nameless` are IMUs, which can find theirs."""

    def __init__(self, message: str, nameless: list[str]) -> None:
        super().__init__(message)
        self.nameless = nameless


class Siting:
    """Owns the devices of one stance that are taken to be worn, and the bone of each as far as it is known.

    `hinted` are those whose bone comes only from a role. Unless it `trusts_hints`, their places decide instead.
    The `anchor` is the tracking system that defines the world.
    """

    def __init__(
        self,
        stance: Stance,
        traits: Mapping[str, Traits],
        setup: Setup,
        assigned: Mapping[str, str],
        trusts_hints: bool = True,
    ) -> None:
        self.stance = stance
        self.traits = traits
        self.setup = setup.with_sites(assigned)
        self.body = body_for(setup)
        self.names = [name for name in stance.sensors if self.mounting(name).is_worn]
        self.hinted = [name for name in self.names if self._has_only_a_role(name)]
        self.nameless: list[str] = []  # IMUs that are left out for want of a body part
        self.notes: list[str] = []
        self._trusts_hints = trusts_hints
        self._stated = {name for name, mounting in setup.sensors.items() if mounting.bone and name not in assigned}
        self._bones = {name: bone for name in self.names if (bone := self.mounting(name).bone or traits[name].site)}
        for name in self._doubted() if trusts_hints else self.hinted:
            self._bones.pop(name, None)
        self.anchor = self._choose_anchor()

    def mounting(self, name: str) -> Mounting:
        return self.setup.sensors.get(name, Mounting())

    def sites(self) -> dict[str, str]:
        return {name: SEGMENTS[self._place(name, self.body).segment] for name in self._bones}

    def anchored_sites(self) -> dict[str, str]:
        return {name: site for name, site in self.sites().items() if self.traits[name].system == self.anchor}

    def placements(self, body: Body) -> list[Placement]:
        placements = [self._place(name, body) for name in self.names]
        for each in placements:
            if self.traits[each.name].rest:
                each.offset = np.zeros(3)
                each.rotation = quat.IDENTITY
        return placements

    def find_in_pose(self) -> None:
        """Keep the devices that a T- or A-pose puts on the body. Raises `InputError` with what is wrong."""
        self._assign_by_place()
        unplaced = [name for name in self.names if name not in self._bones and not self.traits[name].spare]
        self.nameless = [name for name in unplaced if name not in self.stance.positions]
        if not self._bones:
            cause = f"For {listed(unplaced)}, {GIVE_PARTS}" if unplaced else "Switch on those that you wear"
            raise NoPartsError(f"no sensor has a place on the body. {cause}", self.nameless)
        self._check_hands(unplaced)
        self._note_surprises(unplaced)
        self.names = list(self._bones)
        self.anchor = self._choose_anchor()
        self._check_roles()

    def find_without_pose(self) -> bool:
        """Keep the anchor's trackers whose body part is known. Returns False if a controller in reach is not one."""
        self._bones |= assign_hands(self.stance, self.sites(), self._markers(), self.traits)
        controllers = [name for name in self._markers() if self.traits[name].in_hand]
        sites = self.anchored_sites()
        self.names = [name for name in self._markers() if name in sites and not self.traits[name].rest]
        headsets = (self.stance.orientations.get(name) for name in self.names if self.traits[name].headset)
        left = next((quat.rotate(turn, quat.LEFT) for turn in headsets if turn is not None), None)
        doubtful = misplaced({name: sites[name] for name in self.names}, self.stance, left)
        self.names = [name for name in self.names if name not in doubtful or name not in self.hinted]
        return not self._within_reach([name for name in controllers if name not in self.names])

    def _has_only_a_role(self, name: str) -> bool:
        return self.traits[name].is_hinted and name in self.stance.positions and not self.mounting(name).bone

    def _doubted(self) -> list[str]:
        """Those whose role another device has too."""
        sites = list(self._bones.values())
        return [name for name in self.hinted if sites.count(self._bones.get(name, "")) > 1]

    def _markers(self) -> list[str]:
        """Those that have a position, and may be given a body part by it."""
        placed = (name for name in self.names if name in self.stance.positions)
        return [name for name in placed if name in self._bones or not self.traits[name].spare]

    def _choose_anchor(self) -> str | None:
        """Real sensors before a suit's skeleton, then the system with the head, then the one with most trackers."""
        sites = self.sites()
        ranks: dict[str, tuple[bool, bool, int]] = {}
        for name in self._markers():
            traits = self.traits[name]
            _, has_head, count = ranks.get(traits.system, (False, False, 0))
            ranks[traits.system] = not traits.rest, has_head or sites.get(name) == "head", count + 1
        return max(ranks, key=ranks.__getitem__, default=None)

    def _place(self, name: str, body: Body) -> Placement:
        setup = replace(self.setup, sensors={name: replace(self.mounting(name), bone=self._bones[name])})
        placement = place_sensor(name, setup, body.humanoid)
        assert placement, "a sensor with a bone is placed or refused"
        placement.spoken = spoken(SEGMENTS[placement.segment])
        placement.is_stated = name in self._stated
        placement.in_hand = self.traits[name].in_hand and SEGMENTS[placement.segment] in HANDS
        return placement

    def _assign_by_place(self) -> None:
        """Trackers of other systems are tried too, in case they share the anchor's frame."""
        markers = [name for name in self._markers() if not self.traits[name].rest]
        free = [name for name in markers if name not in self._bones]
        if not free:
            return
        known = {name: site for name, site in self.anchored_sites().items() if name in markers}
        found = assign_sites(self.stance, known, free, self.traits)
        if self._trusts_hints:
            found = {name: site for name, site in found.items() if site in HANDS or not self.traits[name].in_hand}
        if known or len(found) > 2:
            self._bones |= found

    def _check_hands(self, unplaced: list[str]) -> None:
        taken = set(self.sites().values())
        controllers = [name for name in unplaced if self.traits[name].in_hand]
        if set(HANDS) <= taken:
            controllers = self._within_reach(controllers) if self._trusts_hints else []
        if controllers:
            raise InputError(f"the controller {controllers[0]} is not where a hand would be")
        if not self._trusts_hints and not {"head", *HANDS} <= taken:
            raise InputError("no pose shows where they are worn")

    def _note_surprises(self, unplaced: list[str]) -> None:
        elsewhere = [name for name in unplaced if name not in self.nameless]
        if elsewhere:
            self.notes.append(f"Not on the body, and so left out: {listed(elsewhere)}. If they are worn, {GIVE_PARTS}")
        sites = self.sites()
        for name in self.hinted:
            role = self.traits[name].site
            if role and sites.get(name, role) != role:
                self.notes.append(f"{name} has the role {spoken(role)}, but is worn on the {spoken(sites[name])}")

    def _within_reach(self, controllers: list[str]) -> list[str]:
        """Those that may be in a hand, whatever the roles say."""
        places = self.stance.positions
        heads = [places[name] for name, site in self.sites().items() if site == "head" and name in places]
        placed = (name for name in controllers if name in places)
        return [name for name in placed if any(np.linalg.norm(places[name] - head) < REACH for head in heads)]

    def _check_roles(self) -> None:
        """Names a device that cannot be where its role says, before the pose is blamed."""
        causes = misplaced(self.anchored_sites(), self.stance, None)
        if self._trusts_hints and causes.keys() & self.hinted:
            raise InputError(next(iter(causes.values())))
