"""Starts MPI ranks from a plain process, and exchanges Python objects with them.

Nothing here has a name in the file system, so nothing is left behind however the process ends. A message is a pickle in a nameless file,
whose descriptor goes through an abstract Unix socket. The ranks map that file, so they share one copy of a large matrix.
"""

from __future__ import annotations

import fcntl
import json
import mmap
import os
import pickle
import secrets
import select
import shlex
import signal
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

from ._library import BUILT

_ALIGNMENT = 64
# How long mpiexec may take to end its ranks and remove its files.
_SECONDS_TO_END = 10
_START = "import json, sys; sys.path[:] = json.loads(sys.argv[1]); from ttscsp._worker import main; main(sys.argv[2])"
_DEFAULTS = {
    # Each rank has one core to itself, but which one is left to the system, so that two scripts do not share the first.
    "OMP_NUM_THREADS": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # The ranks have no more rights than the script that starts them.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    # One machine needs no search for a network, which would take most of the start.
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
}
# What a launcher tells the processes that it starts. A second launcher must not see it.
_OF_A_LAUNCHER = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "OMPI_MCA_orte_hnp", "OMPI_MCA_orte_ess", "OMPI_UNIVERSE_SIZE")


def _nameless_file() -> IO[bytes]:
    # Some builds of Python lack memfd_create.
    return open(os.memfd_create("ttscsp"), "w+b") if hasattr(os, "memfd_create") else tempfile.TemporaryFile()


def send(links: Sequence[socket.socket], message: object) -> None:
    buffers: list[pickle.PickleBuffer] = []
    head = pickle.dumps(message, 5, buffer_callback=buffers.append)
    with _nameless_file() as file:
        spans = []
        for buffer in buffers:
            start = file.seek(-file.tell() % _ALIGNMENT, os.SEEK_CUR)
            spans.append((start, start + file.write(buffer.raw())))
        where = struct.pack("Q", file.tell())
        pickle.dump((head, spans), file)
        file.flush()
        for link in links:
            socket.send_fds(link, [where], [file.fileno()])


def receive(link: socket.socket) -> Any:
    """Raises EOFError once the other side has gone."""
    where, descriptors, _, _ = socket.recv_fds(link, 8, 1)
    if not descriptors:
        raise EOFError
    try:
        view = memoryview(mmap.mmap(descriptors[0], 0, access=mmap.ACCESS_COPY))
    finally:
        os.close(descriptors[0])
    head, spans = pickle.loads(view[struct.unpack("Q", where)[0] :])
    return pickle.loads(head, buffers=[view[start:end] for start, end in spans])


def connect(address: str, rank: int) -> tuple[socket.socket, socket.socket]:
    """For a rank: its link to the parent, and a lifeline that it must keep open.

    The lifeline carries no data. When the parent's end closes, the kernel sends SIGIO, which ends the rank even in the middle of a solve.
    """
    link, lifeline = (socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) for _ in range(2))
    for end, role in (link, "link"), (lifeline, "lifeline"):
        end.connect("\0" + address)
        send([end], (role, rank))
    signal.signal(signal.SIGIO, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGIO])
    fcntl.fcntl(lifeline, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    return link, lifeline


class Ranks:
    """The parent's side. The ranks start in the background, and the first message waits for them."""

    def __init__(self, count: int) -> None:
        self.count, self.owner = count, os.getpid()
        self.ends: dict[tuple[str, int], socket.socket] = {}
        address = f"ttscsp-{secrets.token_hex(16)}"
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.listener.bind("\0" + address)
        self.listener.listen(2 * count)
        self.errors = _nameless_file()
        launcher = shlex.split(os.environ.get("TTSCSP_MPIEXEC") or BUILT.get("mpiexec", "mpiexec"))
        command = [*launcher, "-n", str(count), sys.executable, "-c", _START, json.dumps([str(path) for path in sys.path]), address]
        environment = {name: value for name, value in {**_DEFAULTS, **os.environ}.items() if not name.startswith(_OF_A_LAUNCHER)}
        try:
            # In a session of its own, Ctrl-C reaches only the parent, which then ends the ranks in order.
            self.process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=self.errors, env=environment, start_new_session=True)
        except OSError as error:
            self.listener.close()
            self.errors.close()
            raise RuntimeError(
                f"{launcher[0]} did not start the workers: {error}. Set TTSCSP_MPIEXEC to the mpiexec of PETSc's MPI."
            ) from None

    def _ready(self, ends: Sequence[socket.socket]) -> socket.socket:
        poll = select.poll()
        for end in ends:
            poll.register(end, select.POLLIN)
        while not (events := poll.poll(200)):
            if self.process.poll() is not None:
                raise EOFError
        return next(end for end in ends if end.fileno() == events[0][0])

    def wait(self) -> list[socket.socket]:
        """Gives the link to each rank, once all have started."""
        while len(self.ends) < 2 * self.count:
            end, _ = self._ready([self.listener]).accept()
            # Any user of the machine can reach an abstract socket.
            if struct.unpack("iII", end.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))[1] != os.geteuid():
                end.close()
                continue
            name = receive(self._ready([end]))
            if self.ends.setdefault(name, end) is not end:
                end.close()
                raise RuntimeError("mpiexec started separate programs in place of ranks. Set TTSCSP_MPIEXEC to the mpiexec of PETSc's MPI.")
        self.listener.close()
        return [self.ends["link", rank] for rank in range(self.count)]

    def ask(self, message: object) -> list[Any]:
        """Sends the message to every rank, and gives the answer of each. An answer that is an exception is raised, and ends the ranks."""
        if self.errors.closed or self.owner != os.getpid():
            raise RuntimeError("The workers have ended, or belong to the process that this one was forked from. Call factorized again.")
        try:
            links = self.wait()
            send(links, message)
            answers: dict[socket.socket, Any] = {}
            while len(answers) < self.count:
                link = self._ready([link for link in links if link not in answers])
                answers[link] = receive(link)
                if isinstance(answers[link], BaseException):
                    raise answers[link]
            return [answers[link] for link in links]
        except (EOFError, ConnectionError):
            said = self.close(at_once=True)
            advice = "A worker died. It may have run out of memory; workers=1 needs the least."
            raise RuntimeError(f"{advice} mpiexec ended with status {self.process.returncode}.\n{said}".strip()) from None
        except BaseException:
            self.close(at_once=True)
            raise

    def close(self, at_once: bool = False) -> str:
        """Ends the ranks, which must be idle unless at_once. Gives the last of what they wrote to their standard error."""
        if self.errors.closed or self.owner != os.getpid():
            return ""
        at_once = at_once or len(self.ends) < 2 * self.count
        try:
            self.listener.close()
            for (role, _), end in self.ends.items():
                if at_once or role == "link":
                    # A forked child may hold a copy of the socket, so closing it would not do.
                    with suppress(OSError):
                        end.shutdown(socket.SHUT_RDWR)
            for stop in (None, self.process.terminate, self.process.kill):
                if stop:
                    stop()
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(_SECONDS_TO_END)
                    break
            self.errors.seek(0)
            return self.errors.read()[-2000:].decode(errors="replace")
        finally:
            self.errors.close()
            for end in self.ends.values():
                end.close()
