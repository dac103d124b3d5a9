"""From a pose to its nodes, and from nodes to the discs that a view sees."""

import numpy as np

from napari_spiderpose.body.chains import Chains, Pose, unfold
from napari_spiderpose.core.compiling import brief_kernel
from napari_spiderpose.engine.lanes import DOUBLES


def nodes_of(chains: Chains, pose: Pose) -> np.ndarray:
    """Give each node's place and half sizes, shaped (C, N, NODE_SIZE)."""
    return unfold(chains, pose)[0]


def project_discs(
    matrix: np.ndarray, nodes: np.ndarray, margin_px: float
) -> tuple[np.ndarray, np.ndarray]:
    """Give discs (x, y, radius + margin), and their derivatives by node (C, N, 3, DOUBLES)."""
    n_chains, n_nodes, _ = nodes.shape
    discs, by_node = np.empty((n_chains, n_nodes, 3)), np.zeros((n_chains, n_nodes, 3, DOUBLES))
    _project(matrix, nodes, margin_px, discs, by_node)
    return discs, by_node


@brief_kernel
def _project(
    matrix: np.ndarray, nodes: np.ndarray, margin_px: float, discs: np.ndarray, by_node: np.ndarray
) -> None:
    for c in range(len(nodes)):
        for k in range(nodes.shape[1]):
            x, y, z, width, height = nodes[c, k]
            slope = by_node[c, k]
            near = 1 / (matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3])
            for a in range(2):
                pixel = (
                    matrix[a, 0] * x + matrix[a, 1] * y + matrix[a, 2] * z + matrix[a, 3]
                ) * near
                discs[c, k, a] = pixel
                for i in range(3):
                    slope[a, i] = (matrix[a, i] - pixel * matrix[2, i]) * near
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
