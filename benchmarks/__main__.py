"""Runs the benchmarks and prints their tables as Markdown. docs/benchmarks.md gives the methods."""

import argparse
import importlib
import platform
from pathlib import Path

from benchmarks import data
from seglab.core.threads import CORES

SECTIONS = (
    "accuracy",
    "series",
    "scans",
    "objects",
    "fixes",
    "learned",
    "solvers",
    "guidance",
    "speed",
    "scale",
    "window",
    "survey",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}, or SECTION.TABLE; by default all")
    parser.add_argument("--data", type=Path, required=True, help="the folder of benchmark data")
    options = parser.parse_args()
    data.FOLDER = options.data.resolve()
    print(f"{platform.platform()}, {CORES} cores, Python {platform.python_version()}")
    for section, _, only in (name.partition(".") for name in options.sections or SECTIONS):
        for table in importlib.import_module(f"benchmarks.{section}").TABLES:
            if only in ("", table.__name__):
                print(f"\n### {section}.{table.__name__}: {table.__doc__.splitlines()[0]}\n")
                for number, row in enumerate(table()):
                    print(
                        "|",
                        " | ".join(f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row),
                        "|",
                        flush=True,
                    )
                    print("|---" * len(row) + "|\n" if number == 0 else "", end="")


if __name__ == "__main__":
    main()
