"""The one error that bad input raises."""

import difflib
from collections.abc import Iterable, Sequence


class InputError(ValueError):
    """Input that cannot be used. The message names the file, the place and the cause."""


def choices(wrong: str, known: Iterable[str], most: int = 40) -> str:
    """The end of a message about an unknown name: the likeliest intended one, and what exists."""
    names = list(known)
    by_folded = {name.casefold(): name for name in names}
    close = difflib.get_close_matches(wrong.casefold()[:100], by_folded, n=1)
    guess = f"Did you mean {by_folded[close[0]]!r}? " if close else ""
    return f"{guess}Choose from: {listed(names, most)}"


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join([*names[:most], "..."] if len(names) > most else names)


def excerpt(text: str) -> str:
    """A user's text, quoted and cut short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")
