import json

import numpy as np
from camera_files import footage, write_mraw

from napari_spiderpose.cli.main import main
from napari_spiderpose.video.writer import write_video


def test_a_cameras_file_is_described_with_its_faults(tmp_path, capsys):
    frames = footage(0, 12)
    path = write_mraw(tmp_path / "run.mraw", frames, 12, fps=30_000)
    path.write_bytes(path.read_bytes()[:-1])
    assert main(["info", str(path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["frames"], facts["height"], facts["width"]) == (4, *frames.shape[1:])
    assert (facts["capture_fps"], facts["bits"], len(facts["warnings"])) == (30_000, 12, 1)
    assert main(["info", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "30000 fps, from run.cihx" in printed
    assert "Warning: run.mraw is cut short (truncated): only the first 4 of its 5" in printed


def test_a_playback_rate_is_not_given_as_the_capture_rate(tmp_path, capsys):
    write_video(path := tmp_path / "a.mp4", [np.zeros((16, 16), np.uint8)] * 3)
    assert main(["info", str(path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["capture_fps"], facts["playback_fps"]) == (None, 30)


def test_a_missing_file_is_bad_input(tmp_path, capsys):
    assert main(["info", str(tmp_path / "gone.cine")]) == 2
    assert "does not exist" in capsys.readouterr().err
