"""The commands on a project: what they solve again, and what they may replace."""

import csv
import hashlib
import json
import shutil
from pathlib import Path

import laspy
import numpy as np
import pytest
from PIL import Image

from seglab.batch.records import OutputRecord
from seglab.cli import main
from seglab.core.run_lengths import RunLengths
from seglab.project.storage import read_project, save_project
from tests.projects import paint, patch, pictures, solved, state, stored
from tests.scenes import accuracy, save_picture, save_village

ODD = patch(3, (100, 110), (10, 40))


@pytest.fixture
def project(tmp_path, monkeypatch):
    """The labels of in/a.png have a patch that no solve would give."""
    monkeypatch.chdir(tmp_path)
    project, _ = pictures(tmp_path / "in")
    first = project.current
    first.labels = first.labels.with_runs(RunLengths.of(np.where(ODD, 3, stored(first)).astype(np.uint16)))
    save_project(project, tmp_path / "p.seglab")
    return project


def run(line):
    return main(line.split())


def mask(path):
    return np.array(Image.open(path))


def summary():
    return {Path(row["file"]).name: row for row in csv.DictReader(Path("out/summary.csv").read_text().splitlines())}


def statuses():
    return [row["status"] for _, row in sorted(summary().items())]


@pytest.mark.parametrize(
    ("flags", "stands"),
    [
        ("", True),
        ("--solver maxflow --set smoothness=1", True),
        ("--classes ASPRS --background 1", True),
        ("--set smoothness=2", False),
        ("--solver dual", False),
        ("--size 2=0:0.5", False),
    ],
)
def test_segment_solves_again_only_if_a_flag_changes_a_setting(project, capsys, flags, stands):
    assert run(f"segment p.seglab -o out.png --json {flags}") == 0
    report = json.loads(capsys.readouterr().out)
    assert np.array_equal(mask("out.png"), stored(project.current)) == report["stored"] == stands
    assert report["energy"] > 0 and report["converged"]


def test_segment_keeps_a_done_file_whatever_the_flags_and_says_so(project, capsys):
    project.set_done(project.current, True)
    save_project(project, project.path)
    assert run("segment p.seglab -o out.png --set smoothness=2") == 0
    assert np.array_equal(mask("out.png"), stored(project.current)) and "marked as done" in capsys.readouterr().err


@pytest.mark.parametrize("line", ["segment p.seglab -o a.png", "batch p.seglab in/a.png -o ."])
def test_changed_data_is_solved_again_with_a_warning(project, capsys, line):
    truth, _ = save_picture(Path("in/a.png"), shift=15)
    assert run(line) == 0
    assert accuracy(mask("a.png"), truth) > 0.995 and "a.png has changed" in capsys.readouterr().err


def test_a_project_written_from_a_project_is_whole(project):
    paint(project, project.files[1], ODD, touch_up=True)
    project.files[2].path.unlink()
    save_project(project, project.path)
    Path("sub").mkdir()
    assert run("segment p.seglab -o sub/q.seglab") == 0
    assert state(read_project(Path("sub/q.seglab"))) == state(project)


@pytest.mark.parametrize("output", ["in/b.png", "p.seglab", "link.png", "hard.png"])
def test_segment_replaces_no_file_of_the_project(project, capsys, output):
    Path("link.png").symlink_to("in/c.png")
    Path("hard.png").hardlink_to("in/c.png")
    before = Path(output).read_bytes()
    assert run(f"segment p.seglab -o {output}") == 2
    assert Path(output).read_bytes() == before and "--overwrite-input" in capsys.readouterr().err
    assert run(f"segment p.seglab -o {output} --overwrite-input") == 0


def test_no_mask_of_a_class_is_written_if_one_would_replace_an_input(project):
    Image.fromarray(stored(project.current).astype(np.uint8)).save("m_3_Class_3.png")
    assert run("segment in/a.png --seeds m_3_Class_3.png -o m.png --format masks") == 2
    assert [path.name for path in Path().glob("m_*")] == ["m_3_Class_3.png"]


def test_a_background_class_is_not_tinted(project):
    assert run("segment p.seglab -o out.png --format overlay --background 1") == 0
    untinted = (mask("out.png") == mask("in/a.png")).all(axis=2)
    assert np.array_equal(untinted, stored(project.current) == 1)


def test_compare_replaces_only_an_earlier_reports_table(project):
    Image.fromarray(project.current.layers["seeds"].array().reshape(120, 160)).save("seeds.png")
    line = "compare in/a.png --seeds seeds.png --solvers maxflow -o report.png"
    Path("report.csv").write_text("my,own\n")
    assert run(line) == 2 and Path("report.csv").read_text() == "my,own\n" and not Path("report.png").exists()
    Path("report.csv").unlink()
    assert run(line) == run(line) == 0


@pytest.mark.parametrize("line", ["segment a.laz -o out/a.laz", "batch a.laz -o out"])
@pytest.mark.parametrize(
    ("table", "codes"),
    [("ASPRS", [2, 5, 6]), ("id,name,code\n1,Boden,12\n2,Baum,13\n3,Haus,14\n", [12, 13, 14])],
    ids=["ASPRS", "own"],
)
def test_the_preset_with_a_class_table(tmp_path, monkeypatch, line, table, codes):
    monkeypatch.chdir(tmp_path)
    truth, _ = save_village(tmp_path / "a.laz")
    Path("out").mkdir()
    Path("own.csv").write_text(table)
    assert run(f"{line} --preset ladar --classes {'own.csv' if ',' in table else table}") == 0
    assert accuracy(laspy.read("out/a.laz").classification, np.array([0, *codes])[truth]) > 0.99


def test_batch_gives_a_painted_file_its_stored_labels_or_else_its_own_strokes(project):
    second = project.files[1]
    paint(project, second, patch(1, (6, 10), (20, 140)) + patch(4, (60, 66), (35, 55)))
    save_project(project, project.path)
    assert run("batch p.seglab in -o out") == 0
    assert np.array_equal(mask("out/a.png"), stored(project.current))
    assert np.array_equal(mask("out/b.png"), solved(project, second)) and set(np.unique(stored(second))) == {1, 4}


def test_a_resumed_batch_heeds_changed_strokes_and_touch_ups(project):
    run("batch p.seglab in -o out")
    paint(project, project.current, patch(2, (0, 4), (0, 4)), touch_up=True)
    save_project(project, project.path)
    run("batch p.seglab in -o out")
    assert statuses() == ["done", "skipped", "skipped"] and mask("out/a.png")[1, 1] == 2
    paint(project, project.current, patch(2, (40, 80), (98, 138)))
    save_project(project, project.path)
    run("batch p.seglab in -o out")
    assert mask("out/c.png")[54, 118] == 2


def test_batch_goes_on_without_a_painted_file_that_is_gone(project, capsys):
    paint(project, project.files[1], patch(1, (6, 10), (20, 140)))
    save_project(project, project.path)
    Path("in/b.png").unlink()
    assert run("batch p.seglab in -o out") == 0
    assert "b.png were not learned from" in summary()["c.png"]["note"]


def test_batch_does_not_replace_a_photo_that_lies_in_its_output_folder(project):
    save_picture(Path("in/more/b.png"), seed=7)
    before = Path("in/more/b.png").read_bytes()
    assert run("batch p.seglab in -o in/more") == 1
    assert Path("in/more/b.png").read_bytes() == before and Path("in/more/c.png").exists()


def test_an_output_corrected_by_hand_is_kept_until_told_otherwise(project, capsys):
    run("batch p.seglab in -o out")
    Image.fromarray(ODD).save("out/b.png")
    for flags in ("", "--set smoothness=2"):
        assert run(f"batch p.seglab in -o out {flags}") == 0
        assert np.array_equal(mask("out/b.png"), ODD) and statuses()[1] == "kept"
        assert "b.png has been edited" in capsys.readouterr().err
    assert run("batch p.seglab in -o out --overwrite") == 0 and mask("out/b.png").min() == 1


def test_another_runs_output_of_the_same_name_is_not_replaced(project):
    run("batch p.seglab in -o out")
    before = Path("out/b.png").read_bytes()
    save_picture(Path("other/b.png"), seed=8, shift=20)
    assert run("batch p.seglab other -o out") == 1
    assert Path("out/b.png").read_bytes() == before and "another run" in summary()["b.png"]["note"]


def test_outputs_are_still_its_own_after_everything_is_copied(project, tmp_path, tmp_path_factory, monkeypatch):
    run("batch p.seglab in -o out")
    monkeypatch.chdir(shutil.copytree(tmp_path, tmp_path_factory.mktemp("copy") / "w", copy_function=shutil.copy))
    assert run("batch p.seglab in -o out") == 0 and statuses() == ["skipped"] * 3


def test_a_crash_just_after_an_output_is_in_place_does_not_make_it_a_stranger(project, monkeypatch):
    def crash_on_the_final_record(record, folder, write=OutputRecord.write):
        if record.recipe:
            raise KeyboardInterrupt
        write(record, folder)

    with monkeypatch.context() as patched:
        patched.setattr(OutputRecord, "write", crash_on_the_final_record)
        assert run("batch p.seglab in -o out") == 130 and Path("out/a.png").exists()
    assert run("batch p.seglab in -o out") == 0 and statuses() == ["done"] * 3


def test_the_first_releases_outputs_are_known_by_its_records(project):
    Path("out/.seglab-batch").mkdir(parents=True)
    for stem in "ab":
        Path(f"out/{stem}.png").write_text("old")
        written = Path(f"out/{stem}.png").stat()
        outcome = {
            "source": str(Path(f"in/{stem}.png").absolute()),
            "status": "done",
            "output": f"{stem}.png",
            "shares": {},
        }
        record = {"recipe": "0", "input": [0, 0], "sha256": "0", "output": [written.st_size, written.st_mtime_ns]}
        name = hashlib.sha256(stem.encode()).hexdigest()[:24]
        Path(f"out/.seglab-batch/{name}.json").write_text(json.dumps(record | {"outcome": outcome}))
    Path("out/b.png").write_text("edited")
    assert run("batch p.seglab in -o out") == 0 and statuses() == ["done", "kept", "done"]


def test_a_summary_that_is_not_the_batchs_own_is_not_lost(project):
    Path("out").mkdir()
    Path("out/summary.csv").write_text("my,notes\n")
    assert run("batch p.seglab in -o out") == 2 and len(list(Path("out").iterdir())) == 1
    Path("out/summary.csv").unlink()
    run("batch p.seglab in -o out")
    annotated = Path("out/summary.csv").read_text() + "checked\n"
    Path("out/summary.csv").write_text(annotated)
    assert run("batch p.seglab in -o out") == 0 and Path("out/summary-edited-1.csv").read_text() == annotated


def test_not_even_overwrite_replaces_a_read_only_output(project):
    run("batch p.seglab in -o out")
    Path("out/b.png").chmod(0o444)
    assert run("batch p.seglab in -o out --overwrite --set smoothness=2") == 1
    assert "read-only" in summary()["b.png"]["note"]


def test_a_mask_left_from_an_earlier_export_is_pointed_out(project, capsys):
    Path("m_7_Gone.png").write_text("old")
    assert run("segment p.seglab -o m.png --format masks") == 0 and "m_7_Gone.png is left" in capsys.readouterr().err
