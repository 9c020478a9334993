"""The flags of every command. Nothing slow is imported here."""

import argparse
import glob
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

from seglab import __version__
from seglab.core.errors import InputError

COMMANDS = {
    "segment": "label one file from its seeds",
    "compare": "run several solvers on one file and report on them",
    "batch": "label many files from a project's strokes or a preset",
    "import": "make a project of a data set of objects, to correct or to convert",
    "info": "describe a file or a project",
    "models": "list, install or remove the weights of the optional learned model",
}
_USUAL_FORMATS = "png, tiff, npy, las, laz, ply, pcd, csv, label, lidarseg"
_NAMED_FORMATS = (
    "png-grey, tiff-colour, masks, cutout, overlay, coco, labelme, yolo, objects, instances, geojson, split"
)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **keywords: Any) -> None:
        # An abbreviation that works today would break when a longer flag is added.
        super().__init__(allow_abbrev=False, **keywords)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def add_repeated(self, flag: str, parse: Callable[[str], object], metavar: str, help: str) -> None:
        """Add a flag that may be given many times, and whose values make a list."""
        self.add_argument(flag, type=parse, action="append", default=[], metavar=metavar, help=help)

    def add_kind(self) -> None:
        kinds = "image", "cloud", "table", "network"
        self.add_argument("--kind", choices=kinds, help="where the file does not show it")


def window_parser() -> argparse.ArgumentParser:
    listing = "\n".join(f"  seglab {name:9}{summary}" for name, summary in COMMANDS.items())
    parser = _Parser(
        prog="seglab",
        description="Label images and point clouds with a few strokes. With no command, opens the window.",
        epilog=f"commands, each with its own --help:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("paths", nargs="*", type=Path, metavar="FILE | FOLDER | PROJECT")
    parser.add_argument("--version", action="version", version=f"seglab {__version__}")
    parser.add_kind()
    return parser


def command_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="seglab")
    # The commands share the code that reads these, though not every command has the flag.
    parser.set_defaults(input=None, seeds=None, start=None, truth=None, instances=None)
    parser.set_defaults(regions=None, solver=None, solvers=None)
    commands = parser.add_subparsers(dest="command", required=True)
    segment, compare, batch, importing, info, models = (
        commands.add_parser(name, description=text.capitalize() + ".") for name, text in COMMANDS.items()
    )
    for command in (segment, compare, info):
        command.add_argument("input", type=_one_file, metavar="INPUT", nargs="?" if command is compare else None)
        command.add_argument("--page", type=int, help="of a multi-page image, counted from 0")
        command.add_argument("--json", action="store_true", help="print the figures as JSON")
    for command in (segment, compare):
        command.add_argument(
            "--seeds", type=Path, metavar="FILE", help="a mask, a list of integers, or a labelled cloud"
        )
        command.add_argument("--truth", type=Path, metavar="FILE", help="labels to score against")
        command.add_argument("--start", type=Path, metavar="FILE", help="a labelling for the seeds to correct")
        command.add_argument(
            "--zero",
            choices=("background", "unlabelled"),
            help="what 0 means in another tool's --start and --truth, or else in its --seeds",
        )
        command.add_argument("--field", metavar="NAME", help="the field to read where those files are clouds or tables")
        command.add_argument("--regions", type=int, metavar="M", help="have the potts solver find M regions")
        command.add_repeated("--size", _size, "CLASS=LOW:HIGH", "a class's share, as 2=0.2:0.3 or 2=20%%:30%%")
    for command in (segment, compare, batch):
        command.add_argument("--preset", metavar="ladar", help="label ground, vegetation and buildings with no seeds")
        command.add_repeated(
            "--set",
            _setting,
            "NAME=VALUE",
            "a graph, model or solver setting; published=true runs a solver as its paper gives it",
        )
        command.add_argument("--classes", metavar="FILE", help="a class table, or ASPRS, SemanticKITTI or nuScenes")
        command.add_repeated("--background", int, "ID", "a class that is not tinted")
    for command in (segment, batch):
        command.add_argument(
            "--solver", metavar="NAME", help="maxflow (default), dual, primal, potts, gfw, fw, mbo or cs"
        )
        command.add_argument("--confidence", action="store_true", help="add a confidence field to a cloud or table")
        command.add_repeated("--split", int, "ID", "split this class's touching objects")
        command.add_repeated("--min-size", _minimum_size, "[ID=]N", "leave out smaller found objects")
        command.add_argument("--object-ids", action="store_true", help="add each point's object to a cloud or a .label")
        command.add_argument("--polygons", action="store_true", help="give COCO outlines in place of run lengths")
    for command in (segment, compare, batch, info):
        command.add_kind()

    models.add_argument("action", nargs="?", default="list", choices=("list", "install", "remove"))
    models.add_argument(
        "--from",
        dest="sources",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="install from checkpoints, or packages that hold them, and use no network",
    )
    segment.add_argument("-o", "--output", type=Path, required=True, help="its suffix chooses the format")
    segment.add_argument("--format", metavar="NAME", help=f"where the suffix is not enough: {_NAMED_FORMATS}")
    segment.add_argument(
        "--all-pages", action="store_true", help="label the whole stack, though the seeds are for one --page"
    )
    segment.add_argument("--overwrite-input", action="store_true", help="allow the output to replace an input")
    segment.add_argument("--instances", type=Path, metavar="FILE", help="objects to correct: a mask or a field of ids")
    importing.add_argument("source", type=Path, metavar="OBJECTS", help="COCO JSON, data.yaml, or a folder of files")
    importing.add_argument(
        "inputs", nargs="*", type=Path, metavar="INPUT", help="the pictures, if it does not say where"
    )
    importing.add_argument("-o", "--output", type=Path, required=True, metavar="PROJECT")
    importing.add_argument("--field", metavar="NAME", help="of clouds, the field that holds the ids")
    compare.add_argument("--solvers", metavar="A,B", help="by default, all, and the references none and harmonic")
    compare.add_argument(
        "--experiment",
        metavar="NAME",
        help="in place of INPUT, one of the papers': two-moons, three-moons, collapse, frank-wolfe, potts or ladar",
    )
    varying = compare.add_mutually_exclusive_group()
    varying.add_argument(
        "--ingredients",
        action="store_true",
        help="ablation: run each solver as published, and with each of seglab's additions",
    )
    varying.add_argument(
        "--vary", type=_setting, metavar="NAME=A,B", help="run each solver with each value of a setting"
    )
    compare.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="REPORT",
        help="write REPORT.csv, REPORT-curves.csv and REPORT.png; or name a .pdf, an .svg or an animated .gif",
    )
    batch.add_argument("inputs", nargs="+", type=Path, metavar="[PROJECT] INPUT", help="files or folders")
    batch.add_argument("-o", "--output", type=Path, required=True, metavar="FOLDER")
    batch.add_argument(
        "--format", metavar="NAME", help=f"{_USUAL_FORMATS}, {_NAMED_FORMATS}, coco-dataset or yolo-dataset"
    )
    batch.add_argument(
        "--memory",
        type=float,
        default=3.0,
        metavar="GIB",
        help="for each worker; larger LAS, LAZ and TIFF files are tiled (default 3)",
    )
    batch.add_argument(
        "--overwrite", action="store_true", help="replace outputs that were edited, and other files in the way"
    )
    cluster = batch.add_mutually_exclusive_group()
    cluster.add_argument("--workers", type=int, metavar="N", help="start N worker processes on this computer")
    cluster.add_argument("--scheduler", metavar="ADDRESS", help="join a Dask cluster that shares these files")
    batch.add_argument(
        "--wait", type=float, default=30.0, metavar="SECONDS", help="for a scheduler to have a worker (default 30)"
    )
    return parser


def expanded(paths: list[Path]) -> list[Path]:
    """Return the paths with wildcards expanded, which Windows' shells do not do. An existing name is no pattern."""
    found = []
    for path in paths:
        matches = [] if os.path.lexists(path) else sorted(glob.glob(str(path).replace("[", "[[]"), recursive=True))  # noqa: PTH207
        found += list(map(Path, matches)) or [path]
    return found


def _one_file(text: str) -> Path:
    first, *others = expanded([Path(text)])
    if others:
        raise argparse.ArgumentTypeError(f"'{text}' matches {len(others) + 1} files; `seglab batch` takes several")
    return first


def _minimum_size(text: str) -> tuple[int | None, int]:
    label, _, size = text.rpartition("=")
    if not (size.isdecimal() and (label.isdecimal() or not label)):
        raise argparse.ArgumentTypeError(f"'{text}' should look like 20, or 2=20")
    return int(label) if label else None, int(size)


def _size(text: str) -> tuple[int, tuple[float, float]]:
    try:
        label, shares = text.split("=")
        ends = [share or default for share, default in zip(shares.split(":", 1), "01")] if shares else []
        values = [float(end.removesuffix("%")) / (100 if end.endswith("%") else 1) for end in ends]
        return int(label), (values[0], values[-1])
    except (ValueError, IndexError) as error:
        raise argparse.ArgumentTypeError(f"'{text}' should look like 2=0.2:0.3") from error


def _setting(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"'{text}' should look like smoothness=2")
    return name.strip().replace("-", "_"), value
