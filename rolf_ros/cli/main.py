"""The `rolf` command: picks the subcommand, and turns each expected failure into one line and an exit status."""

import argparse
import atexit
import gc
import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType

from rolf_ros.cli import libraries
from rolf_ros.cli.text import printable
from rolf_ros.compiled.loading import slowness
from rolf_ros.errors import InputError
from rolf_ros.version import version

COMMANDS = ('replay', 'fleet', 'check', 'bench', 'tune', 'init')
"""Modules beside this one, each with `HELP`, `add_arguments(parser)` and `run(args) -> int`."""

MUST_CORRECT = 2
KILLED_BY = 128  # the shell's status for a signal is this plus the signal's number


def main(argv: Sequence[str] | None = None) -> int:
    """Run `rolf` and return its exit status."""
    arguments = list(sys.argv[1:] if argv is None else argv)
    _prepare_process()
    on_terminate = signal.signal(signal.SIGTERM, _unwind)
    try:
        args = _parser(arguments).parse_args(arguments)
        status: int = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        library = (error.name or __name__).partition('.')[0]
        if library == 'rolf_ros':
            raise
        return _fail(libraries.advice(library, arguments))
    except KeyboardInterrupt:
        return _fail('interrupted.', KILLED_BY + signal.SIGINT)
    except BrokenPipeError:
        _discard_output()
        return KILLED_BY + signal.SIGPIPE
    except OSError as error:
        _flush_or_discard_output()
        return _fail(f'{error.filename or "cannot write the output"}: {error.strerror or error}.')
    finally:
        signal.signal(signal.SIGTERM, on_terminate)


def _prepare_process() -> None:
    # On matrices this small, BLAS threads only spin. NumPy reads these once, when it is imported.
    for name in ('OPENBLAS_NUM_THREADS', 'OMP_NUM_THREADS', 'MKL_NUM_THREADS'):
        os.environ.setdefault(name, '1')
    gc.set_threshold(50_000)  # a replay makes millions of tuples and no cycles, so the usual sweeps find nothing
    atexit.register(gc.freeze)  # or Python's last sweeps walk all that was imported, only to free it before exiting
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors='backslashreplace')  # a terminal that lacks ° or ω must not end the run


def _parser(arguments: Sequence[str]) -> argparse.ArgumentParser:
    """A parser for the command that `arguments` name, so that no other is imported; else for all of them."""
    parser = argparse.ArgumentParser(
        prog='rolf',
        description='Robust state estimation for ROS 2: offline tools.',
        formatter_class=argparse.RawDescriptionHelpFormatter,  # keeps the version on a line of its own
    )
    parser.add_argument('--version', action='version', version=f'rolf {version()}\n{slowness()}'.strip())
    commands = parser.add_subparsers(title='commands', metavar='COMMAND', required=True)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        module = importlib.import_module(f'rolf_ros.cli.{name}')
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def _unwind(number: int, frame: FrameType | None) -> None:
    """Leave by an exception, so that half-written output is removed on the way."""
    raise SystemExit(KILLED_BY + number)


def _fail(message: str, status: int = MUST_CORRECT) -> int:
    print('rolf:', '\n'.join(map(printable, message.split('\n'))), file=sys.stderr)
    return status


def _flush_or_discard_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        _discard_output()


def _discard_output() -> None:
    """Keep Python's last flush of a dead standard output from failing again."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


if __name__ == '__main__':
    sys.exit(main())
