"""Triangle meshes, read by trimesh."""

import codecs
import io
from pathlib import Path
from typing import Any

import numpy as np
import trimesh

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.text import read_text
from napari_spiderpose.formats.gltf import WORLD_TO_GLTF

SUFFIXES = (".obj", ".stl", ".ply", ".off", ".glb", ".gltf")
MAX_BYTES, MAX_TRIANGLES = 200 * 2**20, 1_000_000
_FARTHEST_MM = 1e7
_TEXT_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_REMEDY = "Export it again as triangles in an STL, OBJ, PLY or glTF file."


def read_mesh(path: Path, scale: float = 1.0) -> list[tuple[str, np.ndarray]]:
    """Give each object's names, with its material's, and its triangles (n, 3, 3).

    They come in millimetres with z up, times `scale`. A glTF file is in metres with y up; the
    other formats do not say, and are taken as they are.
    """
    scene = _load(path)
    to_world = np.linalg.inv(WORLD_TO_GLTF) if path.suffix.lower() in SUFFIXES[-2:] else np.eye(4)
    placed = [(node, *scene.graph[node]) for node in scene.graph.nodes_geometry]
    meshes = [(node, motion, scene.geometry[name]) for node, motion, name in placed]
    meshes = [entry for entry in meshes if isinstance(entry[2], trimesh.Trimesh)]
    if (count := sum(len(mesh.faces) for *_, mesh in meshes)) > MAX_TRIANGLES:
        raise SpiderPoseError(
            f"{path} has {count:,} triangles, beyond the limit of {MAX_TRIANGLES:,}. Decimate it."
        )
    parts = []
    for node, motion, mesh in meshes:
        if len(triangles := _triangles(path, mesh, to_world @ motion, scale)):
            material = getattr(getattr(mesh.visual, "material", None), "name", None)
            parts.append((f"{node} {material or ''}".replace(path.name, "").strip(), triangles))
    if not parts:
        raise SpiderPoseError(f"{path} holds no triangles. {_REMEDY}")
    return parts


def _load(path: Path) -> trimesh.Scene:
    kind = path.suffix.lower()
    if kind not in SUFFIXES:
        raise SpiderPoseError(f"{path} is no kind of mesh that can be read. {_REMEDY}")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise SpiderPoseError(
                f"{path} is larger than the limit of {MAX_BYTES // 2**20} MB. Decimate it."
            )
        data = path.read_bytes()
    except OSError as error:
        raise SpiderPoseError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    if kind in (".obj", ".off", ".gltf") or data.startswith(_TEXT_MARKS):
        data = read_text(path, max_bytes=MAX_BYTES).encode()
    options: dict[str, Any] = (
        {"split_objects": True, "group_material": True} if kind == ".obj" else {}
    )
    try:
        resolver = trimesh.resolvers.FilePathResolver(str(path))
        return trimesh.load_scene(io.BytesIO(data), kind[1:], resolver, process=False, **options)
    # trimesh lets through whatever its parsers happen to raise.
    except Exception as error:
        raise SpiderPoseError(f"{path} is damaged, or is not a mesh. {_REMEDY}") from error


def _triangles(path: Path, mesh: trimesh.Trimesh, motion: np.ndarray, scale: float) -> np.ndarray:
    """Give the triangles that have any area."""
    faces, vertices = np.asarray(mesh.faces), np.asarray(mesh.vertices)
    if not faces.size:
        return np.empty((0, 3, 3))
    if faces.shape[1:] != (3,) or vertices.shape[1:] != (3,) or faces.max() >= len(vertices):
        raise SpiderPoseError(f"{path} has faces that name vertices which it lacks. {_REMEDY}")
    with np.errstate(all="ignore"):
        triangles = scale * (vertices @ motion[:3, :3].T + motion[:3, 3])[faces]
    if not (abs(triangles) < _FARTHEST_MM).all():
        raise SpiderPoseError(
            f"{path} has a vertex that is not a number, or lies more than 10 km away. "
            "Mend the mesh, or lower the terrain's scale."
        )
    edges = triangles[:, 1:] - triangles[:, :1]
    areas = np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1)
    return triangles[areas > 1e-9 * (edges**2).sum(axis=(1, 2))]
