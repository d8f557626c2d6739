"""Priors by name, as the command line and the tracker take them."""

from collections.abc import Callable
from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.tracking.priors.blended import BlendedPrior
from kinebridge.tracking.priors.clusters import ClusterPrior
from kinebridge.tracking.priors.learned import LearnedPrior
from kinebridge.tracking.priors.library import PoseLibrary
from kinebridge.tracking.priors.pca import PcaPrior
from kinebridge.tracking.priors.perturbed import PerturbedPrior
from kinebridge.tracking.priors.prior import Prior
from kinebridge.tracking.priors.reference import ReferencePrior
from kinebridge.tracking.priors.weights import Weights
from kinebridge_retarget.errors import InputError, choices

DEFAULT_PRIOR = "learned"
_BUILT_IN: dict[str, Callable[[Body], Prior]] = {
    "learned": LearnedPrior,
    "clusters": ClusterPrior,
    "pca": lambda _: PcaPrior(),
    "reference": lambda _: ReferencePrior(),
}
_PERTURBED = "perturbed:"


def open_prior(name: str, body: Body) -> Prior:
    """`learned`, `clusters`, `pca`, `reference`, `perturbed:TRUTH.bvh`, or a file written by `kinebridge fit`."""
    path = check_prior(name)
    if path is None:
        return _BUILT_IN[name.casefold()](body)
    if name.startswith(_PERTURBED):
        return PerturbedPrior(path)
    if not Weights.is_in(path):
        return ClusterPrior(body, PoseLibrary.load(path))
    weights = Weights.load(path)
    return BlendedPrior(body, weights) if weights.version == 1 else LearnedPrior(body, weights)


def check_prior(name: str) -> Path | None:
    """The file that this prior reads, if any."""
    if name.casefold() in _BUILT_IN:
        return None
    path = Path(name.removeprefix(_PERTURBED))
    if not path.suffix:
        known = (*_BUILT_IN, f"{_PERTURBED}TRUTH.bvh", "FILE.npz")
        raise InputError(f"{name!r} is not a prior. {choices(name, known)}")
    if not path.is_file():
        raise InputError(f"{path}: cannot read this prior: there is no such file")
    return path
