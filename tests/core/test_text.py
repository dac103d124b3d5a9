import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.text import read_text

TEXT = "frame,view\n0,caméra côté\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_give_the_same_text(encoding, newline, tmp_path):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("0,камера сверху, паук бежит по ровному полу\n", "cp1251"),
        ("0,うえのカメラでクモをさつえいしました\n", "cp932"),
    ],
)
def test_other_code_pages_are_read_only_where_they_are_native(
    text, encoding, tmp_path, monkeypatch
):
    (tmp_path / "a").write_bytes(text.encode(encoding))
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    with pytest.raises(SpiderPoseError, match="line 1: the text's encoding is unclear"):
        read_text(tmp_path / "a")
    monkeypatch.setattr("locale.getencoding", lambda: encoding)
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04 a workbook", "workbook"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (TEXT.encode() + b"1,\xff\n", "line 3: the text's encoding is unclear"),
        (b"0" * 101, "larger than the limit"),
    ],
)
def test_what_is_not_text_is_refused(content, cause, tmp_path):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(SpiderPoseError, match=cause):
        read_text(tmp_path / "a", max_bytes=100)


def test_missing_files_and_folders_are_refused(tmp_path):
    for path in (tmp_path / "gone", tmp_path):
        with pytest.raises(SpiderPoseError, match="Cannot read"):
            read_text(path)


@settings(derandomize=True, deadline=None, database=None)
@given(st.binary(max_size=60))
def test_any_bytes_give_clean_text_or_a_message(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "any-bytes"
    path.write_bytes(data)
    try:
        assert not set(read_text(path)) & set("\r\0\ufeff")
    except SpiderPoseError as error:
        assert str(path) in str(error)


def test_a_foreign_code_page_is_refused_in_a_name_but_harmless_in_a_comment(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    numbers = "size = [1280, 1024]\n" * 20
    (tmp_path / "a").write_bytes(f'name = "#1" # Камера\n{numbers}'.encode("cp1251"))
    assert read_text(tmp_path / "a", has_comments=True) == f'name = "#1" \n{numbers}'
    (tmp_path / "a").write_bytes(f'name = "Камера"\n{numbers}'.encode("cp1251"))
    with pytest.raises(SpiderPoseError, match="line 1: the text's encoding is unclear"):
        read_text(tmp_path / "a", has_comments=True)
