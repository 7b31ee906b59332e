"""Real processes for the tests: started in a group of their own, and ended with it."""

import json
import os
import signal
import socket
import subprocess
import time
import urllib.request
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.books import COMMAND, ENVIRONMENT

_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=300, every=0.5):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"still false after {seconds} s"
        time.sleep(every)
    return found


def kill(process, number=signal.SIGKILL):
    with suppress(ProcessLookupError):
        os.killpg(process.pid, number)


@contextmanager
def running(command, log, environment=None, stop=signal.SIGKILL, **options):
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=output,
            env=ENVIRONMENT | (environment or {}),
            start_new_session=True,
            **options,
        )
    try:
        yield process
    finally:
        kill(process, stop)
        with suppress(subprocess.TimeoutExpired):
            process.wait(60)
        kill(process)
        process.wait()


def processes_of(book):
    """The ids of the processes that were started for this book, whatever their parent now."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        with suppress(OSError):
            if f"CARTERA_BOOK={book}".encode() in path.read_bytes().split(b"\0"):
                found.append(int(path.parent.name))
    return found


class Ui:
    def __init__(self, port, process):
        self.port, self.url, self.process = port, f"http://127.0.0.1:{port}", process

    def ask(self, query, **variables):
        body = json.dumps({"query": query, "variables": variables}).encode()
        request = urllib.request.Request(f"{self.url}/graphql", body, {"Content-Type": "application/json"})
        with _DIRECT.open(request, timeout=120) as reply:
            answer = json.load(reply)
        assert "errors" not in answer, answer
        return answer["data"]

    def runs(self):
        """Each run's status, oldest first."""
        found = self.ask("{runsOrError {... on Runs {results {status}}}}")["runsOrError"]["results"]
        return [run["status"] for run in reversed(found)]

    def ticks(self, name):
        """The finished ticks of the schedule or the sensor, oldest first."""
        query = """query($name: String!) {instigationStateOrError(instigationSelector:
            {repositoryName: "__repository__", repositoryLocationName: "cartera", name: $name})
            {... on InstigationState {ticks {status skipReason error {message errorChain {error {message}}}}}}}"""
        ticks = self.ask(query, name=name)["instigationStateOrError"].get("ticks", [])
        return [tick for tick in reversed(ticks) if tick["status"] != "STARTED"]

    def finished_runs(self, count):
        wait_for(lambda: sum(status in ("SUCCESS", "FAILURE") for status in self.runs()) >= count, 600, 2)
        return self.runs()


@contextmanager
def serving(book, environment=None):
    port, log = free_port(), book.parent / "ui.log"
    with running([*COMMAND, "ui", book, "--port", port], log, environment, stop=signal.SIGINT) as process:
        wait_for(lambda: "The UI is at" in log.read_text() or process.poll() is not None)
        assert process.poll() is None, log.read_text()
        yield Ui(port, process)
