"""Whatever a release saved opens whole, and exports its stored labels exactly."""

import json
import os
import zipfile

import laspy
import numpy as np
import pytest
from PIL import Image

import seglab
from seglab.cli import main
from seglab.cloud.ladar import LADAR
from seglab.core.classes import CLASS_PRESETS
from seglab.export.plan import plan_for_files
from seglab.project.file import LAYERS
from seglab.project.inputs import Status
from seglab.project.storage import read_project, save_project, was_saved_elsewhere
from seglab.project.teaching import LessonCache
from tests.projects import FIXTURES, copy_of_fixture, patch, solved, state, write_version_1
from tests.scenes import accuracy, save_picture, save_village

ASPRS_CODES = np.array([0, 2, 5, 6])
every_version = pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("folder/*.seglab")))


def test_every_key_of_version_1_is_read():
    project = read_project(FIXTURES / "version-1.seglab")
    first, second = project.files
    classes = [(one.id, one.name, one.colour, one.export_code) for one in project.classes]
    assert classes == [(1, "Sky", "#0072b2", 1), (2, "Bäume =1+1", "#112233", 64), (300, "<b>", "#445566", 300)]
    assert (project.locked, project.hidden, project.codes_confirmed) == ({300}, {1}, True)
    assert (project.settings.solver, project.settings.options) == ("dual", {"smoothness": 2.0})
    assert project.current is second and first.sizes == second.sizes == {2: (0.1, 0.6)}
    assert (first.done, first.follows, second.follows, first.view["opacity"]) == (True, False, True, 0.25)
    counts = [int(np.count_nonzero(first.layers[name].array())) for name in LAYERS]
    assert counts == [12, 2, 4, 96, 192, 0, 0] and first.labels.runs.expanded().shape == (192,)
    assert not any(file.adopt(file.source.read()) for file in project.files)


@every_version
def test_export_all_and_batch_give_the_stored_labels_exactly(tmp_path, name):
    expected = copy_of_fixture(tmp_path / "work")
    project = read_project(tmp_path / "work" / name)
    statuses = [project.inputs(file).status for file in project.files]
    assert statuses == [Status.DONE, Status.PAINTED, Status.PREDICTED, Status.PREDICTED]
    plan = plan_for_files(project, project.files, tmp_path / "all")
    for item in plan.items:
        assert plan.write(item, item.inputs.source.read(), LessonCache()).notes == []
    assert main(["batch", str(project.path), str(tmp_path / "work"), "-o", str(tmp_path / "batch")]) == 0
    for stem, labels in expected.items():
        assert all(np.array_equal(Image.open(tmp_path / out / f"{stem}.png"), labels) for out in ("all", "batch"))
    assert not np.array_equal(solved(project), expected["painted"])


@every_version
def test_segment_gives_the_stored_labels_and_all_its_keys(tmp_path, capsys, name):
    expected = copy_of_fixture(tmp_path / "work")
    assert main(["segment", str(tmp_path / "work" / name), "-o", str(tmp_path / "out.npy"), "--json"]) == 0
    assert np.array_equal(np.load(tmp_path / "out.npy"), expected["painted"])
    released_keys = (
        "input outputs solver iteration seconds energy bound gap label_energy binary_difference converged shares "
        "notes parameters"
    )
    assert set(released_keys.split()) <= set(json.loads(capsys.readouterr().out))


@every_version
def test_saving_again_loses_nothing(tmp_path, name):
    copy_of_fixture(tmp_path / "work")
    project = read_project(tmp_path / "work" / name)
    save_project(project, tmp_path / "new.seglab")
    again = read_project(tmp_path / "new.seglab")
    assert state(again) == state(project) and all(again.inputs(file).is_current for file in again.files[:3])


def test_labels_saved_before_the_last_stroke_was_solved_stand_but_are_out_of_date(tmp_path):
    truth, seeds = save_picture(tmp_path / "a.png")
    layers = {"seeds": seeds + patch(2, (100, 104), (70, 90)), "result": truth}
    write_version_1(tmp_path / "p.seglab", [(tmp_path / "a.png", "image", layers)])
    project = read_project(tmp_path / "p.seglab")
    inputs = project.inputs(project.current)
    assert inputs.status is Status.OUT_OF_DATE and not inputs.is_edited and inputs.standing(project.current.sha256)


def test_a_class_of_another_file_is_not_invited_and_nor_is_its_size(tmp_path):
    (_, seeds), _ = save_picture(tmp_path / "a.png"), save_picture(tmp_path / "b.png", seed=1)
    files = [
        (tmp_path / "a.png", "image", {"seeds": seeds}),
        (tmp_path / "b.png", "image", {"seeds": seeds * (seeds < 3)}),
    ]
    write_version_1(tmp_path / "p.seglab", files, sizes=[[3, 0.1, 0.2]])
    project = read_project(tmp_path / "p.seglab")
    assert [file.sizes for file in project.files] == [{3: (0.1, 0.2)}, {}]
    assert set(np.unique(solved(project, project.files[1]))) == {1, 2}


def test_the_target_of_a_link_opens_though_it_has_no_suffix(tmp_path):
    truth, _ = save_picture(tmp_path / "a.png")
    (tmp_path / "a.png").rename(tmp_path / "3f9c")
    write_version_1(tmp_path / "p.seglab", [(tmp_path / "3f9c", "image", {"result": truth})])
    assert main(["segment", str(tmp_path / "p.seglab"), "-o", str(tmp_path / "out.npy")]) == 0
    assert np.array_equal(np.load(tmp_path / "out.npy"), truth)


def export_preset_project(folder, classes, *, with_labels):
    truth, _ = save_village(folder / "a.laz")
    layers = {"result" if with_labels else "truth": truth}
    write_version_1(folder / "p.seglab", [(folder / "a.laz", "cloud", layers)], classes, preset="ladar")
    assert main(["segment", str(folder / "p.seglab"), "-o", str(folder / "out.las")]) == 0
    return np.array(laspy.read(folder / "out.las").classification), truth


def test_the_preset_with_the_asprs_table_is_solved_into_its_classes(tmp_path):
    codes, truth = export_preset_project(tmp_path, CLASS_PRESETS["ASPRS"], with_labels=False)
    assert accuracy(codes, ASPRS_CODES[truth]) > 0.99


def test_labels_stored_under_the_wrong_table_stand_with_a_warning(tmp_path, capsys):
    codes, truth = export_preset_project(tmp_path, CLASS_PRESETS["ASPRS"], with_labels=True)
    assert np.array_equal(codes, truth) and "solve again" in capsys.readouterr().err


@pytest.mark.parametrize("lacking", [None, 2])
def test_the_presets_classes_keep_their_codes_even_if_renamed_or_deleted(tmp_path, capsys, lacking):
    classes = [role.default_class for role in LADAR.roles[:2] if role.default_class.id != lacking]
    codes, truth = export_preset_project(tmp_path, [*classes, seglab.LabelClass(3, "Haus", code=6)], with_labels=True)
    assert np.array_equal(codes, ASPRS_CODES[truth]) and not capsys.readouterr().err


@pytest.mark.parametrize(("age", "is_stale"), [(-10, False), (10, True)])
def test_an_autosave_is_judged_by_its_age(tmp_path, age, is_stale):
    copy_of_fixture(tmp_path / "work")
    saved, autosave = tmp_path / "work/version-1.seglab", tmp_path / "work/auto.seglab"
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(autosave, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(
                name, json.dumps(json.loads(content) | {"recovery_of": str(saved)}) if "json" in name else content
            )
    os.utime(autosave, (0, saved.stat().st_mtime - age))
    assert was_saved_elsewhere(read_project(autosave)) == is_stale
