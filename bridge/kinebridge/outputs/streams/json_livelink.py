"""The format of Epic's JSONLiveLink sample plugin, which converts no axes or units itself."""

import json

import numpy as np

from kinebridge.core.pose import Pose
from kinebridge.outputs.bone_transforms import BoneTransforms
from kinebridge.outputs.streams.livelink import IMPORTERS, default_importer
from kinebridge.outputs.streams.stream import UdpStream
from kinebridge_kernels.jit import Floats
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.errors import InputError
from kinebridge_retarget.humanoid import Humanoid

_LARGEST_DATAGRAM = 65_507
_GROWTH = 60  # bytes by which a bone's numbers can outgrow the T-pose's
_Y_TO_Z_UP = quat.exp(np.pi / 2 * quat.LEFT)


class JsonLiveLinkStream(UdpStream):
    """Owns the skeleton's local transforms. Names and parents go in every datagram, since the editor may start late."""

    PORT = 54321
    OPTIONS = "name", "importer"
    IS_SLOW = True

    def __init__(self, url: str, humanoid: Humanoid) -> None:
        super().__init__(url, humanoid)
        self._subject = self.address.subject
        self._bones = BoneTransforms(humanoid)
        self._is_fbx = self.address.choice("importer", IMPORTERS, default_importer(humanoid)) == "fbx"
        count = len(self._bones.rotations)
        if len(self._encode()) + _GROWTH * count > _LARGEST_DATAGRAM:
            raise InputError(f"{url}: {count} bones do not fit in one datagram. Use livelink://")

    def send(self, pose: Pose) -> None:
        self._bones.update(pose)
        self.sender.send(self._encode())

    def _encode(self) -> bytes:
        skeleton = self._bones.armature.skeleton
        locations, rotations = self._as_fbx_imports() if self._is_fbx else self._as_gltf_imports()
        rows = zip(
            skeleton.names,
            skeleton.parents.tolist(),
            locations.round(4).tolist(),
            rotations.round(6).tolist(),
            self._bones.scales.round(6).tolist(),
            strict=True,
        )
        bones = [
            {"Name": name, "Parent": parent, "Location": location, "Rotation": rotation, "Scale": [scale] * 3}
            for name, parent, location, rotation, scale in rows
        ]
        return json.dumps({self._subject: bones}, separators=(",", ":")).encode("ascii")

    def _as_gltf_imports(self) -> tuple[Floats, Floats]:
        """Locations in cm and quaternions as x y z w. Unreal's glTF importer swaps Y and Z in every bone."""
        locations = 100 * self._bones.translations[:, [0, 2, 1]]
        rotations = self._bones.rotations[:, [1, 3, 2, 0]] * [-1, -1, -1, 1]
        return locations, rotations

    def _as_fbx_imports(self) -> tuple[Floats, Floats]:
        """The same for its FBX importer, which stands the root up and negates Y in every bone."""
        roots = self._bones.armature.skeleton.parents < 0
        locations = self._bones.translations.copy()
        rotations = self._bones.rotations.copy()
        locations[roots] = quat.rotate(_Y_TO_Z_UP, locations[roots])
        rotations[roots] = quat.multiply(_Y_TO_Z_UP, rotations[roots])
        return locations * [100, -100, 100], rotations[:, [1, 2, 3, 0]] * [-1, 1, -1, 1]
