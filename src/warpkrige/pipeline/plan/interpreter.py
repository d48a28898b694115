"""The Python that runs a job: its start, a path that holds a space, and conda's environments."""

import atexit
import gc
import os
import shlex
import sys
from pathlib import Path
from typing import Any

_USUAL_THRESHOLDS = gc.get_threshold()


def begin_imports() -> None:
    """Hold the garbage collector back. What imports make stays, so to search it only costs time."""
    gc.freeze()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # nor need it be taken apart when the process ends


def end_imports() -> None:
    """Collect as usual from here on, since a few objects may now hold large arrays."""
    gc.freeze()
    gc.set_threshold(*_USUAL_THRESHOLDS)


def lend_library() -> None:
    """Tell the jobs of ``--sdm conda`` where this library is, for envs/*.post-deploy.sh.

    They then run the very code whose hash their rules carry.
    """
    os.environ["WARPKRIGE_LIBRARY"] = str(Path(__file__).resolve().parents[3])


def quote_interpreter() -> None:
    """Have Snakemake quote the path of the Python that runs a script, which 9.27 does not.

    It offers no setting for that, so its method is wrapped, but only where jobs would fail.
    """
    if shlex.quote(sys.executable) == sys.executable:
        return
    from snakemake.script import PythonScript

    execute = PythonScript._execute_cmd

    def quoted(script: Any, command: str, **options: Any) -> Any:
        return execute(script, command.replace("{py_exec}", "{py_exec:q}"), **options)

    PythonScript._execute_cmd = quoted
