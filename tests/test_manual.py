"""The examples in the README and the manual work, and the reference pages agree with the program."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
import yaml
from PIL import Image

import seglab
from seglab import cli
from seglab.cli.arguments import COMMANDS, command_parser, window_parser
from seglab.gui.commands import commands
from seglab.gui.dialogs.help import table_of_contents
from seglab.io.writers import FORMATS
from seglab.pipeline.settings import Settings
from seglab.solvers.registry import SOLVERS
from tests import frames, scenes
from tests.manual import DOCS, PAGES, ROOT, code_blocks, links

# These pages must work with nothing but what a reader has.
SELF_CONTAINED = {ROOT / "README.md", DOCS / "library.md", DOCS / "how-to/script.md", *DOCS.glob("tutorials/*.md")}
# A command with one of these would download something or start a cluster, so it is only parsed.
NOT_RUN = {"install", "--scheduler", "--workers"}


def seglab_commands(code):
    lines = re.findall(r"(?:^|&& )(?:\.venv/bin/)?seglab\b(.*)", code, re.MULTILINE)
    return [shlex.split(line, comments=True) for line in lines]


def has_examples(page):
    return any(language in ("python", "pycon") or seglab_commands(code) for language, code in code_blocks(page))


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    """A folder of small files under the names that the examples use."""
    folder = tmp_path_factory.mktemp("stand-ins")
    truth, seeds = scenes.save_picture(folder / "photo.png")
    photo = seglab.load(folder / "photo.png")
    seglab.save(folder / "strokes.png", photo, seeds)
    seglab.save(folder / "mask.png", photo, truth)
    seglab.save(folder / "taught.seglab", photo, seglab.segment(photo, seeds))
    for name in ("photo.json", "annotations.json"):
        seglab.save(folder / name, photo, truth, format="coco")
    (folder / "masks").mkdir()
    Image.fromarray(scenes.save_picture(folder / "photos/a.png", seed=1)[0] - 1).save(folder / "masks/a.png")
    scenes.save_stack(folder / "stack.tif")

    ids, seeds = scenes.save_cells(folder / "cells.tif")
    Image.fromarray(seeds).save(folder / "cell-strokes.png")
    tifffile.imwrite(folder / "ids.tif", ids)

    _, seeds = scenes.save_village(folder / "scan.laz", step=0.6)
    scan = seglab.load(folder / "scan.laz")
    seglab.save(folder / "survey.seglab", scan, seglab.segment(scan, seeds))
    scenes.save_village(folder / "tiles/a.laz", seed=1, step=0.6)

    (words,) = frames.save_kitti(folder / "kitti", labelled=[True], sequence="08")
    frames.save_nuscenes(folder / "nuscenes")
    frame = seglab.load(folder / "kitti/sequences/08/velodyne/000000.bin")
    seglab.save(folder / "frames.seglab", frame, seglab.segment(frame, scenes.random_seeds(words & 0xFFFF, 20)))

    features, truth = scenes.three_moons(each=40)
    np.savetxt(folder / "table.csv", features[:, :3], delimiter=",", header="a,b,c", comments="")
    np.savetxt(folder / "known.txt", scenes.random_seeds(truth, 3), fmt="%d")
    return folder


def run_command(words):
    if not words or words[0] not in COMMANDS:
        assert all(path.exists() for path in window_parser().parse_args(words).paths)
        return
    options = command_parser().parse_args(words)
    if NOT_RUN.isdisjoint(words):
        assert cli.main(words) == 0, shlex.join(words)
        assert not vars(options).get("output") or Path(options.output).exists()


def run_session(code, names):
    report = []
    session = doctest.DocTestParser().get_doctest(code, names, "the example", None, 0)
    outcome = doctest.DocTestRunner(verbose=False).run(session, out=report.append, clear_globs=False)
    assert not outcome.failed, "".join(report)
    names.update(session.globs)


@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=name_of)
def test_the_examples_work(page, stand_ins, tmp_path, monkeypatch):
    if page not in SELF_CONTAINED:
        shutil.copytree(stand_ins, tmp_path, dirs_exist_ok=True)
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in code_blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "pycon":
            run_session(code, names)
        elif language in ("sh", ""):
            for words in seglab_commands(code):
                run_command(words)


def test_the_readme_links_to_pages_and_headings_that_exist():
    """The site's build checks the other pages, but does not see this one."""
    for link in links(ROOT / "README.md"):
        path, _, anchor = link.partition("#")
        assert (ROOT / path).is_file(), link
        if anchor:
            headings = re.findall(r"^#+ (.+)", (ROOT / path).read_text("utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings], link


def test_the_site_and_the_window_list_every_page_in_the_same_order():
    home, *sections = yaml.safe_load((ROOT / "mkdocs.yml").read_text("utf-8"))["nav"]
    on_site = [home["Home"], *(path for section in sections for paths in section.values() for path in paths)]
    in_window = [path for _, path in table_of_contents() if path]
    assert in_window == [DOCS / path for path in on_site] and sorted(in_window) == PAGES[1:]


def rows_of(page):
    """Returns the second column of a page's tables, by the code in the first."""
    return dict(re.findall(r"^\| `([^|]+)` \| ([^|]+) \|", (DOCS / page).read_text("utf-8"), re.MULTILINE))


def test_every_setting_is_listed_with_its_default():
    listed, scene = rows_of("settings.md"), seglab.Image(np.eye(2))
    defaults = {}
    for solver in SOLVERS:
        for name, value in Settings(solver).values_for(scene).items():
            text = f"{value:g}" if isinstance(value, float) else str(value).lower()
            defaults.setdefault(name, set()).add(text)
    assert set(listed) == set(defaults)
    for name, values in defaults.items():
        assert listed[name] == "By solver" or values <= set(re.split(r"[`, ]", listed[name])), name


def test_every_key_is_listed_with_its_command():
    titles = {"` or `".join(one.keys.replace("PgDown", "PgDn").split()): one.title for one in commands() if one.keys}
    assert rows_of("keys.md") == {keys: title.rstrip("…") for keys, title in titles.items()}


@pytest.mark.parametrize("command", COMMANDS)
def test_every_flag_is_described(command, capsys):
    with pytest.raises(SystemExit):
        cli.main([command, "--help"])
    flags = set(re.findall(r"^  (--[a-z-]+)", capsys.readouterr().out, re.MULTILINE)) - {"--kind"}
    section = (DOCS / "command-line.md").read_text("utf-8").split(f"\n## seglab {command}\n")[1].split("\n## ")[0]
    assert flags and flags <= set(re.findall(r"--[a-z-]+", section))


def test_every_format_is_described():
    text = (DOCS / "formats.md").read_text("utf-8") + (DOCS / "objects.md").read_text("utf-8")
    assert [name for name in FORMATS if not re.search(rf"^\| [^|]*`{name}`", text, re.MULTILINE)] == []
