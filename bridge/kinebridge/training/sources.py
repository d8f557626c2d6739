"""What an index beside some clips says of each (docs/fitting.md)."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinebridge.body.performance import Performance
from kinebridge.core.table import read_number, read_records
from kinebridge_retarget.errors import InputError, choices

_INDEX = "index.tsv"


class Source(NamedTuple):
    path: Path
    performer: str = ""
    original_rate: float = math.inf  # Hz of the copy from which a second-hand clip was rebuilt
    is_supported: bool = False  # carried by water, a swing or wheels, and so no use for a body on a floor

    @property
    def is_second_hand(self) -> bool:
        return self.original_rate < math.inf


def describe(paths: Sequence[Path], warn: Callable[[str], None]) -> list[Source]:
    folders = sorted({path.parent for path in paths if path.is_file()})
    indexes = [file for folder in folders for file in sorted(folder.iterdir()) if file.name.casefold() == _INDEX]
    listed = {_key(source.path): source for index in indexes for source in _read_index(index, warn)}
    return [listed.get(_key(path), Source(path))._replace(path=path) for path in paths]


def without_performers(sources: Sequence[Source], names: Sequence[str]) -> list[Source]:
    """For `--leave-out`, with names as the indexes have them."""
    known = sorted({source.performer for source in sources} - {""})
    for name in names:
        if not known:
            raise InputError(f"--leave-out: no {_INDEX} beside the clips names their performers")
        if _plain(name) not in known:
            raise InputError(f"--leave-out: no clip is of the performer {name!r}. {choices(name, known)}")
    kept = [source for source in sources if source.performer not in map(_plain, names)]
    if not kept:
        raise InputError("--leave-out: that leaves no clip to fit")
    return kept


def performer_of(performance: Performance, source: Source) -> str:
    """Where the index names nobody, clips with equal bone lengths are taken to be of one performer."""
    lengths = np.abs(performance.body.humanoid.rig.motion.skeleton.offsets[1:]).sum()
    return source.performer or f"bones of {lengths:.7g}"


def _plain(performer: str) -> str:
    """The same for `Ann` and `ann`, and for `06` and `6`."""
    return (performer.lstrip("0") or performer[:1]).casefold()


def _key(path: Path) -> tuple[Path, str]:
    """The same for `Walk`, `walk.bvh` and `walk.bvh.xz`."""
    return path.parent, path.name.casefold().partition(".bvh")[0]


def _read_index(index: Path, warn: Callable[[str], None]) -> Iterator[Source]:
    try:
        records = read_records(index, "clip")
    except InputError as error:  # it may be another program's
        warn(f"{error}. It is ignored")
        return
    for line, cells in records:
        rate = read_number(index, line, "source_hz", cells.get("source_hz", ""))
        if rate <= 0:
            raise InputError(f"{index}, line {line}: source_hz must be above zero, or left empty")
        yield Source(
            path=index.parent / cells.get("clip", ""),
            performer=_plain(cells.get("performer") or cells.get("subject", "")),
            original_rate=math.inf if math.isnan(rate) else rate,
            is_supported="supported" in cells.get("flags", "").casefold(),
        )
