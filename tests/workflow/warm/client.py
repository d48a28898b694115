"""Stands in for `python`: the server beside this file runs the command, with our streams."""

import marshal
import os
import socket
import sys
from pathlib import Path

with socket.socket(socket.AF_UNIX) as server:
    command = marshal.dumps((sys.argv[1:], str(Path.cwd()), dict(os.environ)))
    os.chdir(Path(__file__).parent)  # a socket's whole path might be too long
    server.connect("socket")
    socket.send_fds(server, [b"."], [0, 1, 2])
    server.sendall(command)
    status = server.recv(1)
sys.exit(status[0] if status else "The process ended without a status.")
