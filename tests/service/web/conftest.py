from contextlib import ExitStack

import pytest

from controller.service.web.server import WebServer
from controller.site import Web


@pytest.fixture
def serve():
    """`serve(board, **web)` gives a running server on a free loopback port."""
    with ExitStack() as stack:

        def start(board, port=0, ask=None, days=None, **web):
            server = WebServer(Web(**web).model_copy(update={"port": port}), board, ask, days)
            server.start()
            stack.callback(server.stop)
            return server

        yield start
