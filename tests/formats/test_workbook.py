import datetime
import zipfile

import pytest
from openpyxl import Workbook

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.table import read_table
from napari_spiderpose.formats.table_editing import set_rows


def saved(tmp_path, *sheets, edit=lambda xml: xml):
    book = Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "plain.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "plain.xlsx") as plain,
        zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as edited,
    ):
        for name in plain.namelist():
            edited.writestr(name, (edit if "sheet1" in name else bytes)(plain.read(name)))
    return tmp_path / "t.xlsx"


def masses(path):
    return [row.number("mass") for row in read_table(path, ["mass"], numeric=["mass"])]


def test_numbers_are_never_ambiguous_and_formulas_give_their_saved_values(tmp_path):
    def calculated(xml):
        return xml.replace(b"</f><v />", b"</f><v>6</v>").replace(b"</f><v></v>", b"</f><v>6</v>")

    path = saved(tmp_path, [["mass"], [1.234], [0.1 + 0.2], ["=2*3"]], edit=calculated)
    assert masses(path) == [1.234, 0.3, 6]


@pytest.mark.parametrize(
    ("sheets", "words"),
    [
        ([[["mass"], ["=2*3"]]], "the formula in A2 has no saved value"),
        ([[["mass"], [], [datetime.date(2024, 5, 1)]]], "line 3: mass is '2024-05-01'"),
        ([[["mass"], [1]], [["mass"], [2]]], "Hide all but one"),
        ([[["weight"], [1]]], "no column named mass"),
    ],
)
def test_a_doubtful_workbook_gets_a_message(tmp_path, sheets, words):
    with pytest.raises(SpiderPoseError, match=words):
        masses(saved(tmp_path, *sheets))


@pytest.mark.parametrize(
    ("edit", "words"), [(lambda xml: xml[:-30], "damaged"), (lambda xml: bytes(2**25), "limit")]
)
def test_so_does_a_damaged_or_huge_one(tmp_path, edit, words):
    with pytest.raises(SpiderPoseError, match=words):
        masses(saved(tmp_path, [["mass"], [1]], edit=edit))


def test_a_workbook_is_never_rewritten(tmp_path):
    with pytest.raises(SpiderPoseError, match="never changed"):
        set_rows(saved(tmp_path, [["mass"]]), ["mass"], [(None, {"mass": 1})])
