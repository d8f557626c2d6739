"""A fit in progress, kept on disk so that it can go on after an interruption."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from kinebridge.core.archive import open_archive
from kinebridge.core.output_file import replace_on_success
from kinebridge_retarget.errors import InputError

FORMAT_VERSION = 1


class Progress(NamedTuple):
    steps: int = 0
    seconds: float = 0.0  # spent on them
    loss: float = 0.0  # its running mean


@dataclass(frozen=True)
class Checkpoint:
    """One NumPy archive with the network, its optimisers' state, and a digest of the clips that it is fitted to."""

    path: Path
    clips: str

    def save(self, progress: Progress, network: torch.nn.Module, optimisers: Sequence[torch.optim.Optimizer]) -> None:
        arrays = {f"network/{name}": values.numpy() for name, values in network.state_dict().items()}
        for number, optimiser in enumerate(optimisers):
            for parameter, state in optimiser.state_dict()["state"].items():
                arrays |= {f"optimiser/{number}/{parameter}/{name}": values.numpy() for name, values in state.items()}
        with replace_on_success(self.path) as file:
            np.savez(file.buffer, version=FORMAT_VERSION, clips=self.clips, **progress._asdict(), **arrays)

    def restore(self, network: torch.nn.Module, optimisers: Sequence[torch.optim.Optimizer]) -> Progress:
        """Load the fit into these, if there is one."""
        if not self.path.exists():
            return Progress()
        with open_archive(self.path, FORMAT_VERSION, "checkpoint") as arrays:
            if str(arrays["clips"]) == self.clips:
                network.load_state_dict({key: torch.tensor(arrays[f"network/{key}"]) for key in network.state_dict()})
                for number, optimiser in enumerate(optimisers):
                    _restore_optimiser(optimiser, f"optimiser/{number}/", arrays)
                return Progress(int(arrays["steps"]), float(arrays["seconds"]), float(arrays["loss"]))
        raise InputError(
            f"{self.path}: it holds an unfinished fit to other clips. To go on with it, give the same clips and leave"
            " out the same performers. To start anew, delete it or name another output"
        )


def _restore_optimiser(optimiser: torch.optim.Optimizer, prefix: str, arrays: Mapping[str, Any]) -> None:
    states: dict[int, dict[str, torch.Tensor]] = {}
    for key in arrays:
        if key.startswith(prefix):
            parameter, name = key.removeprefix(prefix).split("/")
            states.setdefault(int(parameter), {})[name] = torch.tensor(arrays[key])
    optimiser.load_state_dict(optimiser.state_dict() | {"state": states})
    for tensor, state in optimiser.state.items():  # torch does not check what it loads
        if any(values.shape != tensor.shape for name, values in state.items() if name != "step"):
            raise ValueError("its optimiser's state has the wrong shape")
