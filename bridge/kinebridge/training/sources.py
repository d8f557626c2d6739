"""The clips to fit to, and what an index beside them says of each (docs/fitting.md)."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kinebridge.body.performance import Performance
from kinebridge.core.table import read_number, read_records
from kinebridge_retarget.errors import InputError, choices, listed
from kinebridge_retarget.formats.rig_files import is_bvh, is_rig_file

_INDEX = "index.tsv"
_LISTED = 3  # files in a note

Say = Callable[[str], None]


class Source(NamedTuple):
    path: Path
    performer: str = ""
    original_rate: float = math.inf  # Hz of the copy from which a second-hand clip was rebuilt
    is_supported: bool = False  # carried by water, a swing or wheels, and so no use for a body on a floor

    @property
    def is_second_hand(self) -> bool:
        return self.original_rate < math.inf


def files_in(path: Path, warn: Say) -> list[Path]:
    """A folder gives its BVH files if it has any, since the others are then mostly characters, or copies on them."""
    if not path.is_dir():
        return [path]
    files = sorted(filter(is_rig_file, path.iterdir()))
    if not files:
        raise InputError(f"{path}: the folder holds no BVH, FBX, glTF or VRMA file")
    clips = list(filter(is_bvh, files)) or files
    if others := [file.name for file in files if file not in clips]:
        warn(f"{path}: only its BVH files are read. To fit to {listed(others, _LISTED)} too, name each")
    return clips


def describe(paths: Sequence[Path], warn: Say) -> list[Source]:
    folders = sorted({path.parent for path in paths if path.is_file()})
    indexes = [file for folder in folders for file in sorted(folder.iterdir()) if file.name.casefold() == _INDEX]
    indexed = {_key(source.path): source for index in indexes for source in _read_index(index, warn)}
    return [indexed.get(_key(path), Source(path))._replace(path=path) for path in paths]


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


def read_performances(
    sources: Sequence[Source], report: Say, warn: Say, whole: bool = False
) -> Iterator[tuple[Source, Performance]]:
    """But for those whose performer is carried. A doubt that several files share is told once, at the end."""
    doubts: dict[str, list[str]] = {}
    for number, source in enumerate(sources, 1):
        report(f"Reading clip {number} of {len(sources)}")
        if source.is_supported:
            continue
        performance = Performance.from_file(source.path, whole=whole)
        for text in performance.body.humanoid.notes:
            doubts.setdefault(text, []).append(source.path.name)
        yield source, performance
    for text, names in doubts.items():
        warn(f"{listed(names, _LISTED)}: {text}")


def performer_of(performance: Performance, source: Source) -> str:
    """Where the index names nobody, clips with equal bone lengths are taken to be of one performer."""
    lengths = np.abs(performance.body.humanoid.rig.motion.skeleton.offsets[1:]).sum()
    return source.performer or f"bones of {lengths:.7g}"


def _plain(performer: str) -> str:
    """The same for `Ann` and `ann`, and for `06` and `6`."""
    return (performer.lstrip("0") or performer[:1]).casefold()


def _key(path: Path) -> tuple[Path, str]:
    """The same for `Walk`, `walk.fbx` and `walk.bvh.xz`."""
    name = path.stem if is_rig_file(path) else path.name
    return path.parent, name.casefold().partition(".bvh")[0]


def _read_index(index: Path, warn: Say) -> Iterator[Source]:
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
