import numpy as np
import pytest
from napari.components import ViewerModel
from npe2 import PluginManifest

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.array import ArrayVideo
from napari_spiderpose.video.writer import write_video
from napari_spiderpose.widgets.reader import SUFFIXES, VIDEO_KEY, get_reader, video_layer_data


@pytest.mark.parametrize("name", ["run.mp4", "run.MP4", "run.Mov"])
def test_napari_opens_a_video_through_the_plugin(name, tmp_path, npe2pm):
    npe2pm.register(PluginManifest.from_distribution("napari-spiderpose"))
    write_video(tmp_path / name, [np.full((32, 48), 40 * n, np.uint8) for n in range(5)])
    viewer = ViewerModel()
    (layer,) = viewer.open(tmp_path / name, plugin="napari-spiderpose")
    assert (layer.name, layer.data.shape, layer.rgb) == ("run", (5, 32, 48), False)
    viewer.dims.set_current_step(0, 3)
    assert layer.get_value((3, 5, 5)) == pytest.approx(120, abs=2)
    assert layer.metadata[VIDEO_KEY].path == tmp_path / name


def test_a_layer_reads_only_the_frames_on_show_and_keeps_none(monkeypatch):
    video = ArrayVideo(np.zeros((100, 32, 48), np.uint8), "run")
    read = []
    picture = video.picture
    monkeypatch.setattr(video, "picture", lambda index: read.append(index) or picture(index))
    data, options, _ = video_layer_data(video)
    viewer = ViewerModel()
    viewer.add_image(data, **options)
    assert len(set(read)) <= 2
    read.clear()
    for index in (7, 8, 7):
        viewer.dims.set_current_step(0, index)
    assert read == [7, 8, 7]


def test_other_files_are_left_to_other_readers():
    assert get_reader("picture.png") is None
    assert get_reader(["a.mp4", "b.png"]) is None
    (reader,) = PluginManifest.from_distribution("napari-spiderpose").contributions.readers
    assert reader.filename_patterns == [f"*{suffix}" for suffix in SUFFIXES]


def test_a_bad_video_is_explained(tmp_path):
    path = tmp_path / "a.mp4"
    path.touch()
    with pytest.raises(SpiderPoseError, match="is empty"):
        get_reader(str(path))(str(path))
