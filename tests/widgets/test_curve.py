import numpy as np
import pandas as pd
from limbs import MIRRORED_ARM, distance, whip, whip_frames

from napari_spiderpose.trial.curve.api import track_curve
from napari_spiderpose.video.writer import write_video
from napari_spiderpose.widgets.layers import from_napari, go_to_frame
from napari_spiderpose.widgets.run_bar import State


def when_still(window, state=State.READY):
    limbs = window.widget.workflow.limbs
    window.wait(lambda: limbs.work and limbs.work.session.state is state)
    window.wait_until_still()
    return limbs.work


def dots(window):
    return from_napari(window.viewer.layers["Curve points"].data)


def test_a_limb_is_picked_tracked_corrected_and_saved(window, tmp_path):
    write_video(path := tmp_path / "whip.mp4", whip_frames()[:5])
    window.viewer.window.resize(1000, 500)  # Drawing in software is most of the cost.
    window.dock().steps.is_limb.value = True
    work = when_still(window.open(path))
    assert distance(dots(window), whip(0)) < 1

    window.press("Pick segments")
    window.wait(lambda: "Segments" in window.viewer.layers)
    segments, counts = window.viewer.layers["Segments"], []
    for level in (work.panel.level.max, 1):
        work.panel.level.value = level
        counts.append(np.count_nonzero(np.diff(segments.data)))
    assert counts[0] < counts[1]
    window.click(whip(0)[12])
    x, y = whip(0)[12].round().astype(int)
    assert segments.data[y, x] == 1 and len(work.session.marks.picks) == 1

    window.press("Mark base")
    window.click(whip(0)[-1])
    when_still(window)
    assert np.linalg.norm(dots(window)[0] - whip(0)[-1]) < 4

    window.press("Track")
    when_still(window)
    table = tmp_path / "whip_curve/curve2d_whip.csv"
    assert pd.read_csv(table).notna().all(axis=None)

    go_to_frame(window.viewer, 3)
    window.press("Correct curve")
    held = dots(window)[5]
    window.drag(held, held + [0, 10])
    when_still(window, State.PAUSED)
    window.press("Resume")
    when_still(window)
    saved = pd.read_csv(table, index_col=["frame", "index"])
    assert distance([held + [0, 10]], saved.loc[3].to_numpy()) < 1.5
    assert distance(saved.loc[4], whip(4)) < 1


def test_a_dropped_folder_shows_its_curves_in_3d(window, tmp_path):
    (video,) = MIRRORED_ARM.save(tmp_path)
    result = track_curve(video, calibration=tmp_path / "calibration.toml", frames=(0, 4))
    result.save(tmp_path / "out")
    window.viewer.window.resize(1000, 500)
    work = when_still(window.dock().open(tmp_path / "out"))
    assert work.session.trial.is_finished
    window.press("Show in 3D")
    go_to_frame(window.viewer, 2)
    shown = work.drawing.space.model.layers["3D pose"].data[:, ::-1] * [1, -1, 1]
    np.testing.assert_allclose(shown, result.curve3d().loc[2][::5], atol=1e-3)
