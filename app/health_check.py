"""`python -m app.health_check` asks the service in this container for its health. It imports little, to be quick."""

import os
import sys
from http.client import HTTPConnection

if __name__ == "__main__":
    connection = HTTPConnection("127.0.0.1", int(os.environ.get("BAROCLIM_PORT") or 8000), timeout=4)
    connection.request("GET", "/healthz")
    sys.exit(connection.getresponse().status != 200)
