"""Edits, switches and quitting while the background thread is at work."""

import random

import numpy as np
import pytest

from seglab.gui.panels.classes import LOCKED
from seglab.pipeline import run
from seglab.project.solving import NoLabels, solve
from seglab.project.storage import read_project
from seglab.project.teaching import LessonCache
from seglab.raster import superpixels
from tests.e2e.user import Gate
from tests.scenes import accuracy, save_picture, save_village


@pytest.fixture
def solving(painted, monkeypatch):
    painted.gate = Gate(monkeypatch, run, "build_model", progress_at=4)
    painted.drag(painted.at(20, 100), painted.at(140, 110), wait=False)
    painted.until(painted.gate.reached.is_set)
    return painted


def test_painting_goes_on_while_the_scene_is_prepared_and_does_not_restart_that(user, tmp_path, monkeypatch):
    gate, (truth, _) = Gate(monkeypatch, superpixels, "_group_pixels"), save_picture(tmp_path / "a.png")
    user.drop(tmp_path / "a.png")
    user.until(lambda: gate.reached.is_set() and user.window.status.bar.isVisible())
    with monkeypatch.context() as patch:
        patch.setattr(user, "wait", lambda: None)
        user.paint_shapes()
    assert set(np.unique(user.layer())) == {0, 1, 2, 3} and user.session.labels is None
    gate.opened.set()
    user.wait()
    assert accuracy(user.labels, truth) > 0.995 and gate.calls == 1


def test_cancel_stops_the_solve(solving):
    solving.until(solving.window.status.cancel.isVisible)
    solving.push(solving.window.status, "Cancel")
    solving.wait()
    assert not solving.session.inputs.is_current and solving.labels[105, 80] == 1


def test_deleting_a_class_during_a_solve_leaves_no_stale_result(solving):
    solving.class_menu("Delete")
    assert 3 not in solving.labels
    solving.gate.opened.set()
    solving.wait()
    assert set(np.unique(solving.labels)) == {1, 2}


def test_opening_another_file_during_a_solve(solving, tmp_path):
    save_village(tmp_path / "other.laz")
    solving.expect("Discard")
    solving.open(tmp_path / "other.laz")
    assert solving.session.scene.kind == "cloud" and solving.session.labels is None


def test_quitting_during_a_solve(solving):
    solving.expect("Discard")
    solving.press("Ctrl+Q")
    assert not solving.window.isVisible()


@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_edits_ends_as_a_fresh_run_would(user, tmp_path, seed):
    for number in range(2):
        save_picture(tmp_path / f"in/{number}.png", seed=number)
    save_village(tmp_path / "in/2.laz", step=0.8)
    user.open(tmp_path / "in")
    dice, window = random.Random(seed), user.window

    def stroke():
        user.press(dice.choice("123"), dice.choice("BBBBESRW"), wait=False)
        user.drag(*((dice.uniform(150, 550), dice.uniform(100, 400)) for _ in range(3)), wait=False)

    def lock():
        if user.session.project.classes:
            user.click_class(dice.choice(user.session.project.classes).id, LOCKED)

    def key(*keys):
        return lambda: user.press(dice.choice(keys), wait=False)

    def solver():
        user.choose(window.solver_panel.solvers, f"({dice.choice(['maxflow', 'dual', 'gfw', 'potts', 'fw'])})")

    moves = [stroke] * 7 + [key("Ctrl+Z"), key("Ctrl+Z", "Ctrl+Y"), key("PgDown", "PgUp"), key(*"TUNV"), solver, lock]
    for _ in range(70):
        dice.choice(moves)()
        user.qtbot.wait(dice.choice([0, 0, 1, 5, 30]))
    user.wait()
    user.expect(tmp_path / "p.seglab")
    user.press("Ctrl+S")
    for place in range(3):
        window.navigator.go_to(user.session.project.files[place])
        user.wait()
        file = (project := read_project(tmp_path / "p.seglab")).files[place]
        if file.is_painted and not project.inputs(file).is_edited:
            assert np.array_equal(user.session.labels, file.labels.runs.expanded())
        user.press("F5")
        try:
            fresh = solve(project.inputs(file), file.source.read(), LessonCache()).labels
        except NoLabels:
            fresh = None
        assert np.array_equal(user.session.labels, fresh)
