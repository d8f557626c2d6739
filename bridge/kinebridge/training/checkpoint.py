"""A fit in progress, kept on disk so that it can go on after an interruption."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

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
            is_ours = str(arrays["clips"]) == self.clips
            progress = Progress(int(arrays["steps"]), float(arrays["seconds"]), float(arrays["loss"]))
            network.load_state_dict({name: torch.tensor(arrays[f"network/{name}"]) for name in network.state_dict()})
            for number, optimiser in enumerate(optimisers):
                state: dict[int, dict[str, torch.Tensor]] = {}
                for key in arrays:
                    if key.startswith(f"optimiser/{number}/"):
                        _, _, parameter, name = key.split("/")
                        state.setdefault(int(parameter), {})[name] = torch.tensor(arrays[key])
                optimiser.load_state_dict(optimiser.state_dict() | {"state": state})
                _check_shapes(optimiser)
        if not is_ours:
            raise InputError(
                f"{self.path}: it holds an unfinished fit to other clips. To go on with it, give the same clips and"
                " the same --validate. To start anew, delete it or name another output"
            )
        return progress


def _check_shapes(optimiser: torch.optim.Optimizer) -> None:
    """torch does not check what it loads into an optimiser."""
    for parameter, state in optimiser.state.items():
        if any(values.shape != parameter.shape for name, values in state.items() if name != "step"):
            raise ValueError("its optimiser's state has the wrong shape")
