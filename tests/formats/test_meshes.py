import numpy as np
import pytest
import trimesh

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats import meshes
from napari_spiderpose.formats.meshes import read_mesh

CORNERS = "v 0 0 0\nv 9 0 0\nv 9 9 0\nv 0 9 0\n"
BOX = trimesh.creation.box([1, 2, 3])


@pytest.mark.parametrize(
    ("suffix", "extents"),
    [*((s, [2, 4, 6]) for s in ("obj", "STL", "ply", "off")), ("glb", [2000, 6000, 4000])],
)
def test_each_format_comes_in_millimetres_with_z_up(suffix, extents, tmp_path):
    BOX.export(path := tmp_path / f"a box é.{suffix}")
    ((_, triangles),) = read_mesh(path, 2)
    assert len(triangles) == 12
    np.testing.assert_allclose(np.ptp(triangles, axis=(0, 1)), extents)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_objects_keep_their_names_and_lose_faces_without_area(encoding, tmp_path):
    text = f"{CORNERS}o floor\nf 1 2 3 4\no café_glass\nf 1 2 3\nf 1 1 2\n"
    (path := tmp_path / "a.obj").write_text(text, encoding, newline="\r\n")
    parts = {name.split()[0]: len(triangles) for name, triangles in read_mesh(path)}
    assert parts == {"floor": 2, "café_glass": 1}


def test_a_text_ply_is_read_after_an_editor_has_saved_it(tmp_path):
    (path := tmp_path / "a.ply").write_text(
        BOX.export(None, "ply", encoding="ascii").decode(), "utf-16"
    )
    assert len(read_mesh(path)[0][1]) == 12


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.obj", None, "Cannot read"),
        ("a.blend", b"BLENDER", "no kind of mesh"),
        ("a.obj", CORNERS.encode(), "no triangles"),
        ("a.obj", f"{CORNERS}f 1 2 9\n".encode(), "damaged|lacks"),
        ("a.obj", f"v nan 0 0\n{CORNERS}f 1 2 3\n".encode(), "not a number"),
        ("a.stl", b"", "empty|no triangles"),
        ("a.stl", BOX.export(file_type="stl")[:-70], "damaged|no triangles"),
        ("a.ply", BOX.export(file_type="ply")[:-30], "damaged"),
        ("a.glb", b"<html>", "damaged"),
    ],
    ids=range(9),
)
def test_an_unreadable_mesh_is_refused(name, content, message, tmp_path):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(SpiderPoseError, match=message):
        read_mesh(tmp_path / name)


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_TRIANGLES"])
def test_a_mesh_beyond_a_limit_is_refused(limit, tmp_path, monkeypatch):
    BOX.export(tmp_path / "a.stl")
    monkeypatch.setattr(meshes, limit, 11)
    with pytest.raises(SpiderPoseError, match="limit .* Decimate"):
        read_mesh(tmp_path / "a.stl")
