import json
import os
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.stats import circmean, circstd

from napari_spiderpose.cli.main import main
from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.gait import GaitRecord, write_gait
from napari_spiderpose.formats.table import write_table
from napari_spiderpose.trial.gait import analyse_gait
from napari_spiderpose.trial.study import analyse_study

TRACKED = Path(__file__).with_name("stored") / "format1"
ODD_NAME = "=1+1 <b>$x$"


def put(folder, speed=200.0, stride=25.0, **changes):
    phase = speed / 2000 % 1
    joints = {"coxa_swing": {"min": -stride, "max": stride, "range": 2 * stride}}
    values = {
        "speed_mm_s": speed,
        "stride_length_mm": stride,
        "stride_frequency_hz": speed / stride,
        "stride_period_s": stride / speed,
        "duty_factor": 0.5,
        "notes": ["Film <faster>."],
        "body_length_mm": stride,
        "measures": {"speed": {"mean": speed, "min": speed - 9, "max": speed + 9, "n": 3}},
        "phase_lags": {"L1:R1": phase},
        "phases": {"L1:R1": {"mean": phase, "lags": [phase, phase]}},
        "legs": {leg: {"excursion_deg": stride, "joints": joints} for leg in ("L1", "R1")},
    }
    folder.mkdir(parents=True)
    write_gait(folder / "gait.json", GaitRecord(**values | changes))


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """Twelve animals of one to three trials, with speed as mass^0.24 and stride as mass^0.38."""
    folder, rng, rows = tmp_path_factory.mktemp("trials"), np.random.default_rng(1), []
    for number, mass in enumerate(np.geomspace(0.2, 3, 12).round(4)):
        for _ in range(1 + number % 3):
            speed, stride = [200 * mass**0.24, 25 * mass**0.38] * rng.lognormal(0, 0.1, 2)
            rows.append((f"run{len(rows)}", f"s{number}" if number else ODD_NAME, mass))
            put(folder / rows[-1][0], speed, stride)
    write_table(folder / "trials.csv", ["name", "animal", "mass_g"], rows)
    return folder


def test_known_exponents_are_recovered_with_one_point_an_animal(trials):
    result = analyse_study(trials, expected={"stride_length": 0.9})
    assert (len(result.trials), len(result.animals)) == (24, 12)
    fits = result.scaling.set_index(["measure", "statistic", "predictor"])
    for measure, true in {"speed": 0.24, "stride_length": 0.38, "stride_frequency": -0.14}.items():
        fit = fits.loc[measure, "mean", "mass"]
        assert fit["n"] == 12 and fit["b_low"] < true < fit["b_high"] < fit["b_low"] + 0.2
    fastest = result.trials.groupby("animal")[["mass_g", "speed_mm_s"]].max()
    theirs = smf.ols("np.log(speed_mm_s + 9) ~ np.log(mass_g)", fastest).fit()
    assert fits.loc["speed", "max", "mass"]["b"] == pytest.approx(theirs.params.iloc[1])
    tests = result.exponents.query("statistic == 'mean' and measure == 'stride_length'")
    p = dict(zip(tests["expected"], tests["p"], strict=True))
    assert p[0.9] < 0.001 and p[0.38] > 0.05


def test_speed_and_phase_count_trials_and_joints_count_animals(trials):
    result = analyse_study(trials)
    theirs = smf.ols("stride_length_mm ~ speed_mm_s", result.trials).fit()
    fit = result.regressions.set_index(["measure", "predictor"]).loc["stride_length", "speed"]
    assert fit["n"] == 24
    assert [fit["a"], fit["b"], fit["b_low"], fit["b_high"]] == pytest.approx(
        [*theirs.params, *theirs.conf_int().iloc[1]]
    )
    (phase,), lags = result.phases.to_dict("records"), result.trials["phase_L1:R1"]
    assert phase["mean"] == pytest.approx(circmean(lags, 1), abs=1e-5)
    assert phase["circular_sd"] == pytest.approx(circstd(lags, 1))
    assert phase["speed_r2"] > 0.99 and phase["speed_p"] < 0.001
    (joint,), strides = result.joints.to_dict("records"), result.animals["stride_length_mm"]
    assert [joint["n"], joint["max_deg"], joint["range_sd_deg"]] == pytest.approx(
        [12, strides.mean(), 2 * strides.std()]
    )


def test_the_command_writes_a_report_in_which_names_stay_text(trials, tmp_path, capsys):
    command = ["study", str(trials), "--out", str(tmp_path)]
    assert main(command) == 0
    assert "Trials: 24. Animals: 12." in capsys.readouterr().out
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "=1+1 &lt;b&gt;$x$" in page and ODD_NAME not in page and ">nan" not in page.lower()
    assert page.count("<svg") == 7 and "Sprugel" in page
    assert page.count("Film &lt;faster&gt;.") == 1
    figure = ElementTree.parse(tmp_path / "study_figures/scaling.svg")
    assert ODD_NAME in figure.getroot().itertext()
    assert pd.read_csv(tmp_path / "study.csv")["animal"][0] == f"'{ODD_NAME}"
    assert main(command) == 2 and "--overwrite" in capsys.readouterr().err


def test_trials_that_are_left_out_are_listed_with_their_reasons(tmp_path):
    for name in ("day 1/Good/gait", "wall", "newer"):
        put(tmp_path / name, format=9 if name == "newer" else 1)
    reason = {"duty_factor": "It stood still."}
    put(tmp_path / "still", duty_factor=None, stride_frequency_hz=None, not_measured=reason)
    (tmp_path / "photos").mkdir()
    (tmp_path / "damaged").mkdir()
    (tmp_path / "damaged/gait.json").write_text("{")
    table = "Name;Mass (g);Exclude;Error\ngood;1,5;no;\nwall;;hit it;\nlost;;;\nbad;;;No animal.\n"
    (tmp_path / "trials.csv").write_text(table)
    result = analyse_study(tmp_path)
    assert result.trials[["name", "mass_g"]].to_numpy().tolist() == [["day 1/Good", 1.5]]
    expected = {
        "wall": "hit it",
        "newer": "format 9",
        "still": "stood still",
        "photos": "no finished run",
        "damaged": "is damaged",
        "lost": "has no folder",
        "bad": "No animal.",
    }
    found = dict(result.left_out.to_numpy())
    assert found.keys() == expected.keys() and all(expected[n] in found[n] for n in found)


def test_a_small_study_gives_what_it_can_and_replaces_only_its_own(tmp_path):
    bare = {"legs": {}, "phase_lags": {}, "phases": {}, "body_length_mm": None, "speed_mm_s": None}
    put(tmp_path / "a", measures={}, stride_period_s=None, **bare)
    out = tmp_path / "study"
    (out / "study_figures").mkdir(parents=True)
    (out / "study.json").write_text(json.dumps({"files": ["scaling.svg"]}))
    for name in ("scaling.svg", "mine.svg"):
        (out / "study_figures" / name).touch()
    result = analyse_study(tmp_path, out=out, overwrite=True)
    assert result.left_out.empty and result.scaling["b"].isna().all()
    assert "needs 3 with both values" in (out / "report.html").read_text(encoding="utf-8")
    assert [path.name for path in (out / "study_figures").iterdir()] == ["mine.svg"]
    with pytest.raises(SpiderPoseError, match="one run's report"):
        result.save(tmp_path / "a", overwrite=True)


def test_doubtful_tracking_and_a_failed_batch_are_not_passed_over(tmp_path):
    put(tmp_path / "a", quality={"feet_doubtful_share": 0.2})
    put(tmp_path / "b", 300, quality={"feet_doubtful_share": 0.01})
    (tmp_path / "trials.csv").write_text("name,status,error\na,done,\nb,failed,No video.\n")
    result = analyse_study(tmp_path)
    assert result.trials["feet_doubtful_share"].tolist() == [0.2, 0.01]
    assert "so review: a." in result.summary() and "from before it: b." in result.summary()


def test_pixels_never_mix_with_millimetres(tmp_path):
    unscaled = dict.fromkeys(["speed_mm_s", "stride_length_mm", "body_length_mm"])
    put(tmp_path / "a", 900, length_unit="px", body_length=100, **unscaled)
    alone = analyse_study(tmp_path)
    assert alone.trials["speed_px_s"][0] == 900 and "lengths are in pixels" in alone.summary()
    put(tmp_path / "b", 200)
    mixed = analyse_study(tmp_path)
    np.testing.assert_equal(mixed.trials["speed_mm_s"].to_numpy(), [np.nan, 200])
    assert mixed.trials["relative_speed_body_lengths_s"].tolist() == [9, 8]
    assert "only where no length is needed: a." in mixed.summary()
    assert "each counts as a different one" in mixed.summary()


def test_animals_come_from_a_batchs_table_and_one_stride_gives_no_phase(tmp_path):
    put(tmp_path / "a", phases={"L1:R1": {"mean": 0.1, "lags": [0.1]}})
    put(tmp_path / "b", 300)
    put(tmp_path / "c", 400)
    table = tmp_path / "batch.csv"
    table.write_text("video,animal,mass_g,body_length_mm\nclips\\a.mp4,X1,1,20\nb.avi,x1,NaN,\n")
    result = analyse_study(tmp_path, table=table)
    assert result.animals.iloc[:, :4].to_numpy().tolist() == [["X1", 2, 1, 22.5]]
    assert result.trials["relative_speed_body_lengths_s"][0] == 10
    assert result.phases["n"].tolist() == [2] and "size nor joints: c." in result.summary()


def test_a_run_that_is_only_tracked_is_analysed_and_an_old_analysis_is_flagged(
    tmp_path, monkeypatch
):
    put(tmp_path / "old")
    for name in ("new", "old"):
        shutil.copytree(TRACKED, tmp_path / name, dirs_exist_ok=True)
    os.utime(tmp_path / "old/gait.json", (1e6, 1e6))
    # The stored run is too short for a stride.
    assert "No whole stride" in dict(analyse_study(tmp_path).left_out.to_numpy())["new"]
    measured = analyse_gait(TRACKED)
    measured.record = GaitRecord(duty_factor=0.6)
    monkeypatch.setattr("napari_spiderpose.trial.gait.analyse_gait", lambda folder: measured)
    result = analyse_study(tmp_path)
    assert result.trials["duty_factor"].tolist() == [0.6, 0.5]
    assert "gait.json: new." in result.summary() and "again: old." in result.summary()
    assert not (tmp_path / "new/gait.json").exists()


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("name,mass_g\na,-1\n", [], "line 2: mass_g is -1"),
        ("name,mass_g\na,1 g\n", [], "line 2: mass_g is '1 g'"),
        ("name\na\na\n", [], "line 3: a has a row already"),
        ("name\na\nA\n", [], "Name each trial once"),
        ("trial,mass_g\na,1\n", [], "no column named name"),
        ("name,exclude\na,yes\n", [], "no trial that can be used"),
        ("name\n", ["--expect", "colour=1"], "Cannot test colour"),
        ("name\n", ["--table", "nowhere.csv"], "nowhere.csv"),
    ],
)
def test_bad_input_is_named(table, options, message, tmp_path, capsys):
    put(tmp_path / "a")
    (tmp_path / "trials.csv").write_text(table)
    assert main(["study", str(tmp_path), "--out", str(tmp_path / "out"), *options]) == 2
    assert message in capsys.readouterr().err and not (tmp_path / "out").exists()
