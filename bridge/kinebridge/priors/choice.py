"""Priors by name, as the command line and the tracker take them."""

from pathlib import Path

from kinebridge.body.body import Body
from kinebridge.priors.blended import BlendedPrior
from kinebridge.priors.clusters import ClusterPrior
from kinebridge.priors.library import PoseLibrary
from kinebridge.priors.perturbed import PerturbedPrior
from kinebridge.priors.prior import Prior
from kinebridge.priors.reference import ReferencePrior
from kinebridge.priors.weights import Weights
from kinebridge_retarget.errors import InputError, choices

DEFAULT_PRIOR = "learned"
_BUILT_IN = ("learned", "clusters", "reference")
_PERTURBED = "perturbed:"


def open_prior(name: str, body: Body) -> Prior:
    """`learned`, `clusters`, `reference`, `perturbed:TRUTH.bvh`, or a file written by `kinebridge fit`."""
    path = check_prior(name)
    if path is None:
        kind = {"learned": BlendedPrior, "clusters": ClusterPrior}.get(name.casefold())
        return kind(body) if kind else ReferencePrior()
    if name.startswith(_PERTURBED):
        return PerturbedPrior(path)
    return BlendedPrior(body, Weights.load(path)) if Weights.is_in(path) else ClusterPrior(body, PoseLibrary.load(path))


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
