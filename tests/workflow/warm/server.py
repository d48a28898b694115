"""Imports the libraries once, and forks for each command. It ends when its input is closed."""

import atexit
import gc
import marshal
import os
import runpy
import select
import signal
import socket
import sys
import threading
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path

# Never warpkrige itself: each process imports that for itself, as it does for a user.
LIBRARIES = (
    *("geopandas", "jinja2", "matplotlib.backends.backend_agg", "matplotlib.figure", "netCDF4"),
    *("pydantic", "pyogrio", "pyproj", "scipy.interpolate", "scipy.optimize", "scipy.spatial"),
    *("nbformat", "snakemake.script", "tqdm", "xarray"),
)


def warm_up():
    os.environ["HDF5_USE_FILE_LOCKING"] = "FALSE"  # as warpkrige does, before HDF5 is loaded
    gc.disable()
    for name in LIBRARIES:
        import_module(name)
    import_module("snakemake.cli").get_argument_parser()  # which finds and loads the plugins
    import_module("numba").njit(lambda: 0)()
    gc.freeze()
    gc.enable()


def run(arguments):
    """The exit status of `python -m MODULE ...` or `python SCRIPT ...`."""
    is_module = arguments[0] == "-m"
    sys.argv = arguments[is_module:]
    first = Path.cwd() if is_module else Path(arguments[0]).parent
    sys.path[:0] = [str(first), *filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))]
    try:
        if is_module:
            runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
        else:
            runpy.run_path(arguments[0], run_name="__main__")
    except SystemExit as stop:
        if isinstance(stop.code, int | None):
            return stop.code or 0
        print(stop.code, file=sys.stderr)
        return 1
    except BaseException:
        traceback.print_exc()
        return 1
    return 0


def end_with(client):
    """A client that is killed takes its process along."""
    client.recv(1)
    os._exit(1)


def answer(client):
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for number, stream in enumerate(socket.recv_fds(client, 1, 3)[1]):
        os.dup2(stream, number)
        os.close(stream)
    arguments, folder, environment = marshal.load(client.makefile("rb"))
    threading.Thread(target=end_with, args=[client], daemon=True).start()
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    status = run(arguments)
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    client.send(bytes([status % 256]))


def reap(*_):
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def serve(listener):
    signal.signal(signal.SIGCHLD, reap)
    while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
        with listener.accept()[0] as client:
            if os.fork() == 0:
                try:
                    listener.close()
                    answer(client)
                finally:
                    os._exit(0)


if __name__ == "__main__":
    warm_up()
    sys.executable = str(Path("python").absolute())  # Snakemake starts its jobs with this
    serve(socket.socket(fileno=int(sys.argv[1])))
