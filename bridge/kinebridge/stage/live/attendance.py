"""Which of a live performer's sensors are meant to be worn, where, and which of those a calibration lacks."""

from collections.abc import Collection, Mapping

from kinebridge.calibration.stored import LiveCalibration
from kinebridge.inputs.devices.device import Traits
from kinebridge.inputs.files.setup_file import Setup


class Attendance:
    """Owns the body parts that were assigned, and remembers which sensors the performer has been asked about."""

    def __init__(self, setup: Setup, assigned: Mapping[str, str]) -> None:
        self.assigned = dict(assigned)  # the body parts that were given or found, beyond the setup's
        self.left_out: list[str] = []  # worn sensors that the calibration lacks, of which the user is reminded
        self._setup = setup
        self._considered: set[str] = set()  # those for which a pose has been asked
        self._reassigned: set[str] = set()

    @property
    def stated(self) -> set[str]:
        """Those whose body parts nothing else may change."""
        return {name for name, each in self._setup.with_sites(self.assigned).sensors.items() if each.bone}

    @property
    def _unused(self) -> set[str]:
        return {name for name, each in self._setup.with_sites(self.assigned).sensors.items() if not each.is_worn}

    def assign(self, name: str, site: str | None) -> None:
        """With no site, it is found again."""
        self.assigned.pop(name, None)
        if site:
            self.assigned[name] = site
        self.left_out = [each for each in self.left_out if each not in self._unused]

    def worn(self, present: Collection[str], traits: Mapping[str, Traits]) -> set[str]:
        return {name for name in present if not traits[name].spare} - self._unused

    def reassigned(self, calibration: LiveCalibration, traits: Mapping[str, Traits]) -> list[str]:
        """The IMUs that their own server now has on other body parts."""
        stated = self.stated
        own = {name: each.site for name, each in traits.items() if each.own_heading and each.site}
        return [name for name, site in calibration.sites.items() if name not in stated and own.get(name, site) != site]

    def take_newcomers(
        self, worn: set[str], calibration: LiveCalibration | None, traits: Mapping[str, Traits]
    ) -> list[str]:
        """Those that are new, or on another body part, since the last call."""
        if calibration:
            reassigned = set(self.reassigned(calibration, traits))
            self._considered -= reassigned - self._reassigned
            self._reassigned = reassigned
        newcomers = sorted(worn - self._considered)
        self._considered |= worn
        return newcomers

    def start_from(self, stored: LiveCalibration) -> None:
        """Any sensor that it lacks becomes a newcomer again."""
        self._considered = self._unused | set(stored.sites)

    def settle_for(self, calibration: LiveCalibration) -> None:
        """Any sensor that it lacks is left out."""
        in_use = calibration.sites.keys() - self._reassigned
        self.left_out = sorted(self._considered - self._unused - in_use)
