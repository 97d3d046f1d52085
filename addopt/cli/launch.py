"""Starting a command, and ending it with an exit code or a short message."""

import gc
import sys
from collections.abc import Callable
from typing import NoReturn

from addopt.cli.console import say, warn
from addopt.errors import describe
from addopt.running.mpi_launcher import launched
from addopt.runs.signals import Signals
from addopt.spec.groups import menu
from addopt.spec.sources import frozen_sources

# With Python's 700, a quarter of the time of importing matplotlib or PyTorch goes into collections.
_OBJECTS_PER_COLLECTION = 50_000


def command(body: Callable[[list[str]], int], usage: str) -> NoReturn:
    """Run `body` on the arguments, and exit with its code, or with a short message."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    gc.freeze()  # collections need not visit the modules that are loaded
    arguments = sys.argv[1:]
    if {"-h", "--help"} & set(arguments):
        say(usage.format(choices=menu()).strip())
        sys.exit(0)
    try:
        with frozen_sources(), Signals().caught(only_ctrl_c=True):
            sys.exit(body(arguments))
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        # Under mpiexec every rank meets the same error, and the first reports it.
        if "engine=mpi" in arguments and launched().rank > 0:
            sys.exit(0)
        warn(f"Error: {describe(error)}")
        sys.exit(1)
    finally:
        gc.freeze()  # or Python would visit every object again as it exits
