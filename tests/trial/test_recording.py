import pytest
from camera_files import footage, write_mraw

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.trial.recording import explain_rate, recorded_fps
from napari_spiderpose.video.array import ArrayVideo
from napari_spiderpose.video.reader import open_video


def test_the_rate_in_use_is_traced_to_its_source(tmp_path):
    silent = ArrayVideo(footage(0), "layer")
    fast, slow = (
        open_video(write_mraw(tmp_path / f"at{fps}.mraw", footage(0), fps=fps)) for fps in (500, 60)
    )
    assert (recorded_fps([silent]), recorded_fps([silent, fast])) == (None, 500)
    assert "comes from at500.cihx" in explain_rate([silent, fast], 500)
    assert "given as 30 fps, but at500 records 500" in explain_rate([fast], 30)
    assert explain_rate([silent], 30) == "The capture rate was given as 30 fps."
    assert "frames only" in explain_rate([silent], None)
    with pytest.raises(SpiderPoseError, match=r"different rates \(at500 500, at60 60"):
        recorded_fps([fast, slow])


def test_a_playback_rate_is_called_one():
    video = ArrayVideo(footage(0), "layer")
    video.playback_fps = 30
    assert recorded_fps([video]) is None
    assert "plays at 30 fps, which need not be how it was filmed" in explain_rate([video], None)
