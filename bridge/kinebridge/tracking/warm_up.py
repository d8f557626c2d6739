"""Run as a program, compiles the largest kernel into the cache, while the first process compiles the others."""

from kinebridge.body.body import Body
from kinebridge.core.observations import Sensor
from kinebridge.tracking.workspace import Settings, allocate, make_gains
from kinebridge_kernels.jit import prepare
from kinebridge_kernels.tracking import step
from kinebridge_retarget.obstacles import collision_model

if __name__ == "__main__":
    body = Body.from_height()
    tracking, _ = allocate(body, [Sensor("head")], 0.0).halves()
    prepare(
        step.follow,
        body.model,
        body.surface,
        make_gains(body, Settings()),
        0.0,
        0,
        *collision_model(body.humanoid, (), True),
        tracking,
    )
