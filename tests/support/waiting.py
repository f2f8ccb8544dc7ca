"""Waiting for another process. The limit is generous because it only matters when a test fails."""

import time

PATIENCE_S = 60


def wait_for(condition, what):
    deadline_s = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result
