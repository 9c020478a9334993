import errno
import json
import os
import shutil
import subprocess
import sys
import zipfile

import numpy as np
import pytest

import seglab
from seglab.project.class_edits import set_background, set_locked
from seglab.project.inputs import Status
from seglab.project.project import Project
from seglab.project.storage import (
    SavedElsewhere,
    projects_of,
    read_project,
    relink,
    save_project,
    was_saved_elsewhere,
    write_project,
)
from tests.projects import opened, paint, patch, pictures, solved, state, stored
from tests.scenes import ROOT, accuracy, save_picture


@pytest.fixture
def painted(tmp_path):
    project, (truth,) = pictures(tmp_path / "work/data", "a")
    save_project(project, tmp_path / "work/p.seglab")
    return project, truth


def test_all_the_work_comes_back(tmp_path):
    project, _ = pictures(tmp_path)
    first, second, _ = project.files
    solved(project, second)
    paint(project, second, patch(2, (100, 104), (70, 90)))
    project.set_sizes(second, {3: (0.1, 0.2)})
    solved(project, second)
    set_locked(project, 2, True)
    set_background(project, 1, True)
    project.set_done(first, True)
    project.current = second
    save_project(project, tmp_path / "p.seglab")
    again = read_project(tmp_path / "p.seglab")
    assert state(again) == state(project) and again.locked == {2} and again.current is again.files[1]
    assert [again.inputs(file).status for file in again.files] == [Status.DONE, Status.PAINTED, Status.PREDICTED]
    assert (again.current.labels.report, again.current.labels.confidence) == (
        second.labels.report,
        second.labels.confidence,
    )
    extent = stored(second) == 2
    paint(again, again.current, patch(1, (55, 65), (10, 80)))
    assert np.array_equal(solved(again) == 2, extent)


def test_a_project_moved_with_its_data_opens(painted, tmp_path):
    shutil.move(tmp_path / "work", tmp_path / "moved 数据")
    project = read_project(tmp_path / "moved 数据/p.seglab")
    assert state(project) == state(painted[0]) and project.inputs(project.current).is_current
    assert accuracy(solved(project), painted[1]) > 0.99


def test_relinking_one_file_finds_the_others_that_moved_with_it(tmp_path):
    for name in ("old/x/a.png", "old/y/b.png"):
        save_picture(tmp_path / name)
    project = Project([opened(tmp_path / "old/x/a.png"), opened(tmp_path / "old/y/b.png")])
    shutil.move(tmp_path / "old", tmp_path / "new")
    relink(project, project.current, tmp_path / "new/x/a.png")
    assert project.files[1].path == tmp_path / "new/y/b.png"


def test_a_link_to_a_file_with_no_suffix_keeps_its_own_name(tmp_path):
    save_picture(tmp_path / "store/a.png")
    (tmp_path / "store/a.png").rename(tmp_path / "store/3f9c")
    (tmp_path / "a.png").symlink_to(tmp_path / "store/3f9c")
    save_project(Project([opened(tmp_path / "a.png")]), tmp_path / "p.seglab")
    file = read_project(tmp_path / "p.seglab").current
    assert file.path == tmp_path / "a.png" and file.source.read().scene.shape == (120, 160)


def test_changed_data_is_noticed_and_reshaped_data_refused(painted):
    file = painted[0].current
    save_picture(file.path, seed=5)
    assert file.adopt(file.source.read())
    save_picture(file.path, shape=(60, 80))
    with pytest.raises(seglab.InputError, match="shape"):
        file.source.read()


def test_a_save_does_not_replace_one_made_elsewhere_since(painted):
    mine, path = painted[0], painted[0].path
    theirs = read_project(path)
    theirs.include([7])
    save_project(theirs, path)
    with pytest.raises(SavedElsewhere):
        save_project(mine, path)
    assert read_project(path).class_of(7)
    save_project(mine, path, replace_newer=True)
    save_project(mine, path)
    assert not read_project(path).class_of(7)


def test_an_autosave_knows_which_save_it_grew_from(painted, tmp_path):
    project = painted[0]
    write_project(tmp_path / "auto.seglab", project, recovery=True)
    assert not was_saved_elsewhere(read_project(tmp_path / "auto.seglab"))
    project.include([7])
    save_project(project, project.path)
    with pytest.raises(SavedElsewhere):
        save_project(read_project(tmp_path / "auto.seglab"), project.path)


def test_a_folders_projects_are_found_in_it_beside_it_and_among_the_recent(painted, tmp_path):
    (tmp_path / "far/away").mkdir(parents=True)
    for path in ("work/data/in.seglab", "far/away/q.seglab"):
        write_project(tmp_path / path, painted[0])
    save_project(pictures(tmp_path / "work/other", "z")[0], tmp_path / "work/other.seglab")
    (tmp_path / "work/data/broken.seglab").write_text("no")
    found = projects_of(tmp_path / "work/data", [tmp_path / "far/away/q.seglab"])
    assert {path.name for path in found} == {"p.seglab", "in.seglab", "q.seglab"}


def test_a_newer_version_is_refused_by_name(tmp_path):
    with zipfile.ZipFile(tmp_path / "future.seglab", "w") as archive:
        archive.writestr("project.json", json.dumps({"format": "seglab", "version": 99}))
    with pytest.raises(seglab.InputError, match=r"version 99.*newer"):
        read_project(tmp_path / "future.seglab")


def test_a_saved_result_opens_as_a_project_that_gives_it_again(painted, tmp_path):
    file = painted[0].current
    scene, seeds = seglab.load(file.path), file.layers["seeds"].array().reshape(120, 160)
    result = seglab.segment(scene, seeds, "dual", {2: (0.2, 0.3)}, patch=3)
    seglab.save(tmp_path / "result.seglab", scene, result)
    project = read_project(tmp_path / "result.seglab")
    assert project.inputs(project.current).status is Status.PAINTED
    assert np.array_equal(stored(project.current), result.labels) and np.array_equal(solved(project), result.labels)


@pytest.mark.parametrize("name", ["p.seglab", "mask.png"])
def test_a_read_only_file_is_not_replaced(painted, tmp_path, name):
    scene, path = seglab.load(painted[0].current.path), tmp_path / name
    path.write_text("mine")
    path.chmod(0o444)
    with pytest.raises(seglab.InputError, match="read-only"):
        seglab.save(path, scene, painted[1])
    assert path.read_text() == "mine"


@pytest.mark.parametrize("name", ["p.seglab", "mask.png"])
def test_a_full_disk_leaves_the_earlier_file(painted, tmp_path, monkeypatch, name):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    scene, path = seglab.load(painted[0].current.path), tmp_path / "work" / name
    seglab.save(path, scene, painted[1])
    before, listing = path.read_bytes(), set(path.parent.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=f"{name}.*No space left"):
        seglab.save(path, scene, painted[1] + 1)
    assert (path.read_bytes(), set(path.parent.iterdir())) == (before, listing)


def test_a_process_killed_during_a_save_leaves_the_earlier_project(painted, tmp_path):
    script = """
import sys, time, zipfile, pathlib
from seglab.project.storage import read_project
from seglab.project.storage import write_project
def stall(*_):
    print("saving", flush=True)
    time.sleep(60)
project = read_project(pathlib.Path(sys.argv[1]))
project.include([9])
zipfile.ZipFile.writestr = stall
write_project(project.path, project)
"""
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path / "work/p.seglab"], stdout=subprocess.PIPE, cwd=ROOT
    ) as child:
        assert child.stdout.readline().strip() == b"saving"
        child.kill()
    assert state(read_project(tmp_path / "work/p.seglab")) == state(painted[0])


def test_an_export_replaces_its_input_only_when_told_to(painted, tmp_path):
    scene = seglab.load(painted[0].current.path)
    with pytest.raises(seglab.InputError, match="input itself"):
        seglab.save(tmp_path / "work/../work/data/a.png", scene, painted[1])
    seglab.save(scene.path, scene, painted[1], overwrite_input=True)
    assert np.array_equal(seglab.load_labels(scene.path, scene), painted[1])
