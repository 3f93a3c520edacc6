"""The image's health check. Unlike `urllib`, `http.client` goes through no proxy that the environment names."""

import sys
from http.client import HTTPConnection

from app.settings import Settings

if __name__ == "__main__":
    connection = HTTPConnection("127.0.0.1", Settings().port, timeout=5)
    connection.request("GET", "/readyz")
    sys.exit(connection.getresponse().status != 200)
