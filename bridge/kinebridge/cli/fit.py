"""`kinebridge fit learned`, `prior` and `limits`."""

import importlib.util
from pathlib import Path

from kinebridge.calibration.range_of_motion import estimate_limits
from kinebridge.cli.summary import counted, row
from kinebridge.cli.terminal import compile_progress, status
from kinebridge.priors.fitting import fit_library
from kinebridge.sinks.output_file import check_distinct, check_suffix, replace_on_success
from kinebridge_retarget.errors import InputError


def run_fit_prior(named: list[Path], clusters: int, output: Path) -> None:
    clips = [clip for path in named for clip in _clips_in(path)]
    check_suffix(output, "-o", ".npz")
    with replace_on_success(output) as file, status() as show:
        library = fit_library(clips, clusters, show)
        library.save(file.buffer)
    print(f"Kept {len(library.poses):,} poses from {counted(len(clips), 'clip')}.")
    print(f"Use them with: kinebridge solve --prior {output}")


def run_fit_learned(named: list[Path], minutes: float, validate: bool, output: Path) -> None:
    clips = [clip for path in named for clip in _clips_in(path)]
    check_suffix(output, "-o", ".npz")
    if not importlib.util.find_spec("torch"):
        raise InputError("fitting a network needs PyTorch: pip install torch")
    from kinebridge.training import corpus, fitting

    with replace_on_success(output) as file, status() as show:
        read = corpus.read_clips(clips, show)
        kept, left_out = corpus.split(read) if validate else (read, [])
        network = fitting.train(corpus.Corpus(kept), 60 * minutes, show)
        fitting.export(network).save(file.buffer)
    print(f"Fitted on {counted(len(kept), 'clip')}. Use it with: kinebridge solve --prior {output}")
    if left_out:
        print(f"The network's own joint error, before tracking, on {counted(len(left_out), 'clip')} left out:")
        unseen = corpus.Corpus(left_out)
        for layout, losses in fitting.validate(network, unseen).items():
            row(layout, f"{100 * float(losses.place) * unseen.sizes.mean():.1f} cm")


def run_fit_limits(clip: Path, height: float | None, mass: float | None, output: Path) -> None:
    check_distinct([output], [clip])
    with replace_on_success(output) as file, compile_progress():
        estimate_limits(clip, mass, height).write(file)
    print(f"Wrote {output}. Use it in the setup file, under [performer]: limits = '{output.name}'")


def _clips_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    clips = sorted(file for file in path.iterdir() if ".bvh" in map(str.lower, file.suffixes[-2:]))
    if not clips:
        raise InputError(f"{path}: the folder holds no BVH file")
    return clips
