import numpy as np
from PIL import Image
from PySide6.QtWidgets import QProgressDialog
from skimage import data

import seglab
from seglab.learned import installing, weights
from tests.e2e.user import Gate
from tests.weights import needs_weights


def test_the_window_states_size_and_licence_and_asks_before_it_downloads(on_image, server):
    user, panel = on_image, on_image.window.solver_panel
    user.expect("Cancel")
    user.push(panel, "Use the learned model")
    assert "1 MB, Apache-2.0" in user.messages[-1] and not server.requests
    assert not (user.session.settings.model.learned or panel.basic.fields["learned"].isChecked())
    server.status = 503
    user.expect("Download", "OK")
    user.push(panel, "Install the learned model…")
    user.wait()
    assert "503" in user.messages[-1] and weights.missing()
    server.status = 200
    user.expect("Download")
    user.push(panel, "Install the learned model…")
    user.wait()
    assert not weights.missing() and not panel.install.isVisible()


def test_asking_twice_for_the_download_leaves_no_progress_window_behind(server, on_image, monkeypatch):
    user, panel = on_image, on_image.window.solver_panel
    gate = Gate(monkeypatch, installing, "download")
    for calls in (1, 2):
        user.expect("Download")
        user.push(panel, "Install the learned model…")
        user.until(lambda calls=calls: gate.calls == calls)
    assert sum(dialog.isVisible() for dialog in user.window.findChildren(QProgressDialog)) == 1
    gate.opened.set()
    user.wait()
    assert not weights.missing()
    assert not any(dialog.isVisible() for dialog in user.window.findChildren(QProgressDialog))


@needs_weights
def test_the_switch_serves_strokes_and_a_key_goes_from_whole_to_part(user, tmp_path):
    Image.fromarray(data.astronaut()).save(tmp_path / "a.png")
    user.open(tmp_path / "a.png")
    user.push(user.window.solver_panel, "Use the learned model")
    user.press("O")
    user.drag(user.at(225, 120))
    sizes = []
    for _ in range(4):
        sizes.append(len(user.window.object_editor.draft.elements))
        user.press("Shift+O")
    assert sizes[0] == sizes[3] and max(sizes) > 2 * min(sizes)
    user.press("Esc", "B", "1")
    user.drag(user.at(400, 30), user.at(330, 200))
    user.press("2")
    user.drag(user.at(225, 120), user.at(200, 400))
    assert np.array_equal(user.labels, seglab.segment(user.session.scene, user.layer(), learned=True).labels)
