from importlib.resources import files

import dask.array as da
import numpy as np
import pytest
from camera_files import footage, write_cine, write_mraw, write_seq
from napari.components import ViewerModel
from napari.layers._source import layer_source
from npe2 import PluginManifest
from PIL import Image

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.video.array import ArrayVideo
from napari_spiderpose.video.writer import write_video
from napari_spiderpose.widgets.reader import (
    SUFFIXES,
    VIDEO_KEY,
    get_reader,
    video_layer_data,
    video_of,
)


def manifest():
    return PluginManifest.from_file(files("napari_spiderpose") / "napari.yaml")


@pytest.mark.parametrize("name", ["run.mp4", "run.MP4", "run.Mov"])
def test_napari_opens_a_video_through_the_plugin(name, tmp_path, npe2pm):
    npe2pm.register(manifest())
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


def test_other_files_are_left_to_other_readers(tmp_path):
    assert get_reader("picture.png") is None
    assert get_reader(["a.mp4", "b.png"]) is None
    assert get_reader(str(tmp_path)) is None
    reader = manifest().contributions.readers[-1]
    assert reader.filename_patterns == [f"*{suffix}" for suffix in SUFFIXES]


def test_a_bad_video_is_explained(tmp_path):
    path = tmp_path / "a.mp4"
    path.touch()
    with pytest.raises(SpiderPoseError, match="is empty"):
        get_reader(str(path))(str(path))


def test_napari_opens_cameras_files_and_folders_of_stills(tmp_path, npe2pm):
    npe2pm.register(manifest())
    frames = footage(0)
    (folder := tmp_path / "stills [1]").mkdir()
    for number, frame in enumerate(frames, 8):
        Image.fromarray(frame).save(folder / f"{number}.PNG")
    writers = {"a.cine": write_cine, "a.mraw": write_mraw, "a.seq": write_seq}
    paths = [write(tmp_path / name, frames) for name, write in writers.items()]
    for path in [*paths, tmp_path / "a.cihx", folder]:
        (layer,) = ViewerModel().open(path, plugin="napari-spiderpose")
        np.testing.assert_array_equal(layer.data, frames)


def test_another_plugins_layer_keeps_its_files_rate_if_it_shows_that_file(tmp_path):
    frames = footage(0, 12)
    path = write_cine(tmp_path / "a.cine", frames, 12, fps=900)
    edited = frames.copy()
    edited[3] = 0
    with layer_source(path=str(path), reader_plugin="another"):
        kinds = (da.from_array(frames), edited, frames[:, ::-1])
        lazy, in_memory, flipped = (video_of(ViewerModel().add_image(data)) for data in kinds)
    assert (lazy.kind, lazy.capture_rate.fps) == ("Phantom cine", 900)
    assert (in_memory.path, in_memory.capture_rate.fps) == (path, 900)
    assert not in_memory.grey(3).any()
    assert (flipped.path, flipped.capture_rate) == (None, None)
