"""What goes wrong with worn devices in an evening, seen to before their readings are filtered."""

from kinebridge_kernels.jit import kernel
from kinebridge_kernels.tracking.filters import Filters
from kinebridge_kernels.tracking.put_down import PutDown, leave_out_put_down
from kinebridge_kernels.tracking.recentring import Recentring, follow_recentring
from kinebridge_kernels.tracking.sensors import Sensors


@kernel
def mend_readings(
    recentring: Recentring, devices: PutDown, sensors: Sensors, floor: float, h: float, filters: Filters
) -> tuple[bool, bool]:
    """Returns whether the play space has just been recentred, and whether a device was put down or picked up."""
    has_jumped = follow_recentring(recentring, sensors, h, filters)
    return has_jumped, leave_out_put_down(devices, floor, h, filters)
