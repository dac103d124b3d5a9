from dataclasses import replace
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from scenes import CROSSING, rendered

from napari_spiderpose.core.progress import quietly
from napari_spiderpose.engine.background import Background, estimate_background
from napari_spiderpose.engine.blobs import pick_animal
from napari_spiderpose.engine.company import find_company
from napari_spiderpose.engine.footage import Footage, survey
from napari_spiderpose.engine.sightings import company_in
from napari_spiderpose.video.array import ArrayVideo

FLOOR = np.full((100, 160), 200, np.float32)
BACKGROUND = Background(FLOOR, np.ones_like(FLOOR), 1, 30.0, 170.0, "known")


def company_of(ours, other, leg_px):
    """Film two discs with a pale line through each, and follow the first."""
    frames = np.full((len(ours), *FLOOR.shape), 200, np.uint8)
    for frame, *centres in zip(frames, ours, other, strict=True):
        for x, y in centres:
            cv2.line(frame, (x - leg_px, y), (x + leg_px, y), 160)
            cv2.circle(frame, (x, y), 7, 30, -1)
    footage = Footage(ArrayVideo(frames, "top"), (0, 0, 160, 100))
    (seen,), near = survey([footage], range(len(frames)), quietly), np.array(ours[0])
    blobs = [replace(BACKGROUND, leg_contrast=0.25).blobs(frame) for frame in frames]
    first = min(blobs[0], key=lambda blob: blob.distance_from(near))
    return find_company(seen, BACKGROUND, 0, first, near), blobs


def test_an_animal_is_cut_free_of_one_whose_legs_it_touches():
    ours, other = [(30 + 2 * t, 50) for t in range(20)], [(130 - 2 * t, 50) for t in range(20)]
    company, blobs = company_of(ours, other, leg_px=14)
    assert len(blobs[-1]) == 1
    np.testing.assert_allclose(company.ours(blobs[-1], 19).points.mean(axis=0), ours[-1], atol=1)


def test_animals_that_have_collided_keep_their_own_places():
    gaps = [*range(40, 5, -3), 6, 6, *range(7, 40, 3)]
    company, _ = company_of([(80 - g, 50) for g in gaps], [(80 + g, 50) for g in gaps], leg_px=0)
    assert np.isnan(company.places[12]).all()
    assert np.nanmax(company.places[:, 0, 0]) < 80 < np.nanmin(company.places[:, 1, 0])


def test_an_abdomen_on_a_thin_waist_is_no_second_animal():
    ours = [(40 + 3 * t, 50) for t in range(20)]
    assert company_of(ours, [(x + 20, y) for x, y in ours], leg_px=25)[0] is None


@pytest.mark.parametrize("is_marked", [False, True])
def test_the_legs_of_an_animal_that_walks_in_are_no_second_animal(is_marked):
    frames = rendered(replace(CROSSING, px_per_mm=4, width=420, height=360, speed_mm_s=300))[1]
    footage = Footage(ArrayVideo(frames, "top"), (0, 0, 420, 360))
    (seen,) = survey([footage], range(len(frames)), quietly)
    background = estimate_background(seen, None)
    view = SimpleNamespace(footage=footage, background=background)
    blobs = {t: pick_animal(background.blobs(frame), None) for t, frame in enumerate(frames)}
    entering = [t for t, blob in blobs.items() if blob and blob.touches_border]
    assert len(entering) > 8
    for t in entering[:8]:
        marks = {t: blobs[t].trunk_points[:1]} if is_marked else {}
        samples = {t: frames[t]} | {f: p for f, p in seen.samples.items() if f > t}
        assert company_in(view, replace(seen, samples=samples), marks) is None
