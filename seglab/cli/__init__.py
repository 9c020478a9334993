"""The command line."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence

from seglab.cli.arguments import COMMANDS, command_parser, expanded, window_parser
from seglab.core.errors import InputError, one_line

BAD_INPUT, INTERRUPTED = 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        if words and words[0] in COMMANDS:
            return _run_command(command_parser().parse_args(words))
        options = window_parser().parse_args(words)
        from seglab.gui.launch import launch

        return launch(expanded(options.paths), options.kind)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (InputError, OSError, MemoryError) as error:
        cause = "there is not enough memory" if isinstance(error, MemoryError) else one_line(error)
        name = f"{error.filename}: " if isinstance(error, OSError) and error.filename else ""
        print(f"seglab: {name}{cause}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED


def _run_command(options: Namespace) -> int:
    """Import only the command that was asked for, so that none waits for another's libraries."""
    from seglab.core import kernel_cache

    kernel_cache.before_compiling[:] = [_say_compiling]
    match options.command:
        case "segment":
            from seglab.cli.segment import run
        case "compare":
            from seglab.cli.compare import run
        case "batch":
            from seglab.cli.batch import run
        case "import":
            from seglab.cli.importing import run
        case "info":
            from seglab.cli.info import run
        case "models":
            from seglab.cli.models import run
    return run(options)


def _say_compiling() -> None:
    print("compiling for this computer, which takes some seconds; later runs reuse it", file=sys.stderr, flush=True)
