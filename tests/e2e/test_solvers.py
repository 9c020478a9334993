import csv

import numpy as np
from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest

import seglab
from seglab.gui.comparing.dialog import CompareDialog
from seglab.project.setting_edits import set_option
from seglab.project.storage import read_project
from seglab.solvers.registry import SOLVERS
from tests.scenes import accuracy


def test_every_solver_and_its_settings_are_in_the_window(painted):
    panel = painted.window.solver_panel
    painted.push(panel, "Advanced")
    for name in SOLVERS:
        painted.choose(panel.solvers, f"({name})")
        painted.type_into(panel.own[name].fields["max_iterations"], "50")
        painted.wait()
        expected = seglab.segment(painted.session.scene, painted.layer(), name, max_iterations=50)
        assert painted.session.result.energy == expected.energy
        assert all(field.toolTip() and field.isVisible() for field in panel.own[name].fields.values())
    painted.type_into(panel.basic.fields["smoothness"], "-3")
    assert "between" in painted.window.banner.text() and panel.basic.fields["smoothness"].text() == "1"


def test_potts_finds_regions_and_shows_their_colours(on_image):
    panel = on_image.window.solver_panel
    on_image.choose(panel.solvers, "potts")
    on_image.type_into(panel.regions, "3")
    on_image.wait()
    assert accuracy(on_image.labels, on_image.truth) > 0.99
    swatch = panel.swatches.item(1).icon().pixmap(8).toImage().pixelColor(2, 2)
    assert np.allclose(swatch.getRgb()[:3], (200, 70, 60), atol=3)


def test_potts_with_no_strokes_just_works(on_image):
    on_image.press("Ctrl+K")
    dialog = on_image.window.findChild(CompareDialog)
    assert [len(one.shares) for one in dialog.runs] == [4]
    dialog.close()
    on_image.choose(on_image.window.solver_panel.solvers, "potts")
    on_image.wait()
    assert len(np.unique(on_image.labels)) == 4 == on_image.window.solver_panel.regions.value()


def test_the_switch_runs_a_solver_as_published_and_shows_its_papers_values(painted, tmp_path):
    panel, scene = painted.window.solver_panel, painted.session.scene
    painted.choose(panel.solvers, "(gfw)")
    painted.push(panel, "Advanced")
    painted.push(panel, "As published")
    painted.wait()
    assert panel.own["gfw"].fields["epsilon"].text() == "0.1" and not panel.shared[-1].fields["region_term"].isChecked()
    assert painted.session.result.energy == seglab.segment(scene, painted.layer(), "gfw", published=True).energy
    painted.push(panel, "seglab's graph")
    painted.save(tmp_path / "p.seglab")
    assert read_project(tmp_path / "p.seglab").settings.options == {"published": True, "tuned_graph": True}
    painted.push(panel, "As published")
    assert not painted.session.settings.options


def test_an_experiment_opens_with_one_click_plays_and_gives_its_sizes_to_the_window(user):
    user.push(user.window.welcome, "Few seeds, and class sizes")
    user.wait()
    dialog = user.window.findChild(CompareDialog)
    assert "cheapest cut" in dialog.look_for.text() and "right" in dialog.panes[1].caption.text()
    last = dialog.panes[0].caption.text()
    user.push(dialog, "Play")
    user.until(lambda: dialog.panes[0].caption.text() not in ("Step 0", last))
    user.push(dialog, "Pause")
    paused = dialog.replay.slider.value()
    assert not dialog.replay.findChild(QTimer).isActive()
    user.wait()
    assert dialog.replay.slider.value() == paused < dialog.replay.slider.maximum()
    QTest.keyClick(dialog.replay.slider, Qt.Key.Key_Home)
    user.wait()
    assert np.count_nonzero(dialog.panes[0].overlay.labels) == 20
    chosen = dialog.runs[1].final.labels
    user.push(dialog.panes[1], "Adopt")
    user.wait()
    assert user.session.file.sizes and np.array_equal(user.labels, chosen)


def test_eight_solvers_fit_a_small_screen(painted):
    painted.press("Ctrl+K")
    dialog = painted.window.findChild(CompareDialog)
    for name, tick in dialog.choices.ticks.items():
        tick.setChecked(name in SOLVERS)
    painted.push(dialog, "Run")
    dialog.resize(1240, 670)
    painted.wait()
    assert dialog.size().toTuple() == (1240, 670) and len(dialog.panes) == 9
    assert all(pane.canvas.width() > 180 and pane.canvas.height() > 110 for pane in dialog.panes)
    table = dialog.figures.table
    assert all(table.horizontalHeaderItem(column).toolTip() for column in range(table.columnCount()))


def test_compare_replay_export_and_adopt(painted, tmp_path):
    user = painted
    user.drag(user.at(20, 100), user.at(140, 110))
    user.press("Ctrl+K")
    dialog = user.window.findChild(CompareDialog)
    titles = ["Max-flow", "Greedy Frank-Wolfe", "MBO", "No solver", "Harmonic solution"]
    assert [pane.title.text() for pane in dialog.panes] == [*titles, "Where they disagree"]
    assert dialog.figures.table.rowCount() == 5 and all(len(plot.curves) == 5 for plot in dialog.figures.plots.values())

    before = user.screenshot(dialog.panes[2].canvas)
    user.scroll((50, 50), 4, dialog.panes[0].canvas)
    assert (user.screenshot(dialog.panes[2].canvas) != before).mean() > 0.3
    QTest.keyClick(dialog.replay.slider, Qt.Key.Key_Home)
    user.wait()
    assert dialog.panes[0].caption.text() == "Step 0"

    for title in titles[:1] + titles[2:]:
        user.push(dialog, title)
    user.choose(dialog.choices.varied, "Smoothness")
    assert dialog.choices.values.text() == "0.2 1 5"
    user.type_into(dialog.choices.values, "0.1 30")
    user.wait()
    user.expect(tmp_path / "report.pdf")
    user.push(dialog, "Export…")
    chosen = dialog.runs[1].final.labels
    user.push(dialog.panes[1], "Adopt")
    user.wait()
    rows = list(csv.DictReader((tmp_path / "report.csv").read_text().splitlines()))
    assert [row["solver"] for row in rows] == ["gfw smoothness=0.1", "gfw smoothness=30"]
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
    assert user.session.settings.solver == "gfw" and np.array_equal(user.labels, chosen)


def test_the_recipe_is_named_and_an_idle_setting_is_noted_only_if_its_control_is_shown(painted):
    window = painted.window
    assert "recipe: strokes" in window.status.state.text()
    painted.session.configure(set_option, "seed_boost", False)
    painted.wait()
    assert any("seed_boost" in note for note in painted.session.result.notes) and window.banner.text() == ""
    painted.push(window.solver_panel, "Advanced")
    assert not window.solver_panel.shared[-1].fields["seed_boost"].isVisible()
    painted.type_into(window.solver_panel.shared[1].fields["size_penalty"], "2")
    painted.wait()
    assert window.banner.text() == "The setting “Size penalty” changes nothing here (strokes)."
    painted.press("Z")
    assert "recipe: look-alikes" in window.status.state.text()
