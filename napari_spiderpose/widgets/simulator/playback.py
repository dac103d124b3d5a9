"""A simulated walk as layers of napari's 3D display, with time on the slider."""

from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Layer, Points, Surface, Vectors
from napari.utils import Colormap

from napari_spiderpose.formats.gltf import Prop
from napari_spiderpose.trial.colours import coloured_bones
from napari_spiderpose.trial.scenery import trunk_balls
from napari_spiderpose.trial.simulating.simulation import Simulation
from napari_spiderpose.widgets.layers import as_vectors, to_napari_3d

WALK_KEY = "spiderpose_walk"
_MOST_FRAMES = 2000
_LOOKING, _UP = np.array([0.35, 0.85, -0.3]), np.array([0.0, 0.0, 1.0])
_LIGHT = np.array([0.3, 0.45, 0.84])


def walk_layers(simulation: Simulation) -> list[Layer]:
    """Give the terrain and the animal. Of a very long walk, only some frames are shown."""
    journey, animal = simulation.journey, simulation.film.first.animal
    every = -(-len(journey) // _MOST_FRAMES)
    frames, dot = np.arange(0, len(journey), every), animal.leg_length / 25
    joints, (bones, colours) = simulation.film.first.xyz_mm[frames], coloured_bones(animal.plan)
    balls = [trunk_balls(animal, journey.pose(frame)) for frame in frames.tolist()]
    feet = [animal.plan.keypoints.index(f"{leg}_tarsus") for leg in animal.leg_names]
    solid: dict[str, Any] = {"border_width": 0, "shading": "spherical", "blending": "opaque"}
    props = simulation.props()
    layers: list[Layer] = [
        Vectors(
            as_vectors(_in_time(joints[:, bones]).reshape(-1, 2, 4)),
            name="Simulated legs",
            edge_color=np.tile(colours[bones[:, 1]], (len(frames), 1)),
            edge_width=dot,
            vector_style="line",
            opacity=1,
        ),
        Points(
            _in_time(np.array([centres for centres, _ in balls])).reshape(-1, 4),
            name="Simulated trunk",
            size=np.concatenate([sizes for _, sizes in balls]),
            face_color="#b9a58c",
            canvas_size_limits=(0, 10_000),
            **solid,
        ),
        Points(
            _in_time(joints[:, feet])[journey.stance[frames]],
            name="Planted feet",
            size=2 * dot,
            **solid,
        ),
    ]
    kinds = {
        "Terrain": [p for p in props if p.motions is None and p.colour[3] == 1],
        "Loose objects": [p for p in props if p.motions is not None],
        "Glass": [p for p in props if p.motions is None and p.colour[3] < 1],
    }
    # napari draws in order, so what is seen through comes last.
    layers += [_surface(name, some, frames) for name, some in kinds.items() if some]
    for layer in layers:
        layer.metadata[WALK_KEY] = True
        layer.scale = (every, 1, 1, 1)[-layer.ndim :]
    return layers


def show_walk(viewer: ViewerModel, layers: list[Layer]) -> None:
    """Show a walk in place of any earlier one."""
    for earlier in [layer for layer in viewer.layers if WALK_KEY in layer.metadata]:
        viewer.layers.remove(earlier)
    viewer.dims.ndisplay = 3
    for layer in layers:
        viewer.add_layer(layer)
    viewer.layers.selection.clear()
    viewer.dims.set_axis_label(0, "frame")
    viewer.dims.set_point(0, 0)
    camera = viewer.scene.camera
    camera.set_view_direction(tuple(to_napari_3d(_LOOKING)), tuple(to_napari_3d(_UP)))
    viewer.fit_to_view()


def _in_time(xyz: np.ndarray) -> np.ndarray:
    """Turn (n_frames, ..., 3) of the world into napari's axes, after the frame's number."""
    frames = np.indices(xyz.shape[:-1])[0]
    return np.concatenate([frames[..., None], to_napari_3d(xyz)], axis=-1)


def _surface(name: str, props: list[Prop], frames: np.ndarray) -> Surface:
    if props[0].motions is None:
        corners = np.concatenate([prop.triangles for prop in props])
        vertices = to_napari_3d(corners)
    else:
        corners = np.concatenate([_moved(prop, frames) for prop in props], axis=1)
        vertices = _in_time(corners)
    # Lit here, and on both sides alike: napari's own light leaves a sheet's back in the dark.
    edges = corners[..., 1:, :] - corners[..., :1, :]
    normals = np.cross(edges[..., 0, :], edges[..., 1, :]).reshape(-1, 3)
    lit = 0.45 + 0.55 * abs(normals @ _LIGHT) / np.linalg.norm(normals, axis=1)
    *rgb, opacity = props[0].colour
    return Surface(
        (vertices.reshape(3 * len(lit), -1), np.arange(3 * len(lit)).reshape(-1, 3), lit.repeat(3)),
        name=name,
        colormap=Colormap([[0, 0, 0], rgb], name=name),
        contrast_limits=(0, 1),
        shading="none",
        opacity=opacity,
    )


def _moved(prop: Prop, frames: np.ndarray) -> np.ndarray:
    assert prop.motions is not None
    turns, shifts = prop.motions[frames, None, :3, :3], prop.motions[frames, None, None, :3, 3]
    return prop.triangles @ turns.mT + shifts
