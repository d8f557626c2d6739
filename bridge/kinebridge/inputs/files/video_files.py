"""Which files are videos. `inputs.detection` reads their pictures."""

from pathlib import Path

SUFFIXES = ".mp4", ".mov", ".avi", ".mkv", ".m4v", ".webm", ".mts", ".wmv"


def videos_in(path: Path) -> list[Path]:
    """The file itself, or those of the folder."""
    files = sorted(path.iterdir()) if path.is_dir() else [path]
    return [each for each in files if each.suffix.lower() in SUFFIXES and not each.name.startswith(".")]
