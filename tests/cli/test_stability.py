import json

import pytest

from napari_spiderpose.cli.main import main


def test_the_default_run_replicates_the_paper(tmp_path, capsys):
    assert main(["stability", "--out", str(tmp_path)]) == 0
    assert "is stable without feedback" in capsys.readouterr().out
    record = json.loads((tmp_path / "stability.json").read_text())
    assert record["mean_speed_m_s"] == pytest.approx(0.2667, abs=0.002)
    assert record["eigenvalue_moduli"] == pytest.approx([1, 0.890, 0.062, 0.006], abs=0.01)

    fixed, rising, levelled, printed, outwards = record["protocols"].values()
    window, fast = fixed["unstable_speeds_m_s"]
    assert [*window, fast[0]] == pytest.approx([0.133, 0.224, 0.605], abs=0.005)
    assert rising["unstable_design_speeds_m_s"] == [pytest.approx([0.37, 0.6], abs=0.02)]
    grazing = max(levelled["gaits"], key=lambda gait: gait["largest_modulus"])
    assert grazing["design_speed_m_s"] == 0.35
    assert grazing["largest_modulus"] == pytest.approx(0.992, abs=0.005)
    assert printed["unstable_design_speeds_m_s"] == [pytest.approx([0.26, 0.6], abs=0.005)]
    assert levelled["unstable_speeds_m_s"] == outwards["unstable_speeds_m_s"] == []

    page = (tmp_path / "stability.html").read_text(encoding="utf-8")
    assert page.count("<svg") == len(list(tmp_path.glob("stability_figures/*.svg"))) == 6
    assert "0.133 to 0.224" in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--speed 5", "no periodic gait near 5 m/s"),
        ("--speed 0.005", "no periodic gait near 0.005 m/s"),
        ("--speed -1", "speed_m_s: Input should be greater"),
        ("--mass-g nan", "mass_g: Input should be a finite number"),
        ("--stiffness 5000", "Lower the stiffness"),
        ("--frequency 1.2", "over its own feet"),
        ("nowhere.json --mass-g 1", "Cannot read nowhere.json"),
    ],
)
def test_bad_input_gets_a_message_and_no_number(tmp_path, capsys, options, words):
    assert main(["stability", *options.split(), "--out", str(tmp_path / "out")]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_an_earlier_analysis_is_not_replaced_unasked(tmp_path, capsys):
    (tmp_path / "stability.json").write_text("earlier")
    assert main(["stability", "--out", str(tmp_path)]) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "stability.json").read_text() == "earlier"
