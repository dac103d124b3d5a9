"""Check the procedural walker's footing and pace, and that a measured gait comes back.

    python benchmarks/simulation.py courses [--bodies NAME…] [--courses NAME…] [--seeds N] [--fps F]
    python benchmarks/simulation.py gaits [GAIT.json…]

Lengths are in percent of a leg. The exit status is 1 if a figure misses its bound.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import trimesh

from napari_spiderpose import track
from napari_spiderpose.core.walk_options import WalkOptions
from napari_spiderpose.simulation.procedural.courses import COURSES, built_in_course
from napari_spiderpose.simulation.procedural.journey import Journey, walk_course
from napari_spiderpose.simulation.procedural.terrain import Terrain
from napari_spiderpose.trial.gait import analyse_gait
from napari_spiderpose.trial.simulating.casting import body_of, cast
from napari_spiderpose.trial.simulating.walk import simulate_walk

MEASURES = ("speed_mm_s", "stride_length_mm", "duty_factor")
GAITS = {
    "stroll": ("dolomedes", 90, 22, 0.68),
    "run": ("dolomedes", 320, 34, 0.48),
    "cockroach": ("cockroach", 250, 22, 0.55),
}


def footing(journey: Journey) -> dict[str, float]:
    """Give the worst of each fault, from the joints' angles by forward kinematics."""
    animal, poses = journey.creature.animal, [journey.pose(i) for i in range(len(journey))]
    points = np.array([animal.keypoint_positions(pose) for pose in poses])
    feet = np.char.endswith(animal.plan.keypoints, "_tarsus")
    heights = heights_above(Terrain(journey.course.parts), points)
    angles, chains = np.array([pose.angles for pose in poses]), animal.chains
    percent = 100 / animal.leg_length
    return {
        "slide": percent * max(map(slide, points[:, feet].swapaxes(0, 1), journey.stance.T)),
        "sink": percent * max(-heights[:, feet][journey.stance].min(), 0),
        "hover": percent * max(heights[:, feet][journey.stance].max(), 0),
        "any_joint_sinks": percent * max(-heights.min(), 0),
        "beyond_limit_deg": np.degrees(
            np.maximum(chains.lower - angles, angles - chains.upper).max(initial=0)
        ),
        "fewest_feet": journey.stance.sum(axis=1).min(),
    }


def slide(foot: np.ndarray, planted: np.ndarray) -> float:
    """Give the furthest that a foot (n, 3) strays from where it landed."""
    landed = planted & ~np.r_[False, planted[:-1]]
    landing = np.maximum.accumulate(landed * np.arange(len(planted)))
    return np.linalg.norm(foot - foot[landing], axis=1)[planted].max(initial=0)


def heights_above(terrain: Terrain, points: np.ndarray) -> np.ndarray:
    """Give distances, negative behind a surface. The built-in ones all face the animal."""
    places, met = terrain.nearest(points.reshape(-1, 3), np.inf)
    away, normals = points.reshape(-1, 3) - places, trimesh.triangles.normals(terrain.triangles)[0]
    distance = np.linalg.norm(away, axis=1)
    is_behind = (away * normals[met]).sum(axis=1) < -0.99 * distance
    return np.where(is_behind, -distance, distance).reshape(points.shape[:-1])


def course_rows(given: argparse.Namespace) -> Iterator[dict[str, object]]:
    """Walk each course, and time that alone."""
    simulate_walk(seconds=0.02)  # Compiles.
    for body, name, seed in product(given.bodies, given.courses, range(given.seeds)):
        creature = cast(WalkOptions(body=body, seed=seed), [])
        began = time.thread_time()
        journey = walk_course(
            creature, built_in_course(name, creature.animal.leg_length), given.fps
        )
        pace = len(journey) / given.fps / (time.thread_time() - began)
        faults = footing(journey)
        is_firm = faults["slide"] < 1 and faults["sink"] < 2 and faults["beyond_limit_deg"] < 1e-9
        ends_well = journey.outcome == ("blocked" if name == "glass" else "arrived")
        yield {
            "body": body,
            "course": name,
            "seed": seed,
            "outcome": journey.outcome,
            "seconds": len(journey) / given.fps,
            **faults,
            "x_real_time": pace,
            "passes": is_firm and ends_well and pace > 1,
        }


def round_trip(gait: Path, scratch: Path) -> dict[str, object]:
    """Simulate from a gait, track the video, analyse, and give the errors in percent."""
    asked, film = json.loads(gait.read_text(encoding="utf-8")), Path(tempfile.mkdtemp(dir=scratch))
    facts = simulate_walk(film, gait=gait).facts()
    result = track(
        film / "video.mp4",
        body=body_of(WalkOptions(gait=gait)),
        fps=facts["capture_fps"],
        px_per_mm=facts["px_per_mm"],
    )
    found = analyse_gait(result).record.model_dump()
    errors = {
        f"{name} error": 100 * ((found[name] or np.nan) / asked[name] - 1) for name in MEASURES
    }
    return {
        "gait": f"{gait.parent.name}/{gait.name}".removeprefix(f"{scratch.name}/"),
        **{name: asked[name] for name in MEASURES},
        **errors,
        "passes": all(abs(error) < 5 for error in errors.values()),
    }


def gait_rows(given: argparse.Namespace) -> Iterator[dict[str, object]]:
    """Go round with the given gaits, or with three made up."""
    with tempfile.TemporaryDirectory() as folder:
        made_up = [Path(folder, name) for name in GAITS]
        for path, values in zip(made_up, GAITS.values(), strict=True):
            path.write_text(json.dumps(dict(zip(("body", *MEASURES), values, strict=True))))
        for gait in given.gaits or made_up:
            yield round_trip(gait, Path(folder))


def main() -> bool:
    """Print a table, and tell whether every row passes."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    courses, gaits = commands.add_parser("courses"), commands.add_parser("gaits")
    courses.set_defaults(rows=course_rows)
    courses.add_argument("--bodies", nargs="+", default=["dolomedes", "cockroach"])
    courses.add_argument("--courses", nargs="+", choices=COURSES, default=list(COURSES))
    courses.add_argument("--seeds", type=int, default=3, help="individuals of each body")
    courses.add_argument("--fps", type=float, default=125)
    gaits.set_defaults(rows=gait_rows)
    gaits.add_argument("gaits", nargs="*", type=Path, metavar="GAIT.json")
    given = parser.parse_args()
    table = pd.DataFrame(given.rows(given))
    print(table.to_string(float_format="%.2f", index=False))
    return bool(table["passes"].all())


if __name__ == "__main__":
    sys.exit(not main())
