"""Where a page's examples run: a scratch directory that looks like a checkout after a build."""
import contextlib
import fcntl
import os
import pty
import re
import select
import shlex
import signal
import struct
import subprocess
import tempfile
import termios
import threading
from pathlib import Path

from markdown import ROOT

BUILD = Path(os.environ.get("STRATA_BUILD", ROOT / "build")).resolve()
PATIENCE_S = 300


def screen_text(raw):
    """What a terminal is left showing: a line of progress is drawn over."""
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", raw.decode()).replace("\r\n", "\n")
    return re.sub(r"(?m)^.*\r", "", text)


def drain(descriptor, into):
    with contextlib.suppress(OSError):  # a terminal ends with EIO
        while piece := os.read(descriptor, 65536):
            into += piece


class Desk:
    """A context manager. `strata`, `luajit` and `cc` on its PATH suit the build under test."""

    def __enter__(self):
        self.scratch = tempfile.TemporaryDirectory(prefix="strata-docs-")
        self.home = Path(self.scratch.name)
        self.path = self.home / "checkout"
        self.server = self.address = None
        (self.path / "build").mkdir(parents=True)
        for name in "include", "schemas", "examples":
            (self.path / name).symlink_to(ROOT / name)
        for entry in BUILD.iterdir():
            if entry.name != "demo":
                (self.path / "build" / entry.name).symlink_to(entry)

        tools = self.home / "bin"
        tools.mkdir()
        (tools / "strata").symlink_to(BUILD / "strata")
        if lua := os.environ.get("STRATA_LUA"):
            (tools / "luajit").symlink_to(lua)
        compiler = [os.environ.get("STRATA_CC", "/usr/bin/cc")]
        if sanitizers := os.environ.get("STRATA_SANITIZE"):
            compiler.append(f"-fsanitize={sanitizers}")
        (tools / "cc").write_text(f'#!/bin/sh\nexec {shlex.join(compiler)} "$@"\n')
        (tools / "cc").chmod(0o755)

        # Nothing else is inherited: no proxy, token or history of the person who runs the tests.
        self.environment = {name: value for name, value in os.environ.items()
                            if name.endswith("SAN_OPTIONS")}
        self.environment.update(
            PATH=f"{tools}:{os.environ['PATH']}", HOME=str(self.home), TMPDIR=str(self.home),
            LANG="C.UTF-8", TERM="xterm", NO_COLOR="1")
        return self

    def __exit__(self, *_):
        try:
            self.stop_server()
        finally:
            self.scratch.cleanup()

    def start(self, script, **streams):
        return subprocess.Popen(["bash", "-euo", "pipefail", "-c", script], cwd=self.path,
                                env=self.environment, start_new_session=True, **streams)

    def run(self, script, typed="", terminal=False):
        """The status of a shell script, and its output and messages as they came."""
        reader, writer = pty.openpty() if terminal else os.pipe()
        if terminal:
            fcntl.ioctl(writer, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
        process = self.start(script, stdin=subprocess.PIPE, stdout=writer, stderr=writer)
        os.close(writer)
        raw = bytearray()
        listener = threading.Thread(target=drain, args=(reader, raw))
        listener.start()
        try:
            process.communicate(typed.encode(), timeout=PATIENCE_S)
        except subprocess.TimeoutExpired:
            raw += f"\nStopped after {PATIENCE_S} seconds.\n".encode()
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)  # whatever the script left running
            process.wait()
            listener.join()
            os.close(reader)
        return process.returncode, screen_text(raw)

    def start_server(self, command):
        """Gives the first line that it prints. `address` is set if that says where it listens."""
        self.server = self.start(f"exec {command}", stdin=subprocess.DEVNULL,
                                 stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        ready = select.select([self.server.stdout], [], [], PATIENCE_S)[0]
        line = self.server.stdout.readline() if ready else ""
        if found := re.fullmatch(r"Listening on http://(127\.0\.0\.1:\d+)\n", line):
            self.address = found[1]
        return line

    def stop_server(self):
        """Its status and the rest of its output; (0, "") if there is none."""
        server, self.server, self.address = self.server, None, None
        if server is None:
            return 0, ""
        server.terminate()
        try:
            output = server.communicate(timeout=PATIENCE_S)[0]
        finally:
            server.kill()
        return server.returncode, output
