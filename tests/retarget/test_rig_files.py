"""Rig files that are cut, cyclic, oversized or prying."""

import json
import struct

import numpy as np
import pytest

from kinebridge import Character, InputError
from kinebridge_retarget.formats.fbx.binary import MAGIC
from kinebridge_retarget.formats.gltf.container import Container
from rigs import Puppet


@pytest.fixture
def gltf(tmp_path):
    """A function that saves the puppet as .gltf and .bin, after an edit to its document, and opens it."""
    Puppet().save(tmp_path / "rig.glb")
    container, path = Container.read(tmp_path / "rig.glb"), tmp_path / "hero/rig.gltf"
    path.parent.mkdir()
    for folder in (tmp_path, path.parent):
        (folder / "my data.bin").write_bytes(container.binary)
    container.document["buffers"] = [{"uri": "my%20data.bin", "byteLength": len(container.binary)}]

    def opened(edit):
        edit(container.document)
        path.write_text(json.dumps(container.document))
        return Character(path)

    return opened


def test_an_external_buffer_beside_the_file_is_read(gltf):
    assert gltf(lambda document: None).humanoid.rig.mesh is not None


@pytest.mark.parametrize(
    "uri",
    ["../my data.bin", "..%2Fmy data.bin", "..\\my data.bin", "/etc/hostname", "C:\\x.bin", "file:///x", "//host/x"],
)
def test_a_buffer_cannot_leave_the_folder(gltf, uri):
    with pytest.raises(InputError, match="outside this file's folder"):
        gltf(lambda document: document["buffers"][0].update(uri=uri))


def test_an_image_outside_the_folder_is_not_taken_in(gltf):
    images = [{"uri": "../my data.bin"}, {"uri": "my data.bin"}]
    outside, inside = gltf(lambda document: document.update(images=images)).humanoid.rig.asset.document["images"]
    assert "bufferView" not in outside and "bufferView" in inside


def nest(document):
    first = len(document["nodes"])
    document["nodes"] += [{"children": [first + step + 1]} for step in range(300)] + [{}]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda d: d["nodes"][5].update(children=[0]), "its own ancestor"),
        (lambda d: d["nodes"][5]["children"].append(2), "two parents"),
        (lambda d: d["nodes"][5].update(children=[999]), "damaged or cut short, in its nodes"),
        (lambda d: d["nodes"][3].update(translation=[0, float("nan"), 0]), "'spine_02' has a broken transform"),
        (lambda d: d["nodes"][3].update(scale=[-1, 1, 1]), "'spine_02' is mirrored"),
        (lambda d: d["nodes"].extend([{}] * 100_001), "over the limit of 100,000 nodes"),
        (nest, "nested deeper than the limit"),
        (lambda d: d["accessors"][1].update(count=2**40), "over the limit"),
        (lambda d: d["buffers"][0].update(byteLength=10**9), "buffer 0 holds"),
        (lambda d: d["buffers"][0].update(uri="gone.bin"), "no such file"),
        (lambda d: d.update(nodes=[], skins=[]), "holds no skeleton"),
    ],
)
def test_faults_are_named(gltf, edit, message):
    with pytest.raises(InputError, match=message):
        gltf(edit)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge.glb").open("wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        Character(tmp_path / "huge.glb")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"solid cube", "not an FBX file"),
        (b"FBXHeaderExtension: {\n FBXVersion: 6100\n}", "only FBX of 2011 or later"),
        (b"FBXHeaderExtension: {\n FBXVersion: 7400\n}\n}", "line 4: expected a name"),
        (b"FBXHeaderExtension: {\n FBXVersion: 7400\n}\nObjects: {", "ends inside Objects"),
        (b"FBXHeaderExtension: {" + b"A: {" * 100, "over the limit"),
        (
            MAGIC
            + struct.pack("<HIIIIBc", 26, 7400, 60, 1, 13, 1, b"A")
            + struct.pack("<cIII", b"d", 2**31, 1, 0)
            + bytes(40),
            "unpack to more than",
        ),
    ],
    ids=["other", "old", "brace", "cut", "deep", "bomb"],
)
def test_fbx_that_cannot_be_read(tmp_path, content, message):
    (tmp_path / "rig.fbx").write_bytes(content)
    with pytest.raises(InputError, match=message):
        Character(tmp_path / "rig.fbx")


@pytest.mark.long
@pytest.mark.parametrize("name", ["human_male_vrm1.vrm", "arnaud.fbx"])
def test_cut_files_are_refused_and_spoiled_ones_never_crash(shared, tmp_path, name):
    whole, path, rng = (shared / "rigs" / name).read_bytes(), tmp_path / name, np.random.default_rng(0)
    for end in (0, 10, 30, *rng.integers(len(whole) * 0.9, size=12)):
        path.write_bytes(whole[:end])
        with pytest.raises(InputError, match=name):
            Character(path)
    opened = 0
    for _ in range(60):
        spoiled = np.frombuffer(whole, np.uint8).copy()
        spoiled[rng.integers(len(whole), size=3)] = rng.integers(48, 58, size=3)
        path.write_bytes(spoiled)
        try:
            opened += np.isfinite(Character(path).humanoid.pivots).all()
        except InputError:
            continue
    assert opened > 0
