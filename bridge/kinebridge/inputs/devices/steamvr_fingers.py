"""The curl of each finger, from SteamVR's skeletal input. The files in steamvr_input/ ask for it, and for no button."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from kinebridge.core.pose import Extras
from kinebridge.inputs.curls import curled_hand
from kinebridge.inputs.devices.channel import Values
from kinebridge_retarget.segments import SIDES

MANIFEST = Path(__file__).resolve().with_name("steamvr_input") / "actions.json"
_ACTION_SET = "/actions/hands"


class Fingers:
    """Owns the two hands' actions for one connection, and their last curls. A hand that SteamVR withholds is absent."""

    def __init__(self, openvr: Any) -> None:
        self._refusal = openvr.error_code.OpenVRError
        self._as_games_show_it = openvr.VRSummaryType_FromAnimation
        self._sets = (openvr.VRActiveActionSet_t * 1)()
        self._actions: dict[str, int] = {}  # by side
        self._curls: dict[str, Values] = {}
        self._extras: Extras | None = None
        with suppress(self._refusal):
            self._input = openvr.VRInput()
            self._input.setActionManifestPath(str(MANIFEST))
            self._sets[0].ulActionSet = self._input.getActionSetHandle(_ACTION_SET)
            self._actions = {side: self._input.getActionHandle(f"{_ACTION_SET}/in/{side}") for side in SIDES}

    def poll(self) -> None:
        if not self._actions:
            return
        curls = {}
        with suppress(self._refusal):
            self._input.updateActionState(self._sets)
            curls = {side: hand for side, action in self._actions.items() if (hand := self._read(action))}
        if curls != self._curls:
            self._curls = curls
            self._extras = None

    def extras(self) -> Extras | None:
        """The same object for as long as no finger moves, which saves the outputs their work."""
        if self._curls and not self._extras:
            bones = {name: bone for side, hand in self._curls.items() for name, bone in curled_hand(side, hand).items()}
            self._extras = Extras({}, bones)
        return self._extras

    def _read(self, action: int) -> Values | None:
        with suppress(self._refusal):
            if self._input.getSkeletalActionData(action).bActive:
                return tuple(self._input.getSkeletalSummaryData(action, self._as_games_show_it).flFingerCurl)
        return None
