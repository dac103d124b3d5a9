import pickle
from datetime import UTC, datetime

import h5py
import ndx_pose
import numpy as np
import openpyxl
import pandas as pd
import pynwb
import pytest
import sleap_io
from hypothesis import given, settings
from hypothesis import strategies as st

from napari_spiderpose.core.errors import SpiderPoseError
from napari_spiderpose.formats.point_names import our_names, skeleton_edges
from napari_spiderpose.formats.pose_files import read_pose_file

NAN = np.nan
POINTS = [[[NAN, NAN], [1.5, -2.25]], [[1234.235, 20], [3.125, 4.5]]]
TABLES = {
    "DeepLabCut": "scorer,me,me,me,me,me,me\nbodyparts,head,head,head,tête,tête,tête\n"
    "coords,x,y,likelihood,x,y,likelihood\n0,,,,1.5,-2.25,0.9\n1,1234.235,20,0.5,3.125,4.5,1\n",
    "Anipose": "head_x,head_y,tête_x,tête_y,fnum\nNaN,NaN,1.5,-2.25,0\n1234.235,20,3.125,4.5,1\n",
    "DLTdv": "head_cam1_U,head_cam1_V,tête_cam1_U,tête_cam1_V\n0,0,2.5,-1.25\n"
    "1235.235,21,4.125,5.5\n",
    "SLEAP": "track,frame_idx,instance.score,head.x,head.y,tête.x,tête.y\n"
    "a,0,1,,,1.5,-2.25\nb,0,1,7,7,7,7\na,1,1,1234.235,20,3.125,4.5\n",
}
SAVINGS = {
    "clean": lambda text: text.encode(),
    "German Excel": lambda text: (
        ("sep=;\r\n" + text.replace(",", ";").replace(".", ",").replace("\n", ";;\r\n") + ";;;\r\n")
        .replace(",x", ".x")
        .replace(",y", ".y")
        .encode("cp1252")
    ),
    "Unicode text": lambda text: text.replace(",", "\t").encode("utf-16"),
    "quoted, with a title": lambda text: (
        'Run 1\n\n"' + text.strip().replace(",", '","').replace("\n", '"\n"') + '"'
    ).encode("utf-8-sig"),
}


def read(tmp_path, text, **options):
    (tmp_path / "poses.csv").write_text(text, encoding="utf-8")
    return read_pose_file(tmp_path / "poses.csv", **options)


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("layout", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(layout, saving, tmp_path):
    (tmp_path / "poses.txt").write_bytes(SAVINGS[saving](TABLES[layout]))
    tracks = read_pose_file(tmp_path / "poses.txt")
    assert (tracks.layout, tracks.keypoints, tracks.unit) == (layout, ("head", "tête"), "px")
    np.testing.assert_allclose(tracks.positions, POINTS)
    assert (np.isnan(tracks.likelihood) == ~tracks.present).all()
    assert tracks.fps is None and tracks.right_handed is None


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in (["head_x", "head_y", "frame"], [1.5, 2, 0], [3, 4.25, 1]):
        book.active.append(row)
    book.save(tmp_path / "poses.xlsx")
    assert read_pose_file(tmp_path / "poses.xlsx").positions.tolist() == [[[1.5, 2]], [[3, 4.25]]]


def test_frames_that_a_file_passes_over_are_missing_and_not_closed_up(tmp_path):
    tracks = read(tmp_path, "fnum,a_x,a_y\n3,1,2\n1,3,4\n")
    assert tracks.present[:, 0].tolist() == [False, True, False, True]
    assert tracks.positions[3, 0].tolist() == [1, 2]


@pytest.mark.parametrize(("size", "unit"), [(30, "millimetres"), (0.03, "metres")])
def test_the_unit_of_3d_points_is_told_by_the_animals_size(size, unit, tmp_path):
    tracks = read(tmp_path, f"a_X,a_Y,a_Z,b_X,b_Y,b_Z\n{size},0,0,{2 * size},0,0\n")
    assert tracks.positions[0, :, 0].tolist() == [30, 60]
    assert tracks.unit == "mm" and f"read as {unit}" in tracks.notes[-1]


@pytest.mark.parametrize("layout", ["table", "fixed", "csv"])
def test_one_of_deeplabcuts_animals_is_chosen(layout, tmp_path):
    levels = [["net"], ["stray", "ann", "bo", "single"], ["Head"], ["x", "y", "likelihood"]]
    names = ["scorer", "individuals", "bodyparts", "coords"]
    values = np.arange(36).reshape(3, 12) / 40
    values[1:, :3] = NAN
    table = pd.DataFrame(values, columns=pd.MultiIndex.from_product(levels, names=names))
    path = tmp_path / "poses"
    table.to_csv(path) if layout == "csv" else table.to_hdf(path, key="df", format=layout)
    first, named = read_pose_file(path), read_pose_file(path, individual="BO")
    np.testing.assert_allclose(first.positions[:, 0], values[:, 3:5])
    np.testing.assert_allclose(named.likelihood[:, 0], values[:, 8])
    assert first.keypoints == ("head",) and "this is ann" in first.notes[0]
    with pytest.raises(SpiderPoseError, match="Choose from stray, ann, bo[.]"):
        read_pose_file(path, individual="cy")


def test_labelled_pictures_stand_at_their_frames(tmp_path):
    header = "scorer,,,me,me\nbodyparts,,,head,head\ncoords,,,x,y\n"
    tracks = read(tmp_path, header + "labeled-data,m1,img002.png,5,6\n")
    assert tracks.positions.shape == (3, 1, 2) and tracks.positions[2, 0].tolist() == [5, 6]
    assert "labelled pictures" in tracks.notes[0]


def test_only_plain_names_are_unpickled(tmp_path):
    path = tmp_path / "poses.h5"
    pd.DataFrame([[1.0]]).to_hdf(path, key="df", format="table")
    with h5py.File(path, "r+") as file:
        file["df/table"].attrs["values_block_0_kind"] = np.bytes_(pickle.dumps([print], 0))
    with pytest.raises(SpiderPoseError, match="not plain text"):
        read_pose_file(path)


@pytest.mark.parametrize("kind", ["slp", "matlab", "standard", "nwb"])
def test_what_sleap_io_writes_is_read(kind, tmp_path):
    skeleton = sleap_io.Skeleton(["thorax", "forelegL4"], [("thorax", "forelegL4")], name="fly")
    video = sleap_io.Video(str(tmp_path / "none.mp4"), open_backend=False)
    animals = [sleap_io.Track("track0"), sleap_io.Track("track1")]
    points = np.random.default_rng(0).uniform(0, 1, (5, 2, 2, 3))
    # sleap-io cannot write NWB for frames without an animal.
    empty = [] if kind == "nwb" else [0, 2]
    points[empty] = NAN
    frames = [
        sleap_io.LabeledFrame(
            video,
            frame,
            [
                sleap_io.PredictedInstance.from_numpy(own, skeleton, track=animal)
                for own, animal in zip(points[frame], animals, strict=True)
                if frame not in empty
            ],
        )
        for frame in range(5)
    ]
    path = str(tmp_path / f"poses.{kind}")
    if kind in ("slp", "nwb"):
        sleap_io.save_file(sleap_io.Labels(frames), path)
    else:
        sleap_io.save_analysis_h5(sleap_io.Labels(frames), path, preset=kind)
    tracks = read_pose_file(tmp_path / f"poses.{kind}", individual="track1")
    order = [tracks.keypoints.index(name) for name in ("thorax", "L1_tarsus")]
    found = np.dstack([tracks.positions, tracks.likelihood])[:, order]
    np.testing.assert_allclose(found, points[:, 1], atol=1e-6)
    assert tracks.fps is None


def test_a_rigs_nwb_gives_millimetres_and_keeps_its_gaps(tmp_path):
    series = ndx_pose.PoseEstimationSeries(
        name="head",
        data=np.arange(12.0).reshape(4, 3),
        unit="centimeters",
        reference_frame="the arena",
        confidence=np.ones(4),
        timestamps=[2.0, 2.01, 2.02, 2.04],
    )
    file = pynwb.NWBFile("a rig", "rig", datetime(2020, 1, 1, tzinfo=UTC))
    rig = ndx_pose.MultiCameraPoseEstimation(pose_estimation_series=[series])
    file.create_processing_module("behavior", "poses").add(rig)
    with pynwb.NWBHDF5IO(tmp_path / "rig.nwb", "w") as io:
        io.write(file)
    tracks = read_pose_file(tmp_path / "rig.nwb")
    np.testing.assert_equal(tracks.positions[:, 0, 0], [0, 30, 60, NAN, 90])
    assert (tracks.unit, tracks.fps) == ("mm", 100)


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        ("forelegL4 hindlegR4 wingL Thorax", "L1_tarsus R3_tarsus wingL thorax"),
        ("midlegR1 midlegR2 midlegR3 midlegR4", "R2_base midlegR2 midlegR3 R2_tarsus"),
        ("L1A L1B L1C L1D L1E", "L1_base L1_coxa L1_femur L1_tibia L1_tarsus"),
        ("RFCoxa RFFemur RFTibia RFTarsus RFClaw", "R1_base R1_coxa R1_femur R1_tibia R1_tarsus"),
        ("L4 left_leg_2_tip tarsus-RIII", "L4_tarsus L2_tarsus R3_tarsus"),
        ("L1_base L1_femur L1_tarsus", "L1_base L1_femur L1_tarsus"),
        ("L1_tip L1_foot leftear", "L1_tip L1_foot leftear"),
    ],
)
def test_common_names_need_no_mapping(theirs, ours):
    assert our_names(theirs.split(), {}) == tuple(ours.split())


def test_a_mapping_renames_the_rest(tmp_path):
    (tmp_path / "names.csv").write_text("Name;Keypoint\nTÊTE;l2_tarsus\nhead;\n", encoding="utf-8")
    tracks = read(tmp_path, TABLES["Anipose"], names=tmp_path / "names.csv")
    assert tracks.keypoints == ("head", "L2_tarsus")
    for names, message in [({"tail": "head"}, "the points are head"), ({"tête": "head"}, "Two")]:
        with pytest.raises(SpiderPoseError, match=message):
            read(tmp_path, TABLES["Anipose"], names=names)


def test_legs_hang_from_the_middle_of_the_trunk():
    names = ["head", "pedicel", "spinnerets", "L1_base", "L1_tarsus", "R1_base", "R1_tarsus"]
    assert skeleton_edges(names) == [(0, 1), (1, 2), (1, 3), (3, 4), (1, 5), (5, 6)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "not a file of poses"),
        ("a_x,a_y\n", "holds no positions"),
        ("a_x,a_y,b_x\n1,2,3\n", "no column for y of b"),
        ("a_x,a_y,a_x\n1,2,3\n", "two columns for x of a"),
        ("a_x,a_y\n1,2\n3\n", "line 3: there are 1 cells"),
        ("a_x;a_y\n1,234;2.5\n", "one may mark thousands"),
        ("scorer,me,me\ncoords,x,y\n0,1,2\n", "no row starts with bodyparts"),
        ("a_x,a_y,fnum\n1,2,\n", "without a frame's number"),
        ("a_x,a_y,fnum\n1,2,0.5\n", "a row for frame 0.5"),
        ("a_x,a_y,fnum\n1,2,1e12\n", "the limit is"),
    ],
)
def test_a_wrong_table_is_refused_with_its_fault(text, message, tmp_path):
    with pytest.raises(SpiderPoseError, match=message):
        read(tmp_path, text)


def test_a_damaged_or_foreign_hdf5_file_is_refused(tmp_path):
    path = tmp_path / "poses.h5"
    with h5py.File(path, "w") as file:
        file["other"] = np.zeros(1000)
    with pytest.raises(SpiderPoseError, match="not a file of poses"):
        read_pose_file(path)
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(SpiderPoseError, match="damaged"):
        read_pose_file(path)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(st.sampled_from(list(TABLES.values())), st.data())
def test_a_garbled_table_is_read_whole_or_refused(tmp_path_factory, text, data):
    at, cut = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 60))
    garbled = text[:at] + data.draw(st.text(',;\n"x_1.-e', max_size=3)) + text[at + cut :]
    try:
        tracks = read(tmp_path_factory.getbasetemp(), garbled)
    except SpiderPoseError as error:
        assert "poses.csv" in str(error) or "Two points" in str(error)
    else:
        assert (np.isfinite(tracks.likelihood) == tracks.present).all()
