"""Run as a program, compiles the largest kernel into the cache, while the first process compiles the others."""

from kinebridge.body.body import Body
from kinebridge.body.sensor import Sensor
from kinebridge.tracking.settings import Settings
from kinebridge.tracking.workspace import allocate, make_gains
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.tracking import step

if __name__ == "__main__":
    body = Body.from_height()
    data = allocate(body, [Sensor("head")], Settings())
    prepare(step.follow, body.model, body.surface, make_gains(body, Settings()), 0.0, 0, data.for_follow())
