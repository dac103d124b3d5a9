import numpy as np
import pytest
import trimesh

from napari_spiderpose.body.chains import trunk_rotation
from napari_spiderpose.simulation.procedural.triangles import TriangleTree
from napari_spiderpose.simulation.procedural.vectors import trunk_angles, turn


def heap(seed):
    """Give a tree, some of whose triangles have moved since it was built."""
    rng, n = np.random.default_rng(seed), (1, 2, 37, 64, 200)[seed]
    triangles = rng.uniform(-5, 5, (n, 1, 3)) + rng.normal(0, 3, (n, 3, 3))
    tree = TriangleTree(triangles)
    triangles[: n // 2] += 4
    tree.move(slice(0, n // 2), triangles[: n // 2])
    return tree, triangles, *rng.uniform(-8, 8, (2, 60, 3))


@pytest.mark.parametrize("seed", range(5))
def test_the_nearest_place_is_that_of_a_full_search(seed):
    tree, triangles, points, _ = heap(seed)
    places, met = tree.nearest(points, 4)
    for point, place, triangle in zip(points, places, met, strict=True):
        every = trimesh.triangles.closest_point(triangles, np.tile(point, (len(triangles), 1)))
        apart = np.linalg.norm(every - point, axis=1)
        assert triangle == (apart.argmin() if apart.min() < 4 else -1)
        np.testing.assert_allclose(place, every[triangle] if triangle >= 0 else point, atol=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_a_segment_stops_at_its_first_triangle(seed):
    tree, triangles, starts, ends = heap(seed)
    a, b, c = triangles.swapaxes(0, 1)
    for start, end, share in zip(starts, ends, tree.cast(starts, ends)[0], strict=True):
        system = np.stack(np.broadcast_arrays(end - start, a - b, a - c), axis=-1)
        t, u, v = np.linalg.solve(system, (a - start)[..., None])[..., 0].T
        assert share == pytest.approx(t[np.min([t, u, v, 1 - u - v], axis=0) >= 0].min(initial=1))


def test_a_trunks_angles_give_back_its_rotation_even_upright():
    upright = turn(np.array([0, 0, 0.7])) @ turn(np.array([0, -np.pi / 2, 0]))
    for rotation in (upright, *map(turn, np.random.default_rng(0).normal(0, 2, (30, 3)))):
        again = trunk_rotation(np.array([0, 0, 0, *trunk_angles(rotation)]))
        np.testing.assert_allclose(again, rotation, atol=1e-9)
