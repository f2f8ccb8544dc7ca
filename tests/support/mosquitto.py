"""A real Mosquitto on a free loopback port, which a test can kill, freeze and start again."""

import getpass
import os
import shutil
import signal
import socket
import subprocess

from tests.support.waiting import wait_for

PROGRAM = shutil.which("mosquitto", path=f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Mosquitto:
    host = "127.0.0.1"

    def __init__(self, folder):
        self.port = free_port()
        self._folder = folder
        self._process = None

    def start(self, settings="allow_anonymous true"):
        config = self._folder / "mosquitto.conf"
        general = f"user {getpass.getuser()}\nper_listener_settings true\nset_tcp_nodelay true"
        config.write_text(f"{general}\nlistener {self.port} {self.host}\n{settings}\n")
        with (self._folder / "mosquitto.log").open("a") as log:
            self._process = subprocess.Popen([PROGRAM, "-c", config], stdout=log, stderr=log)
        self.await_listener(self.port)

    def await_listener(self, port):
        wait_for(lambda: self._is_listening(port), "Mosquitto to listen")

    def kill(self):
        self._process.kill()
        self._process.wait()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)
        os.waitpid(self._process.pid, os.WUNTRACED)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def _is_listening(self, port):
        assert self._process.poll() is None, (self._folder / "mosquitto.log").read_text()
        with socket.socket() as probe:
            return probe.connect_ex((self.host, port)) == 0
