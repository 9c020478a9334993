"""What a batch passes over, what it leaves behind, and what gets in its way."""

import csv
import os
from pathlib import Path

import distributed
import laspy
import numpy as np
import pytest
from PIL import Image

import seglab
from seglab.batch import cluster
from seglab.batch.records import Outcome
from seglab.cli import main
from seglab.io.files import draft_of
from seglab.io.folders import files_in, output_stems
from seglab.io.writers import formats_for
from tests.projects import picture_result
from tests.scenes import accuracy, picture, save_picture, save_village

PIXELS, TRUTH, SEEDS = picture()


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_picture(tmp_path / "in/a.png")
    teach([seglab.LabelClass(2, "Disc")], picture_result())


def teach(classes, result):
    seglab.save("p.seglab", seglab.load("in/a.png"), result, classes=classes)


def batch(flags=""):
    return main(["batch", "p.seglab", "in", "-o", "out", *flags.split()])


def listed(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir() if path.name not in (".seglab-batch", "summary.csv"))


def summary(name="summary.csv"):
    return list(csv.DictReader(Path("out", name).read_text().splitlines()))


def test_every_usual_picture_opens_and_the_rest_are_named(capsys):
    for name in ("b.jfif", "c.ppm", "d.jp2", "e.avif"):
        Image.fromarray(PIXELS).save(Path("in", name))
    for name in ("f.heic", "notes.txt", "a.pgw.prj", ".hidden", "Thumbs.db"):
        Path("in", name).write_text("words")
    assert batch() == 0
    assert all(accuracy(np.array(Image.open(f"out/{stem}.png")), TRUTH) > 0.98 for stem in "abcde")
    notes = [line for line in capsys.readouterr().err.splitlines() if "passed over" in line]
    assert [note.rpartition(": ")[2] for note in notes] == ["f.heic", "notes.txt"]


@pytest.mark.parametrize(
    ("pictures", "masks", "named"),
    [
        (["images/1.png", "images/2.png"], ["masks/1.png"], "masks/"),
        (["JPEGImages/1.jpg"], ["SegmentationClass/1.png"], "SegmentationClass/"),
        (["train/1.jpg"], ["train_masks/1_mask.gif"], "train_masks/"),
        (["1.jpg", "face_mask.png"], ["1_mask.png"], "1_mask.png"),
        (["labels/wine.jpg", "bottles/beer.jpg"], [], ""),
    ],
)
def test_masks_beside_images_are_not_listed_as_pictures(tmp_path, pictures, masks, named):
    for name in (*pictures, *masks):
        Path("set", name).parent.mkdir(parents=True, exist_ok=True)
        Path("set", name).touch()
    notes = []
    assert set(files_in(Path("set"), say=notes.append)) == {tmp_path / "set" / name for name in pictures}
    assert notes == [f"passed over 1 in set taken for masks: {named}"] * bool(named)


def test_files_of_one_name_get_names_of_their_own():
    stems = output_stems(
        [Path(f"/survey/{number}/scan.{suffix}") for number in range(500) for suffix in ("las", "ply")]
    )
    assert len(set(stems)) == 1000 and stems[:2] == [Path("0/scan_las"), Path("0/scan_ply")]
    assert output_stems([Path("tile.copc.laz")]) == [Path("tile")]


@pytest.mark.parametrize("entry", formats_for("image"), ids=lambda entry: entry.name)
def test_a_batch_writes_every_format_as_the_library_does(entry):
    assert batch(f"--format {entry.name}") == 0
    Path("own").mkdir()
    scene, classes = seglab.load("in/a.png"), [seglab.LabelClass(2, "Disc")]
    paths = seglab.save(
        Path("own", entry.joined_name or f"a{entry.suffixes[0]}"),
        scene,
        picture_result(),
        format=entry.name,
        classes=classes,
    )
    assert listed() == listed("own") and all(path.read_bytes() == Path("out", path.name).read_bytes() for path in paths)
    assert batch(f"--format {entry.name}") == 0 and summary()[0]["status"] == "skipped"


def test_a_batch_splits_clouds():
    truth, _ = save_village(Path("scans/v.laz"))
    assert main(["batch", "--preset", "ladar", "scans", "-o", "out", "--format", "split"]) == 0
    assert listed() == ["v_1_Ground.laz", "v_2_Vegetation.laz", "v_3_Building.laz"]
    assert sum(len(laspy.read(Path("out", name))) for name in listed()) == len(truth)


def test_the_masks_of_classes_that_are_gone_are_cleared_and_a_strangers_file_is_not():
    assert batch("--format masks") == 0
    Path("out/a_1_Class_1.png").unlink()
    assert batch("--format masks") == 0 and len(listed()) == 3
    Image.fromarray(TRUTH).save("out/a_7_mine.png")
    teach([seglab.LabelClass(2, "Red")], seglab.segment(seglab.Image(PIXELS), SEEDS * (SEEDS < 3)))
    assert batch("--format masks") == 0
    assert listed() == ["a_1_Class_1.png", "a_2_Red.png", "a_7_mine.png"] and "a_7_mine.png" in summary()[0]["note"]


def test_saving_clears_them_too():
    Path("out").mkdir()
    seglab.save("out/a.png", seglab.Image(PIXELS), TRUTH, format="masks", classes=[seglab.LabelClass(3, "Square")])
    seglab.save("out/a_1.png", seglab.Image(PIXELS), TRUTH * 0 + 2, format="masks")
    seglab.save("out/a.png", seglab.Image(PIXELS), TRUTH * 0 + 1, format="masks")
    assert listed() == ["a_1_2_Class_2.png", "a_1_Class_1.png"]


def test_drafts_that_a_killed_run_left_are_cleared():
    Path("out").mkdir()
    own, abandoned, in_use = (draft_of(Path("out", name)) for name in ("a.png", "gone.png", "other.png"))
    for path in (own, abandoned, in_use, Path("out/.download.part")):
        path.touch()
    for path in (abandoned, Path("out/.download.part")):
        os.utime(path, (0, 0))
    assert batch() == 0
    assert listed() == sorted([in_use.name, ".download.part", "a.png"])


def test_a_summary_that_is_open_in_a_spreadsheet_does_not_fail_the_run(monkeypatch, capsys):
    assert batch() == 0
    replace = Path.replace

    def as_on_windows(draft, target):
        if target.name == "summary.csv":
            raise PermissionError(13, "The process cannot access the file")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    save_picture(Path("in/b.png"))
    assert batch() == 0
    assert len(summary("summary-1.csv")) == 2 and capsys.readouterr().out.endswith("summary-1.csv\n")


def local_cluster(workers, **keywords):
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        silence_logs=50,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "allowed_failures": 0},
        **keywords,
    )


def test_a_scheduler_with_no_workers_is_reported(capsys):
    with local_cluster(0) as running:
        assert batch(f"--scheduler {running.scheduler_address} --wait 0.1") == 2
    assert "has no workers; start some" in capsys.readouterr().err


def test_a_schedulers_worker_is_used_only_if_it_has_this_version(capsys, monkeypatch):
    with local_cluster(1, processes=False, protocol="tcp") as running:
        # The worker is in this process, and the batch has already read its own version.
        with monkeypatch.context() as patch:
            patch.setattr(seglab, "__version__", "0.1.0")
            assert batch(f"--scheduler {running.scheduler_address}") == 2
        assert "has seglab 0.1.0; install seglab" in capsys.readouterr().err and listed() == []
        assert batch(f"--scheduler {running.scheduler_address}") == 0
    assert accuracy(np.array(Image.open("out/a.png")), TRUTH) > 0.98


def dies_on_a(version, packed, number):
    if number == 0:
        os._exit(1)
    return Outcome(str(number), "done")


def test_a_file_queued_behind_one_that_kills_its_worker_is_not_blamed(monkeypatch):
    for name in "bcd":
        save_picture(Path(f"in/{name}.png"))
    monkeypatch.setattr(cluster, "_label_packed", dies_on_a)
    with local_cluster(1) as running:
        assert batch(f"--scheduler {running.scheduler_address}") == 1
    assert {Path(row["file"]).name: row["status"] for row in summary()} == {
        "a.png": "failed",
        **dict.fromkeys("123", "done"),
    }


def test_what_lies_beside_a_data_sets_frames_is_named():
    for name in ("velodyne/0.bin", "labels/0.label", "map.laz", "calib.txt"):
        Path("00", name).parent.mkdir(parents=True, exist_ok=True)
        Path("00", name).touch()
    notes = []
    assert len(files_in(Path("00"), say=notes.append)) == 1 and notes[0].endswith("data set: map.laz")


def test_an_output_that_a_namesake_displaces_is_pointed_out(capsys):
    assert batch() == 0
    save_picture(Path("in/a.tif"))
    assert batch() == 0 and "a.png is from an earlier run" in capsys.readouterr().err


def test_a_wildcard_does_not_take_the_outputs_for_inputs():
    for _ in range(2):
        assert main(["batch", "p.seglab", "in/**/*.png", "-o", "in/out"]) == 0
    assert listed("in/out") == ["a.png"]


def test_wildcards_are_expanded_where_the_shell_leaves_them():
    save_picture(Path("in/b[1].png"))
    save_picture(Path("in/c.tif"))
    assert main(["batch", "p.seglab", "in/*.png", "-o", "out"]) == 0
    assert listed() == ["a.png", "b[1].png"]
