"""From the options to a filmed walk: the cameras, the course, and the walk between them."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from napari_spiderpose.calibration.rig import Calibration
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.progress import Progress
from napari_spiderpose.core.walk_options import MAX_PIXELS, WalkOptions
from napari_spiderpose.formats.calibration import read_calibration, with_picture_sizes
from napari_spiderpose.formats.meshes import read_mesh
from napari_spiderpose.simulation.lighting import Lighting
from napari_spiderpose.simulation.procedural import courses, framing
from napari_spiderpose.simulation.procedural.courses import Course
from napari_spiderpose.simulation.procedural.creature import Creature
from napari_spiderpose.simulation.procedural.film import Film, film
from napari_spiderpose.simulation.procedural.journey import Journey, walk_course
from napari_spiderpose.simulation.procedural.terrain import MATERIALS, Part, Terrain
from napari_spiderpose.simulation.scene import Scene
from napari_spiderpose.simulation.staging import clearance_mm
from napari_spiderpose.trial.rig import MAX_VIEWS

_PICTURE, _LEG_PX, _MOST_LEG_PX = (1024, 640), 130, 3000
_RATES, _FRAMES_PER_STRIDE = (60, 125, 250, 500, 1000, 2000, 4000), 15
_LOOSE_SHARE = 0.05  # of the animal's mass
_LIGHTINGS = {
    "back": Lighting(),
    "front": Lighting(
        floor_grey=165, animal_grey=45, abdomen_shade=0.15, leg_bands=0.12, texture=0.06, shadow=0.2
    ),
    "dark-field": Lighting(floor_grey=30, animal_grey=190, abdomen_shade=0.15, leg_bands=0.12),
}


def stage(
    creature: Creature, options: WalkOptions, notes: list[str], progress: Progress
) -> tuple[Journey, Film]:
    """Walk the animal before its cameras, and note what had to be assumed."""
    scene, is_flat = _scene(creature, options), options.terrain == "flat"
    calibration = _given_cameras(options, notes)
    if calibration is None and is_flat and not (options.start or options.goals):
        calibration = framing.built_in_rig(options.rig or "top", scene)
    course = _course(creature, options, calibration)
    journey = walk_course(
        creature, course, scene.capture_fps, seconds=options.seconds, progress=progress
    )
    if calibration is None:
        frames = np.linspace(0, len(journey) - 1, 60)
        points = np.vstack([creature.animal.keypoint_positions(journey.pose(f)) for f in frames])
        rig, fit = options.rig or ("top" if is_flat else "side"), options.px_per_mm is None
        calibration = framing.rig_around(rig, scene, Terrain(course.parts), points, fit=fit)
    _check_pictures(calibration)
    # The level floor is the picture's own ground, which a camera below sees through.
    drawn = course.parts[1:] if is_flat else course.parts
    return journey, film(journey, drawn, calibration, scene)


def _scene(creature: Creature, options: WalkOptions) -> Scene:
    enough = (rate for rate in _RATES if rate >= _FRAMES_PER_STRIDE * creature.frequency_hz)
    fps, lighting = options.fps or next(enough, _RATES[-1]), _LIGHTINGS[options.lighting]
    if options.exposure_us is not None:
        if (share := options.exposure_us * 1e-6 * fps) > 1 + 1e-9:
            raise SpiderPoseError(
                f"An exposure of {options.exposure_us:g} µs is longer than a frame at {fps:g} fps. "
                f"Give at most {1e6 / fps:.0f} µs, or lower the rate."
            )
        lighting = replace(lighting, exposure=share)
    if options.terrain != "flat":
        lighting = replace(lighting, shadow=0, specks=0)
    (width, height), leg_mm = options.picture or _PICTURE, creature.animal.leg_length
    px_per_mm = options.px_per_mm or _LEG_PX * width / _PICTURE[0] / leg_mm
    if px_per_mm * leg_mm > _MOST_LEG_PX:
        raise SpiderPoseError(
            f"At {px_per_mm:g} px/mm a leg would be {px_per_mm * leg_mm:,.0f} pixels long, beyond "
            f"the limit of {_MOST_LEG_PX:,}. Lower the scale."
        )
    return Scene(
        seed=options.seed,
        width=width,
        height=height,
        px_per_mm=px_per_mm,
        capture_fps=float(fps),
        lighting=lighting,
        # The built-in rigs make room for the scene's own animal.
        size=leg_mm / Scene(seed=options.seed).individual().leg_length,
    )


def _given_cameras(options: WalkOptions, notes: list[str]) -> Calibration | None:
    if options.calibration is None:
        return None
    given = read_calibration(options.calibration)
    if options.picture is not None:
        given = with_picture_sizes(given, [options.picture] * len(given.cameras))
    for camera in given.cameras:
        if 0 in camera.size:
            raise SpiderPoseError(
                f"{options.calibration} does not say how large the pictures are. "
                "Give their size (--picture)."
            )
        if options.picture not in (None, tuple(camera.size)):
            raise SpiderPoseError(
                f"The camera {camera.name!r} was calibrated at {camera.size[0]}×{camera.size[1]} "
                "pixels. Give no other picture size."
            )
    _check_pictures(given)
    floored = framing.with_floor(given)
    if floored is not given:
        notes.append(
            "The calibration has no floor, so one was laid where the cameras look. The truth is "
            "in the world of the calibration.toml that is written with it."
        )
    # Views' names become files' names.
    names = [re.sub(r"[^\w .-]|^\.", "_", camera.name)[:100] for camera in floored.cameras]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{name}_{number}" for number, name in enumerate(names)]
    cameras = [replace(c, name=name) for c, name in zip(floored.cameras, names, strict=True)]
    return Calibration(cameras, {"floor": True})


def _check_pictures(calibration: Calibration) -> None:
    width, height = max((camera.size for camera in calibration.cameras), key=np.prod)
    if width * height > MAX_PIXELS or len(calibration.cameras) > MAX_VIEWS:
        raise SpiderPoseError(
            f"The limits are {MAX_VIEWS} views and {MAX_PIXELS / 2**20:g} megapixels, but this rig "
            f"has {len(calibration.cameras)}, of up to {width}×{height}. Use fewer or smaller."
        )


def _course(creature: Creature, options: WalkOptions, calibration: Calibration | None) -> Course:
    leg_mm = creature.animal.leg_length
    course = _terrain(creature, options, calibration)
    start = course.route[0] if options.start is None else options.start
    route = np.vstack([start, options.goals or course.route[1:]]).astype(float)
    if options.terrain == "flat":
        course = courses.level_floor(route, 2 * clearance_mm(creature.animal))
    parts = [replace(part, material=options.material or part.material) for part in course.parts]
    mass_g = options.loose_mass_g or _LOOSE_SHARE * creature.attributes.mass_g
    count = options.loose_objects
    return courses.with_loose_objects(Course(parts, route), count, leg_mm, mass_g, options.seed)


def _terrain(creature: Creature, options: WalkOptions, calibration: Calibration | None) -> Course:
    name, leg_mm = options.terrain, creature.animal.leg_length
    if name == "flat" and calibration is not None:
        return Course([], framing.route_through(calibration, clearance_mm(creature.animal)))
    if isinstance(name, str) and name in courses.COURSES:
        course = courses.built_in_course(name, options.terrain_scale * leg_mm)
        return course if calibration is None else course.moved(framing.runway(calibration))
    if not Path(name).suffix:
        raise SpiderPoseError(
            f"Unknown terrain {str(name)!r}. Choose one of {', '.join(courses.COURSES)}, "
            "or give the path of a mesh."
        )
    meshes = read_mesh(Path(name), options.terrain_scale)
    parts = [Part(label or "terrain", corners, _material(label)) for label, corners in meshes]
    return courses.course_across(parts, leg_mm)


def _material(label: str) -> str:
    words = re.findall(r"[a-z]+", label.casefold())
    return next((word for word in words if word in MATERIALS), "rough")
