import laspy
import numpy as np

from tests.frames import BUILDING, TERRAIN, VEGETATION, save_kitti, written
from tests.scenes import accuracy, las_data, village


def dab(user, class_id, *place):
    panel = user.window.class_panel
    panel.tree.scrollToItem(panel.row_of(class_id))
    user.click_class(class_id, 1)
    distances = np.linalg.norm(user.session.scene.xyz - place, axis=1)
    position = user.place_of(int(distances.argmin()))
    user.drag(position, position + 15)


def test_correcting_a_sequence_and_exporting_it(user, tmp_path):
    frames = save_kitti(tmp_path / "kitti")
    before = written(tmp_path / "kitti")
    user.open(tmp_path / "kitti/sequences/00")
    assert list(user.states().values()) == ["has a label file", "has a label file", "no labels"]
    assert np.array_equal(user.labels, frames[0] & 0xFFFF) and not user.window.isWindowModified()

    user.press("Ctrl+1", "Ctrl+4")
    dab(user, 51, 9, 9, 6.3)
    assert (user.labels[frames[0] >> 16 == 1] == 51).mean() > 0.9
    user.press("Ctrl+Z")
    assert np.array_equal(user.labels, frames[0] & 0xFFFF) and user.states()["000000.bin"] == "has a label file"
    dab(user, 51, 9, 9, 6.3)
    dab(user, TERRAIN, 20, 18, 0.6)
    dab(user, VEGETATION, 8, 30, 9)
    corrected = user.labels.copy()

    user.press("PgDown")
    assert np.array_equal(user.labels, frames[1] & 0xFFFF)
    user.press("D")
    assert user.states()["000001.bin"] == "done" and np.array_equal(user.layer("start"), frames[1] & 0xFFFF)
    user.press("Ctrl+Z", "PgDown")
    assert user.states()["000002.bin"] == "predicted"
    assert accuracy(user.labels, np.where(frames[2] & 0xFFFF == BUILDING, 51, frames[2])) > 0.85

    user.export(tmp_path / "out", key="Ctrl+Shift+E")
    outputs = written(tmp_path / "out")
    first, second, third = (np.frombuffer(outputs[f"sequences/00/labels/00000{n}.label"], "<u4") for n in range(3))
    untouched = (frames[0] == 0) | (frames[0] >> 16 == 2)
    assert np.array_equal(first[untouched], frames[0][untouched]) and np.array_equal(first & 0xFFFF, corrected)
    assert first[corrected == 51].max() == 51
    assert np.array_equal(second, frames[1]) and np.array_equal(third, user.labels)

    user.press("PgUp")
    user.export(tmp_path / "kitti/sequences/00/labels/000001.label", "Keep it", "Cancel")
    user.window.commands["clear_imports"].trigger()
    user.wait()
    assert user.states()["000001.bin"] == "predicted" and 51 in user.labels
    assert written(tmp_path / "kitti") == before


def test_a_label_file_that_does_not_fit_is_named_and_the_frame_can_be_painted(user, tmp_path):
    (words,) = save_kitti(tmp_path / "kitti", [True])
    words[1:].tofile(tmp_path / "kitti/sequences/00/labels/000000.label")
    user.expect("OK")
    user.open(tmp_path / "kitti")
    assert "000000.label" in user.messages[-1] and user.session.labels is None
    dab(user, TERRAIN, 20, 18, 0.6)
    assert user.states()["000000.bin"] == "painted"


def test_noise_is_ignored_in_the_window(user, tmp_path):
    xyz = np.vstack([[(20, 20, 900), (20, 20, -50)], village(step=0.6)[0]])
    las_data(xyz, classification=np.r_[18, 7, np.zeros(len(xyz) - 2, int)]).write(tmp_path / "in.laz")
    user.open(tmp_path / "in.laz")
    user.push(user.window, "Find ground, trees and buildings")
    user.wait()
    assert "2 points are withheld" in user.window.banner.text()
    user.export(tmp_path / "out.laz", "Export")
    classes = np.array(laspy.read(tmp_path / "out.laz").classification)
    assert classes[:2].tolist() == [18, 7] and set(classes[2:]) == {2, 5, 6}
