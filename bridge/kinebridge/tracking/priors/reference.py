"""The simplest prior: one pose, whatever the sensors say."""

from kinebridge.tracking.priors.library import PoseLibrary, shipped_library
from kinebridge.tracking.priors.prior import Estimate, Evidence
from kinebridge_retarget import quaternions as quat


class ReferencePrior:
    """The library's mean pose. Its precision matrix does the work: knees are hinges, and the spine bends as one."""

    def __init__(self, library: PoseLibrary | None = None) -> None:
        library = library or shipped_library()
        self._estimate = Estimate(quat.exp(library.reference[1:]), library.reference_precision)

    def estimate(self, evidence: Evidence) -> Estimate:
        return self._estimate
