import numpy as np
from scenes import WALK, rendered, tracked

from napari_spiderpose.trial.scenery import floor_grid, foot_trails


def test_the_floor_lies_under_every_foot_and_trails_end_at_the_feet():
    poses = tracked(rendered(WALK)[1][:16])
    world = poses.world_points()
    lines, spacing = floor_grid(poses)
    assert not lines[..., 2].any() and not (lines % spacing).any()
    assert (lines.min(axis=(0, 1)) < world.min(axis=(0, 1)))[:2].all()
    assert (lines.max(axis=(0, 1)) > world.max(axis=(0, 1)))[:2].all()
    steps, feet = foot_trails(poses, 10)
    assert len(steps) == 80 and len(foot_trails(poses, 0)[0]) == 0
    np.testing.assert_allclose(steps[-8:, 1], world[10, feet[-8:]])
