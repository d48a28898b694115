"""A Python that has already imported the libraries, which is most of what a small job costs.

Its processes are forks of one server. They take their caller's folder, environment and streams, but
not its limits, namespaces or process group. They share one seed for hashes, and whatever a library
reads from the environment as it loads. A test of any of those needs `sys.executable`.
"""

import atexit
import shutil
import socket
import subprocess
import sys
import tempfile
from contextlib import chdir
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent


@cache
def warm_python():
    """The path of a program that takes `-m MODULE ...` or `SCRIPT ...`, as Python does."""
    if sys.platform != "linux" or " " in sys.executable:
        return sys.executable
    folder = Path(tempfile.mkdtemp(prefix="warm-python-"))
    python = folder / "python"
    python.write_text(f"#!{sys.executable} -IS\n{(HERE / 'client.py').read_text()}")
    python.chmod(0o700)
    with chdir(folder), socket.socket(socket.AF_UNIX) as listener:
        listener.bind("socket")
        listener.listen()
        command = [sys.executable, "-P", HERE / "server.py", str(listener.fileno())]
        server = subprocess.Popen(command, stdin=subprocess.PIPE, pass_fds=[listener.fileno()])
    atexit.register(shutil.rmtree, folder)
    atexit.register(server.communicate)
    return python


if __name__ == "__main__":
    # A server of the command's own, which shares its namespaces.
    sys.exit(subprocess.call([warm_python(), *sys.argv[1:]]))
