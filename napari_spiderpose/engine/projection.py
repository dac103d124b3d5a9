"""From a pose to its nodes, and from nodes to the discs that a view sees."""

import numpy as np
from numba import njit

from napari_spiderpose.body.chains import Chains, Pose, joint_positions
from napari_spiderpose.engine.quadratic import NODE_SIZE


def nodes_of(chains: Chains, pose: Pose) -> np.ndarray:
    """Give each node's place and half sizes, shaped (C, N, NODE_SIZE)."""
    nodes = np.empty((*chains.radius.shape, NODE_SIZE))
    nodes[..., :3] = joint_positions(chains, pose)
    nodes[..., 3] = chains.radius
    nodes[..., 4] = chains.radius * chains.flatness[:, None]
    return nodes


@njit(cache=True, nogil=True, error_model="numpy")
def project_discs(
    matrix: np.ndarray, nodes: np.ndarray, margin_px: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give discs (x, y, radius + margin), and their derivatives (C, N, 3, NODE_SIZE)."""
    n_chains, n_nodes = nodes.shape[:2]
    discs, by_node = np.empty((n_chains, n_nodes, 3)), np.zeros((n_chains, n_nodes, 3, NODE_SIZE))
    for c in range(n_chains):
        for k in range(n_nodes):
            x, y, z, width, height = nodes[c, k]
            slope = by_node[c, k]
            depth = matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3]
            for a in range(2):
                pixel = (
                    matrix[a, 0] * x + matrix[a, 1] * y + matrix[a, 2] * z + matrix[a, 3]
                ) / depth
                discs[c, k, a] = pixel
                for i in range(3):
                    slope[a, i] = (matrix[a, i] - pixel * matrix[2, i]) / depth
            # The picture's two axes cross along the line of sight, by the scale squared.
            sx = slope[0, 1] * slope[1, 2] - slope[0, 2] * slope[1, 1]
            sy = slope[0, 2] * slope[1, 0] - slope[0, 0] * slope[1, 2]
            sz = slope[0, 0] * slope[1, 1] - slope[0, 1] * slope[1, 0]
            area = np.sqrt(sx * sx + sy * sy + sz * sz)
            # A flat trunk shows its width from above and its height from the side.
            from_above = (sz / area) ** 2
            radius = np.sqrt(from_above * width**2 + (1 - from_above) * height**2) + 1e-12
            discs[c, k, 2] = np.sqrt(area) * radius + margin_px
            slope[2, 3] = np.sqrt(area) * from_above * width / radius
            slope[2, 4] = np.sqrt(area) * (1 - from_above) * height / radius
    return discs, by_node
