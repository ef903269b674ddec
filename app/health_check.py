"""`python -m app.health_check` asks the service in this container for its health. It imports little, to be quick."""

import os
import sys
from http.client import HTTPConnection

if __name__ == "__main__":
    setting = os.environ.get("BAROCLIM_PORT", "").strip()
    port = int(setting) if setting.isdigit() else 8000  # Kubernetes may have set it to tcp://...
    connection = HTTPConnection("127.0.0.1", port, timeout=4)
    connection.request("GET", "/healthz")
    sys.exit(connection.getresponse().status != 200)
