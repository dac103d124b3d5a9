import numpy as np
import pytest

from napari_spiderpose.body.individual import Individual
from napari_spiderpose.body.plan import PLANS, load_body
from napari_spiderpose.core.errors import SpiderPoseError

DOLOMEDES = (PLANS / "dolomedes.toml").read_text()


def test_the_planar_body_has_43_degrees_of_freedom():
    chains = Individual(load_body("dolomedes-planar")).chains
    position_and_heading = 3
    assert position_and_heading + np.count_nonzero(chains.upper > chains.lower) == 43


def test_the_orb_weavers_third_pair_is_short():
    lengths = [sum(pair.length_mm) for pair in load_body("orb-weaver").legs]
    assert lengths[2] < 0.7 * min(lengths[:2] + lengths[3:])


def test_points_are_named_for_the_segment_that_they_end():
    keypoints = load_body("Dolomedes").keypoints
    assert keypoints[:5] == ["head", "pedicel", "spinnerets", "L1_base", "L1_coxa"]
    assert (len(keypoints), keypoints[-1]) == (67, "R4_tarsus")


def test_an_unknown_body_lists_the_known_ones():
    with pytest.raises(SpiderPoseError, match="Unknown body 'crab'.*dolomedes.*orb-weaver"):
        load_body("crab")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_body_file_reads_however_it_was_saved(tmp_path, encoding):
    (tmp_path / "mine.toml").write_text(DOLOMEDES, encoding=encoding, newline="\r\n")
    assert load_body(tmp_path / "mine.toml") == load_body("dolomedes")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[2.9, 1.1,", "[-2.9, 1.1,", "number 1, length_mm, value 1"),
        ("[1.1, 1.0, 1.0,", "[1.0, 1.0,", "radius_mm needs 8 values"),
        ("width_mm = 12", "width_mm = nan", "width_mm is nan"),
        ('"tarsus"]', '"foot"]', "must be 'tarsus'"),
        ('"spinnerets"', '"head"', "same name"),
        ("[trunk]", "[trunk", "line"),
    ],
)
def test_a_faulty_body_file_names_the_fault(tmp_path, old, new, cause):
    (tmp_path / "mine.toml").write_text(DOLOMEDES.replace(old, new))
    with pytest.raises(SpiderPoseError, match=cause):
        load_body(tmp_path / "mine.toml")
