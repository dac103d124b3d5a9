"""Animated glTF 2.0: a skinned figure on an armature, and props that may move."""

import base64
import json
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from napari_spiderpose.core.files import atomic_path

SUFFIXES = (".glb", ".gltf")
# From millimetres with z up to metres with y up.
WORLD_TO_GLTF = np.array([[1e-3, 0, 0, 0], [0, 0, 1e-3, 0], [0, -1e-3, 0, 0], [0, 0, 0, 1]])
_SHRINK = np.diag([1e-3, 1e-3, 1e-3, 1])
_COMPONENTS = {"<f4": 5126, "<u4": 5125, "<u2": 5123}
_KINDS = {(): "SCALAR", (3,): "VEC3", (4,): "VEC4", (4, 4): "MAT4"}
_VERTICES, _INDICES = 34962, 34963
_CHITIN = (0.2, 0.12, 0.06, 1.0)


@dataclass(frozen=True, eq=False)
class Figure:
    """Bones, of which the first is the root and the others follow their parents, and their skin.

    Attributes
    ----------
    frames
        Shape (n_frames, n_bones, 4, 4): from each bone to the world; NaN while it is absent.
    vertices, normals, bones
        Each vertex moves with one bone, and is given in that bone's frame.
    """

    name: str
    bone_names: Sequence[str]
    parents: Sequence[int]
    frames: np.ndarray
    vertices: np.ndarray
    normals: np.ndarray
    bones: np.ndarray
    faces: np.ndarray


@dataclass(frozen=True, eq=False)
class Prop:
    """Triangles (n, 3, 3) of one RGBA colour, perhaps with a rigid motion for each frame."""

    name: str
    triangles: np.ndarray
    colour: tuple[float, float, float, float]
    motions: np.ndarray | None = None


def write_gltf(path: Path, figure: Figure, fps: float, props: Sequence[Prop] = ()) -> None:
    """Write one file, as JSON if its name ends in `.gltf`. All is given in millimetres, z up."""
    document = _Document(np.arange(len(figure.frames)) / fps)
    document.add_figure(figure)
    for prop in props:
        document.add_prop(prop)
    with atomic_path(path) as draft:
        draft.write_bytes(
            document.as_json() if path.suffix.lower() == ".gltf" else document.as_glb()
        )


class _Document:
    def __init__(self, times: np.ndarray) -> None:
        self._times, self._data = times, bytearray()
        self._roots: list[int] = []
        self._lists: dict[str, list[Any]] = {"channels": [], "samplers": []}

    def add_figure(self, figure: Figure) -> None:
        present = np.isfinite(figure.frames).all(axis=(1, 2, 3))
        world = WORLD_TO_GLTF @ figure.frames[present] @ np.linalg.inv(_SHRINK)
        local = np.linalg.inv(world[:, figure.parents]) @ world
        local[:, 0] = world[:, 0]
        times = self._accessor(self._times[present], "<f4")
        joints = [self._node(n, local[:, k], times) for k, n in enumerate(figure.bone_names)]
        for joint, parent in zip(joints[1:], figure.parents[1:], strict=True):
            self._lists["nodes"][joints[parent]].setdefault("children", []).append(joint)
        if not present.all():
            # Unseen, it must not seem to glide from where it was last seen.
            sizes = np.repeat(present[:, None], 3, axis=1)
            self._animate(joints[0], "scale", self._accessor(self._times, "<f4"), sizes, "STEP")
        rest = world[0, figure.bones]
        places = np.einsum("vij,vj->vi", rest[:, :3, :3], 1e-3 * figure.vertices) + rest[:, :3, 3]
        first_only = np.eye(4)[0]
        attributes = {
            "POSITION": (places, "<f4"),
            "NORMAL": (np.einsum("vij,vj->vi", rest[:, :3, :3], figure.normals), "<f4"),
            "JOINTS_0": (figure.bones[:, None] * first_only, "<u2"),
            "WEIGHTS_0": (np.tile(first_only, (len(places), 1)), "<f4"),
        }
        unbinding = np.linalg.inv(world[0])
        unbinding[:, 3] = [0, 0, 0, 1]
        skin = {"joints": joints, "inverseBindMatrices": self._accessor(unbinding.mT, "<f4")}
        mesh = self._mesh(figure.name, attributes, _CHITIN, figure.faces)
        body = {"name": f"{figure.name} body", "mesh": mesh, "skin": self._add("skins", skin)}
        self._roots += [joints[0], self._add("nodes", body)]

    def add_prop(self, prop: Prop) -> None:
        places = prop.triangles.reshape(-1, 3)
        if prop.motions is None:
            node = self._add("nodes", {"name": prop.name})
            places = places @ WORLD_TO_GLTF[:3, :3].T
        else:
            # About its own centre, so that between frames it turns on the spot.
            centred = np.eye(4)
            centred[:3, 3] = places.mean(axis=0)
            motions = WORLD_TO_GLTF @ prop.motions @ centred @ np.linalg.inv(_SHRINK)
            node = self._node(prop.name, motions, self._accessor(self._times, "<f4"))
            places = 1e-3 * (places - centred[:3, 3])
        mesh = self._mesh(prop.name, {"POSITION": (places, "<f4")}, prop.colour)
        self._lists["nodes"][node]["mesh"] = mesh
        self._roots.append(node)

    def as_json(self) -> bytes:
        uri = "data:application/octet-stream;base64," + base64.b64encode(self._data).decode()
        return self._text({"uri": uri})

    def as_glb(self) -> bytes:
        text = self._text({})
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self._data), b"BIN\0") + self._data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks

    def _text(self, buffer: dict[str, str]) -> bytes:
        lists = dict(self._lists)
        walk = {
            "name": "walk",
            "channels": lists.pop("channels"),
            "samplers": lists.pop("samplers"),
        }
        whole = {
            "asset": {"version": "2.0", "generator": "napari-spiderpose"},
            "scene": 0,
            "scenes": [{"nodes": self._roots}],
            "animations": [walk],
            "buffers": [{"byteLength": len(self._data), **buffer}],
        }
        return json.dumps(whole | lists, separators=(",", ":"), allow_nan=False).encode()

    def _add(self, kind: str, entry: dict[str, Any]) -> int:
        self._lists.setdefault(kind, []).append(entry)
        return len(self._lists[kind]) - 1

    def _accessor(self, values: np.ndarray, dtype: str, target: int | None = None) -> int:
        values = np.ascontiguousarray(values, dtype)
        view = {"buffer": 0, "byteOffset": len(self._data), "byteLength": values.nbytes}
        self._data += values.tobytes() + bytes(-values.nbytes % 4)
        accessor = {
            "bufferView": self._add("bufferViews", view | ({"target": target} if target else {})),
            "componentType": _COMPONENTS[dtype],
            "type": _KINDS[values.shape[1:]],
            "count": len(values),
        }
        # Times and positions must state their bounds.
        if values.ndim == 1 or target == _VERTICES:
            rows = values.reshape(len(values), -1)
            accessor |= {"min": rows.min(axis=0).tolist(), "max": rows.max(axis=0).tolist()}
        return self._add("accessors", accessor)

    def _node(self, name: str, motions: np.ndarray, times: int) -> int:
        """Add a node that rests at its first motion, and animate whatever changes."""
        turns = Rotation.from_matrix(motions[:, :3, :3]).as_quat()
        # A quaternion and its negative are one rotation, but a player would spin between them.
        turns[1:] *= np.cumprod(np.where((turns[1:] * turns[:-1]).sum(axis=1) < 0, -1, 1))[:, None]
        tracks = {"translation": motions[:, :3, 3], "rotation": turns}
        node = self._add("nodes", {"name": name} | {k: v[0].tolist() for k, v in tracks.items()})
        for what, values in tracks.items():
            if np.ptp(values, axis=0).max() > 1e-9 or not self._lists["channels"]:
                self._animate(node, what, times, values, "LINEAR")
        return node

    def _animate(self, node: int, what: str, times: int, values: np.ndarray, how: str) -> None:
        sampler = {"input": times, "output": self._accessor(values, "<f4"), "interpolation": how}
        target = {"node": node, "path": what}
        self._add("channels", {"sampler": self._add("samplers", sampler), "target": target})

    def _mesh(
        self,
        name: str,
        attributes: dict[str, tuple[np.ndarray, str]],
        colour: Sequence[float],
        faces: np.ndarray | None = None,
    ) -> int:
        material = {
            "name": name,
            "pbrMetallicRoughness": {"baseColorFactor": list(colour), "metallicFactor": 0},
            "alphaMode": "BLEND" if colour[3] < 1 else "OPAQUE",
            "doubleSided": True,
        }
        primitive = {
            "attributes": {k: self._accessor(*given, _VERTICES) for k, given in attributes.items()},
            "material": self._add("materials", material),
        }
        if faces is not None:
            primitive["indices"] = self._accessor(faces.ravel(), "<u4", _INDICES)
        return self._add("meshes", {"name": name, "primitives": [primitive]})
