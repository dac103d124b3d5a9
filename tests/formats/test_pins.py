import csv

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.pins import Pin
from napari_spiderpose.formats.pins import read_pins, write_pins

HEADER = "frame,view,keypoint,x,y\n"
seeded = settings(derandomize=True, deadline=None, database=None)


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "pins.csv").write_text(text, encoding="utf-8")
        return read_pins(tmp_path / "pins.csv")

    return read


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "3,,Head,12.125,7.5\n",
        "frame,keypoint,x,y\n3,Head,12.125,7.5",
        "frame;view;keypoint;x;y\n3;;Head;12,125;7,5\n",
        "frame\tview\tkeypoint\tx\ty\n3\t\tHead\t12.125\t7.5\n",
        "sep=|\nframe|keypoint|x|y\n3|Head|12.125|7.5\n",
        '"frame","keypoint","x","y"\n"3","Head","12,125","7,5"\n',
        " Y , X , KeyPoint , FRAME, Tolerance (px)\n 7.5 , 12.125 , Head , 3.0\n",
        "Run 4, by eye\n\n" + HEADER + ",,,,\n# checked\n3,,Head,12.125,7.5,,\n\n",
        ',frame,keypoint,x,y,note\n0,3,Head,12.125,7.5,"two\nlines"\n',
        (HEADER + "3,,Head,12.125,7.5\n") * 2,
    ],
)
def test_tables_are_read_however_they_were_typed(text, read):
    assert read(text) == [Pin(3, "Head", 12.125, 7.5)]


@pytest.mark.parametrize("x", ["1,055.5", "1.055,5", "1\u00a0055,5", "1'055.5", "１０５５．５"])
def test_thousands_separators_that_can_be_nothing_else_are_read(x, read):
    assert read(f"```\nframe;keypoint;x;y\n1 200;head;{x};7\n```") == [Pin(1200, "head", 1055.5, 7)]


@pytest.mark.parametrize("marks", [",.", ".,"])
def test_one_certain_thousands_separator_settles_the_others(marks, read):
    row = "2,000;head;1,055.5;1,001".translate(str.maketrans(",.", marks))
    assert read(f"frame;keypoint;x;y\n{row}") == [Pin(2000, "head", 1055.5, 1001)]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("0,,head,nan,2", "line 2: x is 'nan'"),
        ("0,,head,1,1e999", "line 2: y is '1e999'"),
        ("\n\n0,,head,1", "line 4: y is empty"),
        ("-1,,head,1,2", "line 2: frame is '-1'"),
        ("1.5,,head,1,2", "line 2: frame is '1.5'"),
        ("2.000,,head,1,2", "line 2: frame is '2.000'"),
        ("0,,,1,2", "line 2: keypoint is empty"),
        ("0,,head,1,5,2,5", "line 2: there are more values"),
        ('0,,head,"1,234",2', "line 2: .* could mean 1.234 or 1234"),
        ('0,"top,head,1,2\n1,top,head,1,2', "line 2: .*quotation mark"),
        ("0,,head,1,2\n0,,HEAD,1,3", "line 3: .* differently on line 2"),
    ],
)
def test_a_wrong_row_is_named(rows, message, read):
    with pytest.raises(SpiderPoseError, match=f"pins.csv, {message}"):
        read(HEADER + rows)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("frame,point,x,y\n0,head,1,2", "no column named keypoint"),
        ("frame,keypoint,x,y,X\n", "two columns are x"),
        ("frame;keypoint;x;y\n0;head;1.234;2,5", "could mean 1.234 or 1234"),
        ("frame,keypoint,x,y,tolerance_px\n0,head,1,2,-1", "tolerance_px is -1"),
    ],
)
def test_a_wrong_table_is_explained(text, message, read):
    with pytest.raises(SpiderPoseError, match=message):
        read(text)


@pytest.mark.parametrize(
    "view", ["=1+1", "-top", "@a", "+b", "\t=1", "007", "2024-05-01", "1e5", "TRUE", "mar1", "'a"]
)
def test_view_names_stay_text_in_a_spreadsheet(view, tmp_path):
    pins = [Pin(0, "head", -0.25, 2.0, view)]
    write_pins(tmp_path / "pins.csv", pins)
    rows = list(csv.reader((tmp_path / "pins.csv").read_text().splitlines()))
    assert rows == [HEADER.strip().split(","), ["0", f"'{view}", "head", "-0.25", "2.0"]]
    assert read_pins(tmp_path / "pins.csv") == pins


coordinates = st.floats(allow_nan=False, allow_infinity=False) | st.just(12.125)
names = st.text("ab1.5,;\"'=-# \té蜘", max_size=6)
any_pins = st.builds(
    Pin, st.integers(0, 10**6), st.just("head"), coordinates, coordinates, names, st.floats(0, 99)
)


@settings(seeded, max_examples=300)
@given(st.lists(any_pins, max_size=4, unique_by=lambda pin: pin.frame))
def test_pins_survive_a_round_trip(tmp_path_factory, pins):
    path = tmp_path_factory.getbasetemp() / "round-trip.csv"
    write_pins(path, pins)
    assert read_pins(path) == pins


@seeded
@given(st.text('0123,,,;."-e h\n', max_size=40))
def test_any_rows_give_pins_or_a_line_number(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "any-rows.csv"
    path.write_text(HEADER + rows)
    try:
        assert all(pin.frame >= 0 and pin.keypoint for pin in read_pins(path))
    except SpiderPoseError as error:
        assert ", line " in str(error)
