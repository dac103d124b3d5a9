"""An animal as bones and a skin of triangles, for other programs to draw.

A bone starts at the point that it is named for, and its y axis runs along the next segment.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import trimesh

from napari_spiderpose.body.chains import Pose, joint_positions, trunk_rotation
from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import SIDES
from napari_spiderpose.formats.gltf import Figure
from napari_spiderpose.simulation.surface import unit

_Skin = tuple[np.ndarray, np.ndarray, np.ndarray]  # vertices, normals and faces


def puppet(animal: Individual, poses: Sequence[Pose | None], mm_per_unit: float = 1.0) -> Figure:
    """Give a figure that takes these poses, and is absent where there is none."""
    chains, shown = animal.chains, [pose for pose in poses if pose is not None]
    nodes = np.array([joint_positions(chains, pose) for pose in shown])
    trunk = np.array([trunk_rotation(pose.trunk) for pose in shown])
    names: list[str] = []
    parents, frames, skins = [], [], {}
    for chain, points in enumerate(_points(animal)):
        yaw = chains.side[chain] * chains.direction[chain]
        sin, cos = np.sin(yaw), np.cos(yaw)
        turn, parent = trunk @ [[sin, cos, 0], [-cos, sin, 0], [0, 0, 1]], 0
        for (node, name), (end, _) in zip(points, [*points[1:], points[-1]], strict=True):
            if end != node:
                turn = _swung(turn, unit(nodes[:, chain, end] - nodes[:, chain, node]))
                skins[len(names)] = _skin(animal, chain, node)
            frame = np.tile(np.eye(4), (len(shown), 1, 1))
            frame[:, :3, :3], frame[:, :3, 3] = turn, mm_per_unit * nodes[:, chain, node]
            parents.append(parent)
            parent = len(names)
            names.append(name)
            frames.append(frame)
    every = np.full((len(poses), len(names), 4, 4), np.nan)
    every[[pose is not None for pose in poses]] = np.stack(frames, axis=1)
    vertices, normals, faces = zip(*skins.values(), strict=True)
    counts = [len(some) for some in vertices]
    return Figure(
        name=animal.plan.name,
        bone_names=names,
        parents=parents,
        frames=every,
        vertices=mm_per_unit * np.vstack(vertices),
        normals=np.vstack(normals),
        bones=np.repeat(list(skins), counts),
        faces=np.vstack([f + n for f, n in zip(faces, np.cumsum([0, *counts]), strict=False)]),
    )


def _points(animal: Individual) -> Iterator[list[tuple[int, str]]]:
    """Give each chain's joints, as the number of a node and a name."""
    plan, last = animal.plan, animal.chains.n_segments
    yield [(0, plan.trunk.back), (last, plan.trunk.front)]
    for lobe in plan.lobes:
        yield [(0, f"{lobe.end}_hinge"), (last, lobe.end)]
    for leg in animal.leg_names:
        yield list(enumerate(plan.leg_points(leg)))
    for number, pair in enumerate(plan.appendages, start=1):
        for side in SIDES:
            name = f"{side}_{pair.name or 'appendage'}{number}"
            yield [(k, f"{name}_{k}") for k in range(len(pair.length_mm) + 1)]


def _swung(turn: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Swing frames (n, 3, 3) the short way until their y axes point along, so none twists."""
    halfway = unit(turn[..., 1] + along)
    x = turn[..., 0] - 2 * halfway * (halfway * turn[..., 0]).sum(axis=1, keepdims=True)
    return np.stack([x, along, np.cross(x, along)], axis=-1)


def _skin(animal: Individual, chain: int, node: int) -> _Skin:
    """Stretch a ball into the ellipsoid of a trunk or a lobe, or into a limb's tapered capsule."""
    chains, is_core = animal.chains, chain in animal.core
    polar = np.linspace(0, np.pi, 16 if is_core else 6)
    ball = trimesh.creation.revolve(
        np.c_[np.sin(polar), -np.cos(polar)], sections=20 if is_core else 10
    )
    around = unit(np.asarray(ball.vertices)[:, [1, 2, 0]])
    if is_core:
        width = chains.radius[chain].max()
        half = np.array([width, chains.length[chain].sum() / 2, width * chains.flatness[chain]])
        return around * half + [0, half[1], 0], unit(around / half), ball.faces
    is_outer = around[:, 1:2] > 0
    radius = np.where(is_outer, *chains.radius[chain, [node + 1, node]])
    return around * radius + is_outer * [0, chains.length[chain, node], 0], around, ball.faces
