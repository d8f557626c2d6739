"""The parts of a performer that a detector can measure beside the body."""

from typing import NamedTuple


class Parts(NamedTuple):
    """Whether each is measured. With None, it is if there is one camera and the detector is MediaPipe."""

    hands: bool | None = None
    face: bool | None = None

    @property
    def flags(self) -> list[str]:
        """As `kinebridge detect` takes them."""
        return [f"--{'' if is_on else 'no-'}{part}" for part, is_on in self._asdict().items() if is_on is not None]


USUAL_PARTS = Parts()
