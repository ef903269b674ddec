"""`client.py ADDRESS ARGUMENTS...` does what `python ARGUMENTS...` would do."""

import json
import os
import resource
import signal
import socket
import sys

address, *arguments = sys.argv[1:]
order = {"arguments": arguments, "folder": os.getcwd(), "variables": dict(os.environ)}
order["file_size_limit"] = resource.getrlimit(resource.RLIMIT_FSIZE)
with socket.socket(socket.AF_UNIX) as connection:
    connection.connect(address)
    socket.send_fds(connection, [b"."], [0, 1, 2])
    connection.sendall(json.dumps(order).encode() + b"\n")
    for passed_on in (signal.SIGTERM, signal.SIGINT):
        signal.signal(passed_on, lambda number, _: connection.sendall(b"%d\n" % number))
    status = int(connection.makefile().readline())
sys.exit(status if status >= 0 else 128 - status)  # as a shell tells of a signal
