import csv
import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import laspy
import numpy as np
import pytest
from PIL import Image

import seglab
from seglab.cli import main
from seglab.pipeline.settings import Settings
from seglab.solvers.registry import SOLVERS
from tests.scenes import ROOT, accuracy, planted_partition, random_seeds, save_picture, save_village


@pytest.fixture
def truth(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    truth, seeds = save_picture(tmp_path / "in.png")
    Image.fromarray(seeds).save("seeds.png")
    Image.fromarray(truth).save("truth.png")
    return truth


def run(line):
    return main(line.split())


def python(*arguments, **environment):
    variables = {name: value for name, value in (os.environ | environment).items() if value}
    return subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, cwd=ROOT, env=variables, check=False
    )


def test_segment_with_sizes_and_json(truth, capsys):
    assert (
        run(
            "segment in.png --seeds seeds.png -o out.npy --size 2=20%:0.3 --solver dual "
            "--set patch=3 --truth truth.png --json"
        )
        == 0
    )
    report, labels = json.loads(capsys.readouterr().out), np.load("out.npy")
    assert report["shares"]["2"] == np.mean(labels == 2) >= 0.2
    assert report["accuracy"] == accuracy(labels, truth)


def test_regions_and_a_project_in_and_out(truth):
    assert run("segment in.png --regions 3 -o p.seglab") == run("segment p.seglab -o out.png") == 0
    assert accuracy(np.array(Image.open("out.png")), truth) > 0.99


def test_the_preset_and_info(tmp_path, capsys):
    truth, _ = save_village(tmp_path / "in.laz")
    assert run(f"info {tmp_path}/in.laz --json") == 0
    assert json.loads(capsys.readouterr().out).items() >= {"kind": "cloud", "shape": [len(truth)]}.items()
    assert run(f"segment {tmp_path}/in.laz --preset ladar -o {tmp_path}/out.las") == 0
    assert accuracy(laspy.read(tmp_path / "out.las").classification, np.array([0, 2, 5, 6])[truth]) > 0.99


def test_a_network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    weights, truth = planted_partition(400)
    np.savetxt("graph.txt", np.transpose(weights.nonzero()), "%d")
    np.savetxt("seeds.txt", random_seeds(truth, 10), "%d")
    assert run("segment graph.txt --kind network --seeds seeds.txt --solver gfw -o out.csv") == 0
    assert accuracy(np.loadtxt("out.csv", usecols=1, delimiter=",", skiprows=1), truth) > 0.95


def test_compare_writes_a_picture_and_a_table(truth, tmp_path):
    assert run("compare in.png --seeds seeds.png --truth truth.png -o report") == 0
    rows = list(csv.DictReader((tmp_path / "report.csv").read_text().splitlines()))
    assert [row["solver"] for row in rows] == [*SOLVERS, "none", "harmonic"]
    assert min(float(row["IoU Class 2"]) for row in rows) > 0.98
    assert float(rows[0]["label energy"]) <= 1.001 * min(float(row["label energy"]) for row in rows)
    assert len(Image.open("report.png").getcolors(1 << 24)) > 1000


def test_a_report_replaces_its_own_figure_but_no_other_picture(truth, tmp_path):
    line = "compare in.png --seeds seeds.png --solvers maxflow -o report.csv"
    assert run(line) == run(line) == 0
    photo = (tmp_path / "in.png").read_bytes()
    (tmp_path / "report.png").write_bytes(photo)
    assert run(line) != 0
    assert (tmp_path / "report.png").read_bytes() == photo


def test_a_figure_has_its_text_and_the_curves_have_every_iterate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("seglab.study.figure._MOST_FRAMES", 6)
    Image.fromarray(save_picture(tmp_path / "in.png", shape=(60, 80))[1]).save("seeds.png")
    (tmp_path / "classes.csv").write_text("id,name\n1,$5 to $6\n2,<b>\n3,=third\n")
    line = "compare in.png --seeds seeds.png --classes classes.csv --solvers maxflow,potts --set published=true -o "
    assert run("compare in.png --seeds seeds.png --solvers maxflow -o f.pdf") == 0
    assert run(line + "f.svg") == run(line + "f.gif") == 0
    texts = {"".join(node.itertext()).strip() for node in ElementTree.parse("f.svg").iterfind(".//{*}text")}
    assert {"$5 to $6", "<b>", "Input and strokes", "Max-flow, as published", "Step", "Seconds", "Gap"} <= texts
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")
    curves = [
        row
        for row in csv.DictReader((tmp_path / "f-curves.csv").read_text().splitlines())
        if row["solver"] == "maxflow"
    ]
    history = seglab.segment(seglab.load("in.png"), Image.open("seeds.png"), published=True).history
    assert [float(row["energy"]) for row in curves] == pytest.approx([record.energy for record in history])
    with Image.open("f.gif") as animation:
        first = np.array(animation.convert("RGB"))
        animation.seek(animation.n_frames - 1)
        assert animation.n_frames > 3 and (first != np.array(animation.convert("RGB"))).any(axis=2).mean() > 0.1


def test_an_experiment_needs_no_input_and_takes_none(truth, capsys):
    assert run("compare --experiment collapse --json") == 0
    output = capsys.readouterr()
    assert len(json.loads(output.out)) == 3 and "cheapest cut" in output.err
    assert run("compare in.png --experiment collapse") == run("compare --experiment other") == run("compare") == 2


def test_potts_with_no_seeds_finds_four_regions(truth):
    assert run("segment in.png --solver potts -o out.npy") == 0 and len(np.unique(np.load("out.npy"))) == 4


def test_compare_settings_and_report_a_refusal(truth, capsys):
    assert (
        run("compare in.png --seeds seeds.png --solvers maxflow,gfw --vary smoothness=1,9 --size 2=0.2:0.3 --json") == 0
    )
    rows = json.loads(capsys.readouterr().out)
    assert [row["solver"] for row in rows[:2]] == ["maxflow smoothness=1", "maxflow smoothness=9"]
    assert rows[0]["energy"] != rows[1]["energy"] and "cannot honour" in rows[2]["note"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("segment absent.png --seeds seeds.png -o out.png", "absent.png: there is no such file"),
        ("segment in.png -o out.png", "no seeds"),
        ("segment in.png --seeds in.png -o out.png", "colours"),
        ("segment in.png --seeds seeds.png -o out.laz", "not as '.laz'"),
        ("segment in.png --seeds seeds.png -o nowhere/out.png", "does not exist"),
        ("segment in.png --seeds seeds.png -o seeds.png", "--overwrite-input"),
        ("segment in.png --seeds seeds.png -o out.png --size 2", "should look like"),
        ("segment in.png --seeds seeds.png -o out.png --solver mbo --size 2=0:1", "cannot honour"),
        ("segment in.png --seeds seeds.png -o out.png --confidence", "no place for confidence"),
        ("segment in.png --seeds seeds.png", "--output"),
        ("compare in.png --seeds seeds.png --solvers maxflow,magic", "magic"),
        ("batch in.png -o out", "project"),
        ("segmnet in.png", "no such file, folder or command"),
    ],
)
def test_bad_input_is_one_line_and_status_2(truth, tmp_path, capsys, line, cause):
    assert run(line) == 2
    error = capsys.readouterr().err
    assert cause in error and error.count("\n") == 1
    assert len(list(tmp_path.iterdir())) == 3


def test_the_library_imports_neither_qt_nor_open3d():
    script = "import sys, seglab; [getattr(seglab, name) for name in seglab.__all__]; print(*sys.modules)"
    modules = python("-c", script).stdout.split()
    assert "numba" in modules and not {"PySide6", "pyqtgraph", "open3d"} & set(modules)


def test_a_missing_system_library_gives_the_line_that_installs_it():
    script = "import sys; sys.modules['PySide6.QtWidgets'] = None; from seglab.cli import main; sys.exit(main([]))"
    finished = python("-c", script)
    assert finished.returncode == 2 and "sudo apt-get install libegl1" in finished.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_no_display_is_said_plainly():
    finished = python("-m", "seglab", QT_QPA_PLATFORM="", DISPLAY="", WAYLAND_DISPLAY="")
    assert (finished.returncode, finished.stderr.count("\n")) == (2, 1) and "no display" in finished.stderr


def test_every_public_name_and_setting_is_documented():
    library = (ROOT / "docs/library.md").read_text()
    settings = {name for solver in SOLVERS for name in Settings(solver).descriptions()}
    assert [name for name in (*seglab.__all__, *settings) if f"`{name}" not in library] == []
