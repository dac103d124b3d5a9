"""The points at which four squares meet, found roughly and then to a fraction of a pixel."""

import cv2
import numpy as np
from scipy.ndimage import map_coordinates

MAX_SADDLES = 6000
_SMOOTHING_PX = 1.2
_MIN_CONTRAST = 8.0  # grey levels; below this, noise and JPEG blocks make saddles of their own
_ANGLES = np.linspace(0, np.pi, 8, endpoint=False)
_HALF_RING = 3.0 * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_MAX_SAMPLES_ACROSS = 41
_MAX_ASYMMETRY = 0.5


def smooth(grey: np.ndarray, sigma_px: float = _SMOOTHING_PX) -> np.ndarray:
    """Blur a picture slightly, into floats."""
    return cv2.GaussianBlur(grey.astype(np.float32), (0, 0), sigma_px)


def sample(image: np.ndarray, xy_px: np.ndarray) -> np.ndarray:
    """Read an image at points (..., 2) between its pixels."""
    return map_coordinates(image, [xy_px[..., 1], xy_px[..., 0]], order=1, mode="nearest")


def find_saddles(smoothed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the places (n, 2) that look like a crossing, and their contrasts, strongest first."""
    xy = _saddle_points(smoothed)
    ahead, behind = (sample(smoothed, xy[:, None] + side * _HALF_RING) for side in (1, -1))
    contrast = np.ptp(ahead + behind, axis=1) / 2
    # A crossing looks the same after half a turn; the corner of a single square does not.
    asymmetry = np.abs(ahead - behind).mean(axis=1)
    kept = np.flatnonzero((contrast > _MIN_CONTRAST) & (asymmetry < 0.3 * contrast))
    kept = kept[np.argsort(-contrast[kept])[:MAX_SADDLES]]
    return xy[kept], contrast[kept]


def _saddle_points(smoothed: np.ndarray) -> np.ndarray:
    xx, yy, xy = (
        cv2.Sobel(smoothed, cv2.CV_32F, dx, dy, scale=0.25) for dx, dy in ((2, 0), (0, 2), (1, 1))
    )
    strength = xy * xy - xx * yy
    is_peak = (strength == cv2.dilate(strength, np.ones((5, 5), np.uint8))) & (strength > 0.5)
    rows, columns = np.nonzero(is_peak[1:-1, 1:-1])
    at = rows, columns = rows + 1, columns + 1
    gx = (smoothed[rows, columns + 1] - smoothed[rows, columns - 1]) / 2
    gy = (smoothed[rows + 1, columns] - smoothed[rows - 1, columns]) / 2
    # One Newton step, to where the slope vanishes.
    step = np.column_stack([yy[at] * gx - xy[at] * gy, xx[at] * gy - xy[at] * gx])
    step /= strength[at][:, None]
    return (np.column_stack([columns, rows]) + step)[np.linalg.norm(step, axis=1) < 2]


def refine(grey: np.ndarray, xy_px: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Move corners (n, 2) to the points about which the picture is most nearly symmetric.

    Perspective, blur and overexposure all keep that symmetry, so none of them biases the result.

    Parameters
    ----------
    windows
        Shape (n, 2, 2): for each corner, the two half-axes in pixels of the parallelogram to use.

    Returns
    -------
    numpy.ndarray
        NaN where there is no crossing, as under a finger.
    """
    reach = np.abs(windows).sum(axis=1).max()
    low = np.maximum(xy_px.min(axis=0) - reach - 8, 0).astype(int)
    high = (xy_px.max(axis=0) + reach + 8).astype(int)
    longest = np.linalg.norm(windows, axis=-1).max()
    n_across = int(np.clip(2 * longest, 7, _MAX_SAMPLES_ACROSS)) | 1
    # Samples further apart than the blur would step over the edges.
    sigma_px = max(0.8, 1.5 * longest / n_across)
    image = smooth(grey[low[1] : high[1], low[0] : high[0]], sigma_px)
    layers = [image, *np.gradient(image)[::-1]]
    lattice = np.stack(np.meshgrid(*[np.linspace(-1, 1, n_across)] * 2), axis=-1).reshape(-1, 2)
    lattice = lattice[: len(lattice) // 2]
    offsets, taper = lattice @ windows, np.prod(1 - lattice**4, axis=1)
    xy = xy_px - low
    for _ in range(10):
        step, asymmetry = _symmetry_step(layers, xy, offsets, taper)
        xy = xy + step
        if np.median(np.abs(step)) < 1e-3 and np.abs(step).max() < 0.02:
            break
    moved = np.linalg.solve(windows.swapaxes(1, 2), (xy + low - xy_px)[..., None])[..., 0]
    is_crossing = (asymmetry < _MAX_ASYMMETRY) & (np.abs(moved).max(axis=1) < 0.7)
    return np.where(is_crossing[:, None], xy + low, np.nan)


def _symmetry_step(
    layers: list[np.ndarray], xy: np.ndarray, offsets: np.ndarray, taper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Give a Gauss-Newton step, and the asymmetry that remains as a share of the contrast."""
    ends = np.stack([xy[:, None] + offsets, xy[:, None] - offsets])
    weight = taper * ((ends >= 0) & (ends <= np.array(layers[0].shape[::-1]) - 1)).all(axis=(0, 3))
    grey, slope_x, slope_y = (sample(layer, ends) for layer in layers)
    difference, mean = grey[0] - grey[1], grey.mean(axis=0)
    # The last two unknowns are the slope of the lighting, which would otherwise pull the corner.
    slopes = np.stack([slope_x[0] - slope_x[1], slope_y[0] - slope_y[1]], axis=-1)
    design = np.concatenate([slopes, offsets * mean[..., None] / 255], axis=-1)
    weighted = (design * weight[..., None]).swapaxes(1, 2)
    solution = np.linalg.solve(
        weighted @ design + 1e-6 * np.eye(4), -weighted @ difference[..., None]
    )
    left = difference + (design @ solution)[..., 0]
    spread = np.sqrt((weight * left**2).sum(axis=1) / (weight.sum(axis=1) + 1e-9))
    return solution[:, :2, 0].clip(-2, 2), spread / (2 * mean.std(axis=1) + 1e-9)
