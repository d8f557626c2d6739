"""Run as a program, compiles into the cache the large kernels that are named, or else what is commonly needed next.

For each that is named, it prints lines of its name and the share of it that is done.
"""

import gc
import sys

from numba.core import event

from kinebridge.core.child_process import end_with_parent, lower_priority
from kinebridge.stage.live.framer import Framer
from kinebridge.stage.warm_up import LARGE_KERNELS, warm_up_lone_camera, warm_up_retargeter
from kinebridge_kernels.progress import CompileMeter

_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def compile_named(names: list[str]) -> None:
    warm_ups = {kernel.__name__: warm_up for kernel, warm_up in LARGE_KERNELS.items()}
    event.register("numba:compile", CompileMeter(lambda kernel, share: print(kernel.__name__, share, flush=True)))
    for name in names:
        warm_ups[name]()
        print(name, 1.0, flush=True)  # even if it was in the cache


def compile_the_rest() -> None:
    lower_priority()
    warm_up_retargeter()
    Framer([])
    warm_up_lone_camera()


if __name__ == "__main__":
    end_with_parent()
    gc.freeze()  # or each full collection would walk through all that was imported
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    if sys.argv[1:]:
        compile_named(sys.argv[1:])
    else:
        compile_the_rest()
