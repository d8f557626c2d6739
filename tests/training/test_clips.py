"""What is read of each clip, what is mended, and who is left out."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from kinebridge import InputError
from kinebridge.training import mending
from kinebridge.training.clips import Clip, read_clips
from kinebridge.training.corpus import Corpus
from kinebridge.training.sources import Source, describe, files_in, read_performances, without_performers
from kinebridge.training.validation import choose_split
from kinebridge_retarget import quaternions as quat
from kinebridge_retarget.segments import INDEX, pair
from shared_data import CASES
from support import part, posed

INDEX_ROWS = [
    ["clip", "performer", "source_hz", "flags"],
    ["a.bvh", "06", "23.5", "cut"],
    ["B", "Zoë", "", "cut supported"],
]


def described(folder, text, encoding="utf-8", warn=pytest.fail):
    paths = [folder / name for name in ("a.bvh.xz", "b.BVH", "c.bvh")]
    for path in paths:
        path.touch()
    (folder / "Index.tsv").write_text(text, encoding)
    return describe(paths, warn)


def table(rows, separator="\t"):
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(INDEX_ROWS), "utf-8"),
        ("My clips\n\n" + table(INDEX_ROWS, ";").replace("23.5", "23,5") + ";;;\n", "utf-16"),
        (table(INDEX_ROWS, ",").upper().replace("PERFORMER", "Subject"), "cp1252"),
        (table(INDEX_ROWS).replace("source_hz", "Source Hz"), "utf-8"),
    ],
)
def test_an_index_as_people_save_it(tmp_path, text, encoding):
    first, second, unlisted = described(tmp_path, text, encoding)
    assert first == Source(tmp_path / "a.bvh.xz", "6", 23.5) and first.is_second_hand
    assert second == Source(tmp_path / "b.BVH", "zoë", is_supported=True) and not second.is_second_hand
    assert unlisted == Source(tmp_path / "c.bvh")


@pytest.mark.parametrize("rate", ["fast", "0"])
def test_a_bad_rate_is_refused_with_its_line(tmp_path, rate):
    with pytest.raises(InputError, match=r"Index\.tsv, line 2.*source_hz"):
        described(tmp_path, table(INDEX_ROWS).replace("23.5", rate))


def test_another_programs_index_is_ignored_aloud(tmp_path):
    warnings = []
    sources = described(tmp_path, "file\tsize\na.bvh\t3\n", warn=warnings.append)
    assert [source.performer for source in sources] == ["", "", ""]
    assert len(warnings) == 1 and "Index.tsv" in warnings[0] and "'clip'" in warnings[0]


def test_performers_are_left_out_by_name(tmp_path):
    sources = described(tmp_path, table(INDEX_ROWS))
    assert without_performers(sources, ["006", "ZOË"]) == sources[2:]
    for given, names, cause in (
        (sources, ["zoe"], "zoë"),
        (sources[2:], ["6"], "no index"),
        (sources[:1], ["6"], "no clip"),
    ):
        with pytest.raises(InputError, match=f"--leave-out: .*{cause}"):
            without_performers(given, names)


def test_a_clip_that_travels_too_little_is_mended(demo):
    def travel(motion):
        return np.linalg.norm(motion.pelvis[-1] - motion.pelvis[0])

    walk = part(demo, 1, 4.5)
    short = replace(walk, pelvis=walk.pelvis * [0.85, 1, 0.85])
    assert travel(walk) > 1
    assert travel(mending.without_sliding(short)) == pytest.approx(travel(walk), rel=0.05)


def test_rigid_toes_stay_flat_as_the_heel_rises():
    tiptoe = posed(0.2, left_foot=(0.5, 0, 0), right_foot=(0.5, 0, 0))
    toes = mending.with_bending_toes(tiptoe).world()[1][:, pair("toes")]
    assert quat.angle(toes).max() < 0.01


def test_a_head_that_is_always_askew_is_straightened_but_not_a_glance():
    glancing = posed(1, head=np.outer(np.arange(60) > 45, (0, 0.8, 0))).rotations
    askew = posed(1, head=(0.2, 0.3, 0), upper_neck=(0, 0.2, 0)).rotations
    assert not mending.head_correction(glancing).any()
    straight = quat.log(mending.with_head_corrected(askew, mending.head_correction(askew)))
    assert straight[0, INDEX["head"]] == pytest.approx([0.2, 0, 0]) and np.allclose(straight[:, INDEX["upper_neck"]], 0)


def test_carried_performers_are_not_read(demo_file):
    sources = [Source(demo_file), Source(Path("absent.bvh"), is_supported=True), Source(demo_file)]
    assert len(read_clips(sources, print, print)) == 2


def test_a_folder_of_any_motion_files_is_read_and_their_doubts_are_told(shared, tmp_path):
    for name in ("animation.fbx", "animation.VRMA"):
        (tmp_path / name).write_bytes((CASES / name.lower()).read_bytes())
    (tmp_path / "index.tsv").write_text("clip\tperformer\nanimation\tAnn\n")
    notes = []
    sources = describe(files_in(tmp_path, notes.append), notes.append)
    assert [source.performer for source, _ in read_performances(sources, print, notes.append)] == ["ann", "ann"]
    assert not notes

    for name in ("a.bvh", "b.bvh"):
        (tmp_path / name).write_bytes((CASES / "z_up_motion.bvh").read_bytes())
    sources = describe(files_in(tmp_path, notes.append), notes.append)
    assert len(list(read_performances(sources, print, notes.append))) == 2
    assert "only its BVH files" in notes[0] and notes[1].startswith("a.bvh, b.bvh: Z is taken to be up")


def held(performer, height, seconds):
    """A clip of someone who keeps still with the pelvis at this height, in sizes."""
    clip = Clip.of(posed(seconds, rate=2), Source(Path(), performer))
    return replace(clip, pelvis=np.tile([0, height, 0], (len(clip.pelvis), 1)))


def test_those_left_out_have_every_posture_and_most_of_each_is_fitted():
    heights = {"standing": 1.1, "seated": 0.6, "lying": 0.15}
    kinds = {name: held(name, height, 2) for name, height in heights.items()}
    counts = {"standing": 200, "seated": 30, "lying": 12}
    clips = [replace(kinds[name], source=Source(Path(), f"{name} {n}")) for name in counts for n in range(counts[name])]
    fitted, left_out = choose_split(clips)
    assert len(fitted) + len(left_out) == len(clips)
    for name, count in counts.items():
        assert 0.05 <= sum(clip.performer.startswith(name) for clip in left_out) / count <= 0.15


def test_a_rare_posture_and_a_rare_performer_are_drawn_more_than_their_time():
    def share_of_the_last(clips):
        corpus = Corpus(clips)
        drawn = corpus.clips_at(corpus.usual.draw(5000, np.random.default_rng(0)))
        return np.mean(drawn % len(clips) == len(clips) - 1)

    usual = [held("a", 1.1, 10)] * 19
    assert share_of_the_last([*usual, held("a", 1.1, 10)]) == pytest.approx(0.05, abs=0.01)
    assert 0.08 < share_of_the_last([*usual, held("a", 0.15, 10)]) < 0.2
    assert 0.08 < share_of_the_last([*usual, held("b", 1.1, 10)]) < 0.2
