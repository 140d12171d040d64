"""Real programs, started by a test on free ports of loopback and stopped after it."""
import pathlib
import shutil
import socket
import subprocess

from served import Client, Served

UNPACKED = pathlib.Path(__file__).resolve().parents[2] / "build" / "peers" / "usr" / "bin"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Peers(Served):
    def program(self, name):
        found = shutil.which(name, path=UNPACKED) or shutil.which(name)
        if not found:
            self.skipTest(f"{name} is absent; ./run test unpacks it")
        return found

    def start(self, name, port, ready_path, *options):
        """`options` must make it listen on `port` of 127.0.0.1, and nowhere else."""
        log_path = self.path / f"{name}.log"
        with open(log_path, "ab") as log:
            process = subprocess.Popen([self.program(name), *options], cwd=self.path,
                                       env=self.environment, stdout=log, stderr=log)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)
        client = Client(port)
        client.process = process

        def is_ready():
            self.assertIsNone(process.poll(), log_path.read_text())
            try:
                return client.ask("GET", ready_path).status == 200
            except ConnectionError:
                return False

        self.until(is_ready)
        return client
