import numpy as np
import pytest

import seglab
from seglab.cli import main
from seglab.export.plan import Choices, plan_for_files
from seglab.pipeline.settings import Settings
from seglab.project.class_edits import load_classes, merge_class
from seglab.project.importing import new_project
from seglab.project.setting_edits import change_settings
from seglab.project.storage import read_project, relink, save_project
from seglab.project.teaching import LessonCache
from tests.frames import BUILDING, TERRAIN, VEGETATION, save_frame, save_kitti, save_nuscenes, written
from tests.scenes import accuracy, village


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def export_all(project, folder, format="label"):
    plan = plan_for_files(project, project.files, folder, Choices(format))
    for item in plan.items:
        plan.write(item, item.inputs.source.read(), LessonCache())
    return written(folder)


def paint(project, ids):
    file = project.current
    file.adopt(file.source.read())
    seeds = village(0, step=0.6)[2]
    for number, class_id in enumerate(ids, 1):
        project.paint(file, np.flatnonzero(seeds == number), class_id)


@pytest.mark.parametrize("width", [3, 4, 5, 6, 7])
def test_any_width_of_bin_is_recognised(tmp_path, width):
    # So many points that every width divides the file.
    xyz = village()[0][:8400]
    rows = np.c_[xyz, np.random.default_rng(0).random((len(xyz), width - 3))].astype("f4")
    rows.tofile("scan.bin")
    scene = seglab.load("scan.bin")
    assert np.array_equal(np.column_stack([scene.xyz, *scene.fields.values()]), rows)
    assert bool(scene.notes) == (width != 4)


def test_bins_that_are_not_scans_are_refused(tmp_path):
    rows = np.c_[village()[0][:1000], np.zeros((1000, 2))]
    rows.tofile("doubles.bin")
    rows.astype("f4").ravel()[:-4].tofile("cut.bin")
    np.zeros(3200, np.uint8).tofile("a_lidarseg.bin")
    for name, cause in (("doubles", "not float32"), ("cut", "truncated"), ("a_lidarseg", "nuScenes labels")):
        with pytest.raises(seglab.InputError, match=cause):
            seglab.load(f"{name}.bin")


def test_a_label_file_as_a_start_comes_out_byte_for_byte(tmp_path):
    (words,) = save_kitti(tmp_path, [True])
    frame, labels = "sequences/00/velodyne/000000.bin", "sequences/00/labels/000000.label"
    assert main(["segment", frame, "--start", labels, "-o", "direct.label"]) == 0
    assert main(["segment", frame, "--start", labels, "-o", "kept.seglab"]) == 0
    assert main(["segment", "kept.seglab", "-o", "project.label"]) == 0
    scene = seglab.load(frame)
    start = seglab.load_labels(labels, scene)
    seglab.save("result.label", scene, seglab.segment(scene, start=start))
    seglab.save("array.label", scene, start.copy())
    for name in ("direct", "project", "result", "array"):
        assert (tmp_path / f"{name}.label").read_bytes() == words.tobytes()
    seglab.save("other.label", scene, seglab.segment(scene, start))
    assert np.fromfile("other.label", "<u4").max() == TERRAIN


@pytest.mark.parametrize("opened", ["", "sequences", "sequences/00", "sequences/00/velodyne"])
def test_kitti_opens_at_any_level_and_exports_its_own_layout(tmp_path, opened):
    save_kitti(tmp_path / "kitti", [True, True])
    project = new_project([tmp_path / "kitti" / opened])
    assert [file.title for file in project.files] == ["000000.bin", "000001.bin"]
    assert project.class_of(BUILDING).name == "building"
    labels = {name: data for name, data in written(tmp_path / "kitti").items() if name.endswith(".label")}
    assert export_all(project, tmp_path / "out") == labels
    with pytest.raises(seglab.InputError, match="an input itself"):
        export_all(project, tmp_path / "kitti")


def test_nuscenes_frames_find_their_labels_by_the_tables(tmp_path):
    labels = save_nuscenes(tmp_path / "nu")
    project = new_project([tmp_path / "nu"])
    assert [file.title for file in project.files] == ["a.pcd.bin", "b.pcd.bin"]
    assert project.class_of(30).name == "static.vegetation"
    assert export_all(project, tmp_path / "out", "lidarseg") == {name: one.tobytes() for name, one in labels.items()}
    before = written(tmp_path / "nu")
    batch = ["batch", "--preset", "ladar", "nu/samples/LIDAR_TOP", "--format", "lidarseg", "--overwrite", "-o"]
    assert main([*batch, "nu"]) == 1 and written(tmp_path / "nu") == before
    assert main([*batch, "predicted"]) == 0 and written(tmp_path / "predicted").keys() == labels.keys()


@pytest.mark.parametrize(
    ("frame", "labels", "format", "kind"),
    [("x.bin", "x.label", "label", "<u4"), ("x.pcd.bin", "x_lidarseg.bin", "lidarseg", "u1")],
)
def test_flat_folders(tmp_path, frame, labels, format, kind):
    truth, _ = save_frame(tmp_path / "flat" / frame, rings=format == "lidarseg")
    truth.astype(kind).tofile(f"flat/{labels}")
    project = new_project([tmp_path / "flat"])
    assert export_all(project, tmp_path / "out", format) == {labels: truth.astype(kind).tobytes()}
    truth[1:].astype(kind).tofile(f"flat/{labels}")
    with pytest.raises(seglab.InputError, match="labels, but its frame has"):
        export_all(project, tmp_path / "again", format)


def test_two_data_sets_with_one_sequence_keep_apart(tmp_path):
    for name in "ab":
        save_kitti(tmp_path / "in" / name, [True])
    outputs = export_all(new_project([tmp_path / "in"]), tmp_path / "out")
    assert sorted(outputs) == [f"{name}/sequences/00/labels/000000.label" for name in "ab"]


def test_class_edits_reach_unread_frames_and_survive_a_move(tmp_path):
    (words,) = save_kitti(tmp_path / "kitti", [True])
    project = new_project([tmp_path / "kitti"])
    merge_class(project, VEGETATION, TERRAIN)
    load_classes(project, [seglab.LabelClass(300, "Puddle")])
    save_project(project, tmp_path / "work.seglab")
    (tmp_path / "kitti").rename("moved")
    project = read_project(tmp_path / "work.seglab")
    relink(project, project.current, tmp_path / "moved/sequences/00/velodyne/000000.bin")
    (data,) = export_all(project, tmp_path / "out").values()
    assert data == np.where(words == VEGETATION, TERRAIN, words).astype("<u4").tobytes()


def test_a_batch_predicts_and_keeps_its_old_names_by_default(tmp_path):
    frames = save_kitti(tmp_path / "kitti")
    project = new_project([tmp_path / "kitti"])
    paint(project, (TERRAIN, VEGETATION, BUILDING))
    save_project(project, tmp_path / "work.seglab")
    assert main(["batch", "work.seglab", "kitti", "-o", "out", "--format", "label"]) == 0
    outputs = written(tmp_path / "out")
    assert sorted(outputs) == [f"sequences/00/predictions/00000{number}.label" for number in range(3)]
    corrected, *predicted = (np.frombuffer(outputs[name], "<u4") for name in sorted(outputs))
    assert accuracy(corrected, frames[0]) > 0.99
    for words, truth in zip(predicted, frames[1:]):
        assert words.max() == TERRAIN and accuracy(words[truth > 0], truth[truth > 0] & 0xFFFF) > 0.9
    assert main(["batch", "work.seglab", "kitti/sequences/00/velodyne/000002.bin", "-o", "plain"]) == 0
    assert list(written(tmp_path / "plain")) == ["000002.laz"]


def test_the_preset_takes_a_data_sets_classes_and_moves_none_of_its_codes(tmp_path):
    save_nuscenes(tmp_path / "nu")
    project = new_project([tmp_path / "nu"])
    project.codes_confirmed = True
    before = project.classes
    change_settings(project, Settings(preset="ladar", options={"vehicles": True, "smoke": True}))
    codes = {role.name: project.class_of(i).export_code for role, i in project.settings.role_ids().items()}
    assert codes == {"ground": 27, "vegetation": 30, "building": 28, "vehicle": 17, "smoke": 64}
    assert project.classes[: len(before)] == before


def test_a_batch_writes_a_data_sets_own_codes_or_says_that_they_are_not(tmp_path, capsys):
    save_kitti(tmp_path / "kitti", [True])
    assert main(["batch", "--preset", "ladar", "kitti", "-o", "out", "--format", "label"]) == 0
    (data,) = written(tmp_path / "out").values()
    assert set(np.frombuffer(data, "<u4")) == {TERRAIN, VEGETATION, BUILDING}
    assert "note" not in capsys.readouterr().err
    frame = "kitti/sequences/00/velodyne/000000.bin"
    assert main(["segment", frame, "--preset", "ladar", "-o", "a_lidarseg.bin"]) == 0
    assert "'Ground' was written as 2, which nuScenes reads as 'human" in capsys.readouterr().err
