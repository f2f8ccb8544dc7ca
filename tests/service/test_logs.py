import os
import pty
import subprocess
import sys


def test_a_terminal_gets_a_readable_line_that_cannot_steer_it():
    program = (
        "import structlog; from controller.service.host.logs import configure_logs; configure_logs();"
        r"structlog.get_logger('controller.test').info('payload \x1b[2J refused', room='den')"
    )
    screen, terminal = pty.openpty()
    subprocess.run([sys.executable, "-c", program], stderr=terminal, check=True)
    shown = os.read(screen, 4096).decode()
    os.close(terminal)
    os.close(screen)
    assert "payload" in shown
    assert "den" in shown
    assert "{" not in shown
    assert "\x1b[2J" not in shown
