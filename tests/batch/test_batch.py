import csv
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import distributed
import laspy
import numpy as np
import psutil
import pytest
from PIL import Image
from scipy.spatial import KDTree

import seglab
from seglab.batch import running
from seglab.batch.plan import BatchOptions, plan_batch
from seglab.batch.tiling import Tally, Tiling
from seglab.cli import main
from seglab.core.run_lengths import RunLengths
from seglab.io.folders import output_stems
from seglab.project.labels import StoredLabels
from seglab.project.project import Project
from seglab.project.setting_edits import set_preset
from seglab.project.solving import Labelling
from tests.projects import picture_result
from tests.scenes import accuracy, las_data, save_picture, save_village, village


@pytest.fixture
def truths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_picture(tmp_path / "taught.png")
    seglab.save("p.seglab", seglab.load("taught.png"), picture_result(), classes=[seglab.LabelClass(2, "=disc")])
    return {
        name: save_picture(tmp_path / "in" / name, seed=n, shift=9 * n)[0]
        for n, name in enumerate(["a.png", "b.tif", "x/c.png", "y/c.png"])
    }


def summary(folder="out"):
    return list(csv.DictReader(Path(folder, "summary.csv").read_text().splitlines()))


def statuses():
    return {Path(row["file"]).relative_to(Path("in").absolute()).as_posix(): row["status"] for row in summary()}


def outputs(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*.la?")}


def test_a_project_labels_a_folder(truths):
    assert main(["batch", "p.seglab", "in", "-o", "out"]) == 0
    for name, truth in truths.items():
        assert accuracy(np.array(Image.open(Path("out", name).with_suffix(".png"))), truth) > 0.99
    rows = summary()
    assert [row["confidence"] for row in rows] == sorted(row["confidence"] for row in rows)
    assert float(rows[0]["share 2 =disc"]) == pytest.approx(0.127, abs=0.005) and float(rows[0]["seconds"]) > 0


def test_a_rerun_does_only_what_is_missing_or_out_of_date(truths):
    main(["batch", "p.seglab", "in", "-o", "out"])
    Path("out/a.png").unlink()
    save_picture(Path("in/b.tif"), seed=9)
    Path("in/x/c.png").touch()
    main(["batch", "p.seglab", "in", "-o", "out"])
    assert statuses() == {"a.png": "done", "b.tif": "done", "x/c.png": "skipped", "y/c.png": "skipped"}
    main(["batch", "p.seglab", "in", "-o", "out", "--set", "smoothness=2"])
    assert set(statuses().values()) == {"done"}


def test_an_interrupted_batch_resumes(truths, monkeypatch):
    def interrupt(batch, item, *arguments, label=running.label_file):
        if item.inputs.source.path.parent.name == "x":
            raise KeyboardInterrupt
        return label(batch, item, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(running, "label_file", interrupt)
        assert main(["batch", "p.seglab", "in", "-o", "out"]) == 130
    assert main(["batch", "p.seglab", "in", "-o", "out"]) == 0
    assert list(statuses().items()).count(("a.png", "skipped")) == 1 and statuses()["y/c.png"] == "done"


def test_broken_and_unmatched_files_are_reported_and_the_rest_go_on(truths, capsys):
    Path("in/a.png").write_bytes(b"not a picture")
    Image.new("L", (9, 9)).save("in/grey.png")
    assert main(["batch", "p.seglab", "in", "-o", "out"]) == 1
    assert sorted(statuses().values()) == ["done"] * 3 + ["failed"] * 2
    errors = capsys.readouterr().err
    assert "a.png: this is not an image" in errors and "1 band" in errors


def test_an_input_is_never_overwritten(truths):
    before = Path("in/a.png").read_bytes()
    assert main(["batch", "p.seglab", "in/a.png", "-o", "in"]) == 1
    assert Path("in/a.png").read_bytes() == before


def test_output_names_never_collide():
    names = ["/d/a.png", "/d/a.jpg", "/d/A.PNG", "/d/a_png.tif", "/d/e/a.png", "/d/b.png", "/d/summary.csv"]
    stems = [stem.as_posix() for stem in output_stems([Path(name) for name in names], "summary")]
    assert len({stem.lower() for stem in stems} | {"summary"}) == 8
    assert stems[3:6] == ["a_png", "e/a", "b"]


def test_without_dask_it_runs_in_one_process(truths, monkeypatch, capsys):
    monkeypatch.setattr("seglab.batch.cluster.find_spec", lambda name: None)
    assert main(["batch", "p.seglab", "in", "-o", "out", "--workers", "2"]) == 0
    assert "one process" in capsys.readouterr().err


def test_a_tiled_file_agrees_with_the_whole_and_keeps_its_order_and_fields(tmp_path, monkeypatch):
    monkeypatch.setattr("seglab.batch.cloud_tiles.CHUNK", 30_000)
    xyz = np.vstack([village(n)[0] + np.array([40 * (n % 3), 40 * (n // 3), 1.2 * (n % 3)]) for n in range(6)])
    las_data(xyz, 3, "1.2", gps_time=np.arange(len(xyz)), synthetic=np.arange(len(xyz)) % 2).write(
        tmp_path / "large.laz"
    )
    project = Project.blank()
    set_preset(project, "ladar")
    options = BatchOptions(confidence=True, tile_points=40_000)
    batch = plan_batch(project, [tmp_path / "large.laz"], tmp_path / "out", options)
    stages = set()
    (outcome,) = running.run_batch(batch, progress=lambda stage, share: stages.add(stage))
    assert "Cutting into tiles" in stages and outcome.elements == len(xyz)
    before, after = laspy.read(tmp_path / "large.laz"), laspy.read(tmp_path / "out/large.laz")
    assert all(
        np.array_equal(before[name], after[name])
        for name in before.point_format.dimension_names
        if name != "classification"
    )
    assert (
        accuracy(
            after.classification,
            np.array([0, 2, 5, 6])[seglab.segment(seglab.load(tmp_path / "large.laz"), preset="ladar").labels],
        )
        > 0.99
    )
    assert after.confidence.min() > 0
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [".seglab-batch", "large.laz", "summary.csv"]


def test_local_workers_give_the_same_outputs_even_if_one_is_killed_midway(tmp_path, monkeypatch):
    def remembered(start=distributed.LocalCluster, **options):
        clusters.append(start(**options))
        return clusters[0]

    monkeypatch.chdir(tmp_path)
    for number in range(8):
        save_village(tmp_path / f"in/{number}.laz", seed=number, step=0.6)
    assert main(["batch", "--preset", "ladar", "in", "-o", "alone"]) == 0
    scans, clusters = outputs("alone"), []
    monkeypatch.setattr(distributed, "LocalCluster", remembered)
    with ThreadPoolExecutor() as pool:
        batch = pool.submit(main, ["batch", "--preset", "ladar", "in", "-o", "out", "--workers", "2"])
        while not list(Path("out").glob("*.laz")):
            assert not batch.done()
            time.sleep(0.005)
        (cluster,) = clusters
        busy = max(
            cluster.workers.values(), key=lambda nanny: len(cluster.scheduler.workers[nanny.worker_address].processing)
        )
        psutil.Process(busy.pid).kill()
        assert len(outputs("out")) < len(scans)
        assert batch.result(120) == 0
    assert outputs("out") == scans
    assert not list(Path("out").glob(".*.part"))


def test_each_point_is_labelled_among_its_neighbours_whichever_tile_they_are_in(tmp_path, monkeypatch):
    def neighbours_within_a_metre(cloud):
        return KDTree(cloud.xyz).query_ball_point(cloud.xyz, 1.0, return_length=True).astype(np.uint16)

    def label(tiling, tile):
        sizes.append(tile.size)
        return Labelling(StoredLabels(RunLengths.of(neighbours_within_a_metre(tile)), None), renewed=True)

    source, sizes, project = tmp_path / "in.laz", [], Project.blank()
    las_data(np.random.default_rng(0).uniform(0, (80, 80, 0.1), (40_000, 3))).write(source)
    set_preset(project, "ladar")
    project.classes = ()
    monkeypatch.setattr(Tiling, "label", label)
    (outcome,) = running.run_batch(plan_batch(project, [source], tmp_path / "out", BatchOptions(tile_points=9_000)))
    assert outcome.status == "done" and len(sizes) > 4
    labels = laspy.read(tmp_path / "out/in.laz").classification
    assert np.array_equal(labels, neighbours_within_a_metre(seglab.load(source)))


@pytest.mark.parametrize("confidences", [(None, 0.9, 0.6), (0.9, None, 0.6), (0.9, 0.6, None)])
def test_a_page_with_no_stored_confidence_is_left_out_of_the_mean(confidences):
    tally = Tally()
    for confidence in confidences:
        tally.add(np.array([0, 1, 1, 1, 2], np.uint16), confidence, ())
    assert tally.confidence == pytest.approx(0.75) and tally.shares == {1: 0.75, 2: 0.25}
