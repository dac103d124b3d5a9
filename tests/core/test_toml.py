import tomllib
from contextlib import suppress

import numpy as np
import pytest
import tomli_w

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.core.toml import read_toml

TEXT = """# The rig's "top" camera; 1,5 m up
[cam]
name = "Araña; 1,5 # One"
size = -18.75
floor = true
rows = [[0.5, 12.25], [3, 4e-3]]
"""


@pytest.fixture
def read(tmp_path):
    def checked(tables):
        if any(len(row) != 2 for row in tables["cam"]["rows"]):
            raise SpiderPoseError("rows need 2 values")
        return tables

    def read(text, build=checked):
        (tmp_path / "a.toml").write_text(text, encoding="utf-16")
        return read_toml(tmp_path / "a.toml", build, "Mend it.")

    return read


@pytest.mark.parametrize(
    "changes",
    [
        {"[cam]": "[CAM]", "size": "Size", "true": "TRUE"},
        {"18.75": "18,75"},
        {"18.75": "18,75 # mm"},
        {"0.5, 12.25], [3,": "0,5; 12,25]; [3;"},
        {"0.5, 12.25": "0,5, 12,25"},
        {"0.5, 12.25": " 0,5, 12,25,"},
        {"size = -": "size\u00a0=\u202f\u2212", "0.5": ".5"},
        {'"Araña': "“Araña", 'One"': "One”"},
        {"# The": "```toml\n# The", "]]\n": "]]\n```"},
        {"true\n": "true;;\n;;\n,,\n\t\n"},
        {'name = "Araña; 1,5 # One"': '"name = ""Araña; 1,5 # One""";;'},
    ],
)
def test_a_file_reads_the_same_however_it_was_typed(changes, read):
    text = TEXT
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert read(text) == tomllib.loads(TEXT)


def test_commas_part_numbers_when_that_makes_sense(read):
    assert read("a = [0,424, 1280,1024]", dict) == {"a": [0, 424, 1280, 1024]}


@pytest.mark.parametrize(
    ("value", "hint"), [("1,234", "decimal point"), ("large", "double quotes"), ("7 mm", "units")]
)
def test_a_bad_line_is_quoted_with_a_hint(value, hint, read):
    with pytest.raises(SpiderPoseError, match=f"line 4, 'size = {value}'.*{hint}.*Mend it"):
        read(TEXT.replace("-18.75", value))


def test_proper_toml_is_never_changed_and_nothing_crashes(read):
    random, letters = np.random.default_rng(0), list("Aa1,.;=#\"'\\“”‘’−\n []`")
    for _ in range(150):
        words = ["".join(random.choice(letters, random.integers(12))) for _ in range(3)]
        tables = {"a": words, "b": {"c": words[0], "d": random.normal(size=(2, 3)).tolist()}}
        text = tomli_w.dumps(tables, multiline_strings=random.random() < 0.5)
        assert read(text, dict) == tomllib.loads(text)
        with suppress(SpiderPoseError):
            read(text[: random.integers(len(text))] + words[1], dict)
