import pytest
from scenes import WALK, rendered

from napari_spiderpose.video.writer import write_video


@pytest.fixture(scope="session")
def walk_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("footage") / "walk é 1.mp4"
    write_video(path, rendered(WALK)[1])
    return path


@pytest.fixture(autouse=True)
def _cache_out_of_home(tmp_path_factory, monkeypatch):
    cache = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setattr("napari_spiderpose.core.files.user_cache_path", lambda name: cache)
