"""What every destination of poses implements."""

from typing import Protocol

from kinebridge.core.pose import Pose


class Sink(Protocol):
    def send(self, pose: Pose) -> None: ...

    def close(self) -> None:
        """Finish the output. A file is complete only after this."""
        ...
