import json

import pytest
from openpyxl import Workbook

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.core.settings import Settings
from napari_spiderpose.trial.batch.adding import add_to_table
from napari_spiderpose.trial.batch.job import checked_job
from napari_spiderpose.trial.batch.running import Batch, run_batch
from napari_spiderpose.trial.batch.table import read_entries

CLEAN = "video,name,fps,px_per_mm,animal,mass_g\nday 1/é.mp4,,125,4.8,Zoë,1.25\nb.mp4,7,250,,,\n"
TYPED = (
    "Läufe im März;;;;;\r\n\r\nVIDEO;Name;FPS;px per mm;Animal;Mass (g)\r\n"
    "day 1\\é.mp4;;125;4,8;Zoë;1,25\r\n;;;;;\r\n b.mp4 ;7;250;;;NA\r\n"
)


def entries_of(tmp_path, text, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return read_entries(tmp_path / "table.csv")[0]


def assert_as_clean(entries, folder):
    found = [
        (e.name, e.videos, e.settings.fps, e.settings.px_per_mm, e.animal, e.mass_g)
        for e in entries
    ]
    assert found == [
        ("é", (folder / "day 1/é.mp4",), 125, 4.8, "Zoë", 1.25),
        ("7", (folder / "b.mp4",), 250, None, "", None),
    ]


@pytest.mark.parametrize("text", [CLEAN, TYPED], ids=["clean", "typed"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert_as_clean(entries_of(tmp_path, text, encoding), tmp_path)


def test_so_does_a_workbook(tmp_path):
    book = Workbook()
    book.active.append(["Notes on the rig"])
    sheet = book.create_sheet("Runs")
    for row in (
        ["March"],
        [],
        ["Video", "Name", "FPS", "px_per_mm", "Animal", "Mass (g)"],
        ["day 1/é.mp4", None, 125.0, 4.8, "Zoë", 1.25],
        ["b.mp4", 7, "250"],
    ):
        sheet.append(row)
    book.save(tmp_path / "table.xlsx")
    assert_as_clean(read_entries(tmp_path / "table.xlsx")[0], tmp_path)


@pytest.mark.parametrize(
    "name", ["..", "../up", "/etc", "a/b", "a\\b", "C:x", ".hidden", "nul", "Trials.csv", "é" * 150]
)
def test_a_name_cannot_lead_elsewhere(tmp_path, name):
    with pytest.raises(SpiderPoseError, match="line 2: .* cannot name a trial's folder"):
        entries_of(tmp_path, f"video,name\na.mp4,{name}\n")


def test_nor_can_a_link(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/a").symlink_to(tmp_path)
    with pytest.raises(SpiderPoseError, match="leads out of"):
        checked_job(*entries_of(tmp_path, "video\na.mp4\n"), tmp_path / "out")


def test_every_faulty_row_is_named_before_anything_starts(tmp_path):
    rows = "a.mp4;125;;\nday2/A.avi;125;;\nb.mp4;1.000;;\nc.mp4;-5;;\n;125;;\nd.mp4;;0;\ne.mp4;;;x"
    (tmp_path / "table.csv").write_text(f"video;fps;mass_g;stop_frame\n{rows}")
    with pytest.raises(SpiderPoseError) as refusal:
        run_batch(tmp_path / "table.csv", tmp_path / "out")
    causes = ["also that of line 2", "1 or 1000", "fps", "video is empty", "mass_g", "stop_frame"]
    for line, (fault, cause) in enumerate(
        zip(str(refusal.value).splitlines(), causes, strict=True), 3
    ):
        assert f"line {line}: " in fault and cause in fault
    assert not (tmp_path / "out").exists()


def test_a_missing_file_fails_its_own_trial_only(tmp_path):
    (tmp_path / "a.mp4").touch()
    header = "video,name,body,calibration,frame rate\n"
    entries_of(tmp_path, header + "a.mp4,,ANT\nb.mp4\na.mp4,c,crab\na.mp4,d,,rig.toml")
    batch = Batch(tmp_path / "table.csv", tmp_path / "out")
    assert [(job.name, job.settings.body) for job in batch.jobs] == [("a", "ant")]
    for failure, cause in zip(batch.failures, ["b.mp4", "Unknown body", "rig.toml"], strict=True):
        assert cause in failure
    assert batch.notes == ["These columns are not used: frame_rate."]


def test_the_ledger_keeps_what_people_typed_into_it(tmp_path):
    entries_of(tmp_path, "video,animal,mass_g\na.mp4,=Zoë,\nb.mp4,,1.125\n")
    ledger = tmp_path / "trials.csv"
    ledger.write_text("Name;Mass (g);exclude\nold;2,5;\na;0,8;fell over\n")
    assert {outcome.status for outcome in run_batch(tmp_path / "table.csv", tmp_path)} == {"failed"}
    assert [line.split(";")[:5] for line in ledger.read_text("utf-8-sig").splitlines()] == [
        ["Name", "Mass (g)", "exclude", "animal", "status"],
        ["old", "2,5", ""],
        ["a", "0,8", "fell over", "'=Zoë", "failed"],
        ["b", "1,1250", "", "", "failed"],
    ]


def test_an_added_trial_comes_back_with_its_settings_and_pins(tmp_path):
    videos = [tmp_path / "top.mp4", tmp_path / "side.mp4"]
    for video in videos:
        video.touch()
    table = tmp_path / "tables/study.csv"
    table.parent.mkdir()
    table.write_text("My runs\nVideo;Notes\nfirst.mp4;calm\n")
    settings = Settings(fps=1.234, frames=(3, 40), missing_legs=("R2",), near=(5, 6), reverse=True)
    pins = (Pin(3, "head", 1.5, 2, "top"),)
    assert add_to_table(table, "-1", videos, Settings(px_per_mm=3), animal="Zoë", mass_g=2) == 2
    assert add_to_table(table, "-1", videos, settings, pins) == 2

    entry = read_entries(table)[0][1]
    job = checked_job(entry, tmp_path / "out")
    assert (job.name, job.settings, job.pins) == ("-1", settings, pins)
    assert ([v.resolve() for v in job.videos], entry.animal, entry.mass_g) == (videos, "Zoë", 2)
    assert table.read_text("utf-8-sig").splitlines()[:3:2] == ["My runs", "first.mp4;calm"]
    with pytest.raises(SpiderPoseError, match="calls another video 'first'"):
        add_to_table(table, "first", videos, settings)


@pytest.mark.parametrize(
    ("stored", "words"),
    [([], "no settings file"), ({"format": 9, "settings": {}}, "has format 9")],
)
def test_a_settings_file_is_checked(tmp_path, stored, words):
    (tmp_path / "s.json").write_text(json.dumps(stored))
    with pytest.raises(SpiderPoseError, match=words):
        checked_job(*entries_of(tmp_path, "video,settings\na.mp4,s.json"), tmp_path)
