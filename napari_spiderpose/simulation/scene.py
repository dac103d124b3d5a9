"""Every option of a simulated clip, and making the clip from them."""

from dataclasses import dataclass

import numpy as np

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import DEFAULT_BODY, load_body
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.simulation.anatomy import draw_individual
from napari_spiderpose.simulation.clip import Clip
from napari_spiderpose.simulation.gait import Gait
from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.simulation.optics import DownwardCamera, Projector
from napari_spiderpose.simulation.route import Arc, Progress, travel
from napari_spiderpose.simulation.staging import advanced, clearance_mm, confined, crossing
from napari_spiderpose.simulation.walker import walk

EMPTY_FRAMES = 6
_FRAMES_IN_VIEW = 120


@dataclass(frozen=True)
class Scene:
    """A clip to simulate. The defaults are the sample clip.

    Attributes
    ----------
    size, variation
        The animal's size as a multiple of its plan's, and how much its proportions differ
        from the plan's: 0 not at all, 1 as a typical individual's do.
    n_frames
        By default, as many as it takes to cross the picture, or 120 if the animal stays in it.
    speed_mm_s
        With 0 the animal stands in the middle of the picture and never moves.
    heading_deg, turn_deg_s
        Anticlockwise from the picture's right. The heading is that at the middle of the path.
    enters_and_leaves
        Whether the animal starts out of sight and crosses the picture's centre. Otherwise it
        stays wholly in view, turning more tightly than asked if it must.
    stop_frames, back_frames
        Frames (start, stop) in which it is still, and in which it backs up.
    companion_mm
        The middle of the path of a second animal, which walks the other way and has no truth.
    from_below
        Whether the default camera looks up through the floor.
    """

    seed: int = 0
    body: str = DEFAULT_BODY
    missing_legs: tuple[str, ...] = ()
    size: float = 1.0
    variation: float = 1.0
    n_frames: int | None = None
    width: int = 800
    height: int = 600
    px_per_mm: float = 3.4
    capture_fps: float = 125.0
    speed_mm_s: float = 350.0
    heading_deg: float = 8.0
    turn_deg_s: float = 35.0
    enters_and_leaves: bool = True
    stop_frames: tuple[int, int] | None = None
    back_frames: tuple[int, int] | None = None
    gait: Gait = Gait()
    lighting: Lighting = Lighting()
    companion_mm: tuple[float, float] | None = None
    from_below: bool = False

    def __post_init__(self) -> None:
        positive = ["size", "width", "height", "px_per_mm", "capture_fps", "n_frames"]
        for name in positive:
            if (value := getattr(self, name)) is not None and not value > 0:
                raise SpiderPoseError(f"{name} is {value}. Give a number above zero.")
        if not self.speed_mm_s >= 0:
            raise SpiderPoseError("speed_mm_s is negative. To walk backwards, use back_frames.")

    @property
    def mm_per_frame(self) -> float:
        """Distance covered between frames at full speed."""
        return self.speed_mm_s / self.capture_fps

    @property
    def view_mm(self) -> np.ndarray:
        """Width and height of the floor in the picture."""
        return np.array([self.width, self.height]) / self.px_per_mm

    def individual(self) -> Individual:
        """Draw the scene's animal."""
        return draw_individual(
            load_body(self.body),
            np.random.default_rng([self.seed, 2]),
            size=self.size,
            variation=self.variation,
            missing_legs=self.missing_legs,
        )


def simulate(scene: Scene, camera: Projector | None = None) -> Clip:
    """Walk the scene's animal; frames are rendered when asked for.

    The path is laid out for the default camera, so another `camera` sees the same walk.
    """
    animal = scene.individual()
    path, progress = _stage(scene, clearance_mm(animal))
    camera = camera or DownwardCamera(
        scene.width, scene.height, scene.px_per_mm, from_below=scene.from_below
    )
    return Clip(scene, animal, walk(animal, path, progress, scene.gait, scene.seed), camera)


def _stage(scene: Scene, clearance: float) -> tuple[Arc, Progress]:
    curvature = np.radians(scene.turn_deg_s) / scene.speed_mm_s if scene.speed_mm_s else 0.0
    path = Arc(np.radians(scene.heading_deg), curvature)
    if not (scene.enters_and_leaves and scene.speed_mm_s):
        progress = _progress(scene, scene.n_frames or _FRAMES_IN_VIEW)
        return confined(path, progress.along_mm, scene.view_mm, clearance), progress
    path, length_mm = crossing(path, scene.view_mm, clearance)
    lead_mm = EMPTY_FRAMES * scene.mm_per_frame
    n_frames = scene.n_frames or _frames_to_cover(scene, length_mm + 2 * lead_mm)
    return advanced(path, -lead_mm), _progress(scene, n_frames)


def _progress(scene: Scene, n_frames: int) -> Progress:
    return travel(
        n_frames, scene.mm_per_frame, stop_frames=scene.stop_frames, back_frames=scene.back_frames
    )


def _frames_to_cover(scene: Scene, distance_mm: float) -> int:
    n_frames = 1
    while (short_mm := distance_mm - _progress(scene, n_frames).along_mm[-1]) > 0:
        n_frames += int(short_mm / scene.mm_per_frame) + 1
    return n_frames
