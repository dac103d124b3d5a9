import re

import pytest

from napari_spiderpose.body.plan import PLANS, load_body
from napari_spiderpose.core.errors import SpiderPoseError

TEXT = (PLANS / "dolomedes.toml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        (
            "width_mm = 12",
            "widht_mm = 12",
            "[trunk], widht_mm is not a key that belongs there; did you mean width_mm?\nMend",
        ),
        ("direction_deg = 76\n", "", "[[legs]] number 2, direction_deg is missing"),
        (
            "3.1, 1.1",
            "3.1, -1.1",
            "number 2, length_mm, value 2 is -1.1, but should be greater than 0",
        ),
        ('"head"', '"the head"', "[trunk], front is 'the head', but should be a letter followed"),
        ("format = 1", "format = 2", "format 2, and this version reads up to 1. Update"),
    ],
)
def test_a_fault_is_placed_and_explained(old, new, fault, tmp_path):
    assert old in TEXT
    (tmp_path / "mine.toml").write_text(TEXT.replace(old, new))
    with pytest.raises(SpiderPoseError, match=re.escape(fault)):
        load_body(tmp_path / "mine.toml")


def test_letter_case_and_decimal_commas_make_no_difference(tmp_path):
    head, body = TEXT.split("segments =")
    body = re.sub(r"(?<=\d)\.(?=\d)", ",", body).replace("[[legs]]", "[[Legs]]", 1)
    body = body.replace('"tarsus"', '"Tarsus"').replace('"back"', '"BACK"')
    body = body.replace('"head"', '"Head"')
    (tmp_path / "mine.toml").write_text(f"{head}Segments ={body}", encoding="utf-8-sig")
    assert load_body(tmp_path / "mine.toml") == load_body("dolomedes")
