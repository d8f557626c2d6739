"""Which of a file's points are one performer's markers, and what they are called."""

import itertools
import re
from collections import Counter, defaultdict
from pathlib import Path
from typing import NamedTuple

from kinebridge.core.marker_sets import landmark
from kinebridge.core.observations import canonical_name
from kinebridge_kernels.jit import Flags
from kinebridge_retarget.errors import InputError, choices

_UNLABELLED = re.compile(r"(?i)\W*$|\*|uname\*|unlabell?ed|(unnamed|unidentified)[\W_\d]*$|u_\d+$|marker[_-]\d{4,}$")
_MODEL_OUTPUT = re.compile(r"(?i)(angles|absankleangle|force|moment|power|grf)(_\w+)?$|cent(re|er)ofmass")
# Plug-in Gait draws each bone as an origin and three points on its axes: LFEO, LFEA, LFEL and LFEP.
_BONE_POINT = re.compile(r"(?i)(pel|hed|trx|[lr](?:fe|ti|fo|to|cl|hu|ra|hn))[oalp]")
_POINTS_TO_A_BONE = 4
_ENDS_IN_SIDE = re.compile(r"(?i)(^|[\W_])(l|r|left|right)$")
_FEWEST_PREFIXED = 4  # known names after a prefix, for it to be a subject's name
_FEWEST_ON_A_BODY = 9  # markers. A subject with fewer is a prop or a cluster
_LONGEST_PREFIX = 80  # characters


class Chosen(NamedTuple):
    columns: dict[str, int]  # by the marker's name
    subject: str
    is_alone: bool  # whether no other subject has enough markers to be a person


def is_unlabelled(label: str) -> bool:
    return bool(_UNLABELLED.match(label))


def choose_markers(path: Path, labels: list[str], seen: Flags, performer: str | None, notes: list[str]) -> Chosen:
    """Names lose the subject's prefix. A label that repeats gets `_2`, `_3` and so on."""
    subjects = _by_subject({column: label for column, label in enumerate(labels) if not is_unlabelled(label)})
    if len(subjects) > 2 and performer is None and max(map(len, subjects.values())) < _FEWEST_ON_A_BODY:
        clusters = {column: labels[column].replace(":", "_") for each in subjects.values() for column in each}
        return Chosen(_named(clusters, seen), "", True)
    subject = _choose_subject(path, subjects, seen, performer)
    others = {
        name: markers for name, markers in subjects.items() if name not in ("", subject) and seen[list(markers)].any()
    }
    if others:
        kept = f"Only the markers of {subject} were used" if subject else "Only markers without a subject were used"
        notes.append(f"{kept}, and not those of {', '.join(others)}. To choose, give --performer {next(iter(others))}")
    markers = subjects.get(subject, {}) | subjects.get("", {})
    return Chosen(_named(markers, seen), subject, all(len(each) < _FEWEST_ON_A_BODY for each in others.values()))


def _without_computed(names: dict[int, str]) -> dict[int, str]:
    bones = {name: found[1].casefold() for name in names.values() if (found := _BONE_POINT.fullmatch(name))}
    points = Counter(bones.values())
    return {
        column: name
        for column, name in names.items()
        if not (is_unlabelled(name) or _MODEL_OUTPUT.search(name) or points[bones.get(name, "")] >= _POINTS_TO_A_BONE)
    }


def _by_subject(labels: dict[int, str]) -> dict[str, dict[int, str]]:
    """Each subject's labels by column. A colon ends a subject's name, and so may an underscore."""
    prefixes = _subject_prefixes([label for label in labels.values() if ":" not in label])
    subjects = defaultdict[str, dict[int, str]](dict)
    for column, label in labels.items():
        subject, _, name = label.rpartition(":")
        if not subject and (prefix := next(filter(label.startswith, prefixes), "")):
            subject = prefix[:-1]
            name = label.removeprefix(prefix)
        if name.strip():
            subjects[subject.strip()][column] = name.strip()
    return {subject: markers for subject, names in subjects.items() if (markers := _without_computed(names))}


def _subject_prefixes(labels: list[str]) -> list[str]:
    """Those such as `Anna_`, without which more names are known than with them. The longest comes first."""
    counts = Counter[str]()
    for label in labels:
        ends = (found.end() for found in re.finditer(r"[\W_]", label[:_LONGEST_PREFIX]))
        prefixes = (label[:end] for end in (0, *ends) if landmark(label[end:]))
        prefix = next(prefixes, None)
        if prefix is not None and not _ENDS_IN_SIDE.search(prefix[:-1]):
            counts[prefix] += 1
    fewest = max(_FEWEST_PREFIXED, counts.pop("", 0) + 1)
    return sorted((prefix for prefix, count in counts.items() if count >= fewest), key=len, reverse=True)


def _choose_subject(path: Path, subjects: dict[str, dict[int, str]], seen: Flags, performer: str | None) -> str:
    def likeness_to_a_person(subject: str) -> tuple[int, int]:
        names = [name for column, name in subjects[subject].items() if seen[column]]
        known = sum(landmark(name) is not None for name in names)
        return known if known >= _FEWEST_PREFIXED else 0, len(names)

    named = list(filter(None, subjects))
    if performer is None or not named:
        return max(subjects, key=likeness_to_a_person, default="")
    for subject in named:
        if subject.casefold() == performer.casefold():
            return subject
    raise InputError(f"{path}: {performer!r} is not a subject of it. {choices(performer, named)}")


def _named(labels: dict[int, str], seen: Flags) -> dict[str, int]:
    columns = dict[str, int]()
    for column in sorted(labels, key=lambda column: not seen[column]):  # an empty twin must not take the name
        name = canonical_name(labels[column])
        names = itertools.chain([name], (f"{name}_{number}" for number in itertools.count(2)))
        columns[next(each for each in names if each not in columns)] = column
    return dict(sorted(columns.items(), key=lambda item: item[1]))
