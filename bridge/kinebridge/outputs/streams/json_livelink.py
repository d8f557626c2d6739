"""The format of Epic's JSONLiveLink sample plugin, which converts no axes or units itself."""

import json

import numpy as np

from kinebridge.core.address import Address, UdpSender
from kinebridge.core.pose import Pose
from kinebridge.outputs.streams.bone_stream import BoneStream
from kinebridge.outputs.streams.livelink import IMPORTERS, default_importer
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid

PORT = 54321
_LARGEST_DATAGRAM = 65_507
_GROWTH = 60  # bytes by which a bone's numbers can outgrow the T-pose's
_Y_TO_Z_UP = quat.exp(np.pi / 2 * quat.LEFT)


class JsonLiveLinkSink:
    """Names and parents go in every datagram, since the editor may start late."""

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        address = Address(url, PORT, "name", "importer")
        self._subject, self._skeleton, self._bones = address.subject, humanoid.skeleton, BoneStream(humanoid)
        self._is_fbx = address.choice("importer", IMPORTERS, default_importer(humanoid)) == "fbx"
        if len(self._encode()) + _GROWTH * len(self._skeleton.names) > _LARGEST_DATAGRAM:
            raise InputError(f"{url}: {len(self._skeleton.names)} bones do not fit in one datagram. Use livelink://")
        self.sender = UdpSender(address)

    def send(self, pose: Pose) -> None:
        self._bones.update(pose)
        self.sender.send(self._encode())

    def close(self) -> None:
        self.sender.close()

    def _encode(self) -> bytes:
        """Unreal's importers mirror every bone: glTF's swaps Y and Z; FBX's stands the root up and negates Y."""
        places, turns, roots = self._bones.translations.copy(), self._bones.rotations.copy(), self._skeleton.parents < 0
        if self._is_fbx:
            places[roots], turns[roots] = (
                quat.rotate(_Y_TO_Z_UP, places[roots]),
                quat.multiply(_Y_TO_Z_UP, turns[roots]),
            )
            places, turns = places * [100, -100, 100], turns[:, [1, 2, 3, 0]] * [-1, 1, -1, 1]
        else:
            places, turns = 100 * places[:, [0, 2, 1]], turns[:, [1, 3, 2, 0]] * [-1, -1, -1, 1]
        columns = self._skeleton.parents, places.round(4), turns.round(6), self._bones.scales.round(6)
        bones = [
            {"Name": name, "Parent": parent, "Location": place, "Rotation": turn, "Scale": [scale] * 3}
            for name, parent, place, turn, scale in zip(
                self._skeleton.names, *(each.tolist() for each in columns), strict=True
            )
        ]
        return json.dumps({self._subject: bones}, separators=(",", ":")).encode("ascii")
