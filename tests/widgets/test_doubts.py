"""Missing legs, the method and direction, doubtful stretches and the checks, in a real window."""

import re
from dataclasses import replace

from qtpy.QtCore import Qt
from scenes import WALK, rendered

from napari_spiderpose.body.plan import PLANS
from napari_spiderpose.widgets.layers import current_frame

MAIMED = replace(WALK, n_frames=14, width=380, height=250, speed_mm_s=350, missing_legs=("R2",))


def test_a_seven_legged_spider_is_tracked_backwards_reviewed_and_checked(window):
    window.viewer.add_image(rendered(MAIMED)[1])
    steps = window.dock().steps
    steps.animal.legs["R2"].native.click()
    steps.advanced.reverse.value = True
    window.press("Track")
    window.wait_until_ready()
    poses, names = window.session.poses, window.viewer.layers["Joints"].features["keypoint"]
    assert poses.preparation.frames == range(13, -1, -1)
    assert set(names[names.str.endswith("tarsus")].str[:2]) == set(steps.animal.legs) - {"R2"}

    poses.likelihood[:] = 1
    poses.likelihood[5:8, poses.animal.plan.keypoints.index("L3_tarsus")] = 0.2
    steps.turn_to("Results")
    doubts = steps.results.doubts
    assert doubts.count() == 1 and doubts.item(0).text() == "L3, frames 5 to 7"
    assert "L3" not in steps.results.summary.value, "the list is not repeated in the summary"
    row = doubts.visualItemRect(doubts.item(0)).center()
    window.qtbot.mouseClick(doubts.viewport(), Qt.MouseButton.LeftButton, pos=row)
    assert current_frame(window.viewer) == 5
    window.widget.workflow.review.describe()
    assert (window.viewer.layers["Joints"].face_color[:, 3] == 0).sum() == 1

    window.press("Check tracking")
    window.wait_until_ready()
    assert "reverse" in steps.results.checks.value and steps.results.checks.visible

    steps.advanced.method.value = "skeleton"
    window.press("Track")
    window.wait_until_ready()
    assert window.session.poses.settings.method == "skeleton"
    assert not steps.results.checks.visible


def test_the_ticks_follow_the_body(window, tmp_path):
    text = (PLANS / "dolomedes.toml").read_text(encoding="utf-8")
    six_legs = re.sub(r"\[\[legs\]\].*?(?=\[\[legs\]\])", "", text, count=1, flags=re.DOTALL)
    (tmp_path / "six.toml").write_text(six_legs, encoding="utf-8")
    animal = window.dock().steps.animal
    animal.use_body_file(str(tmp_path / "six.toml"))
    assert list(animal.legs) == ["L1", "L2", "L3", "R1", "R2", "R3"]
    animal.legs["L3"].value = False
    assert window.steps.settings({}).missing_legs == ("L3",)
