"""Jobs for a Python whose path holds a space, as in ``My Documents/warpkrige/.venv``."""

import shlex
import sys
from typing import Any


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
