"""The owner of every host, link, process and file of one experiment."""
import contextlib
import itertools
import shutil
import signal
import tempfile
from pathlib import Path

from .host import Host
from .link import Link


class Lab:
    """A context manager that removes all it made, then raises if a program ended uncleanly."""

    def __init__(self):
        self.folder = Path(tempfile.mkdtemp(prefix='srpmd-'))
        self.name = self.folder.name
        self.hosts, self.links, self.processes = [], [], []
        self._files = itertools.count(1)

    def path(self, name):
        """A new file name in the lab's folder."""
        return self.folder / f'{next(self._files)}-{name}'

    def host(self, name, ipv6=None, ipv4=None):
        """A router with these loopback addresses."""
        return Host(self, name, ipv6, ipv4)

    def link(self, a, b, delay_ms=None):
        self.links.append(Link(a, b, len(self.links) + 1, delay_ms))
        return self.links[-1]

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        with contextlib.ExitStack() as steps:  # last in, first out, and each step runs whatever the others do
            interruptions = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
            steps.callback(signal.pthread_sigmask, signal.SIG_SETMASK,
                           signal.pthread_sigmask(signal.SIG_BLOCK, interruptions))
            steps.callback(shutil.rmtree, self.folder)
            steps.callback(self._check_exits)
            for host in self.hosts:
                steps.callback(host.remove)
            for process in self.processes:
                steps.callback(process.stop)

    def _check_exits(self):
        if unclean := [process.log() for process in self.processes if not process.ended_cleanly()]:
            raise RuntimeError('a program ended uncleanly\n' + '\n'.join(unclean))
