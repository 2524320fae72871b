"""Runs the tests of a folder in a virtual machine.

The folder's first test boots the machine, in which a second pytest collects the folder and waits. We send it the name
of each test, and pass its reports on as our own.
"""
import os
import platform
import shlex
import subprocess
import sys

import pytest
from _pytest.runner import runtestprotocol

from .process import EMULATED, run
from .product import BUILD
from .vm import Channel, VirtualMachine

FAILURES = (OSError, RuntimeError, subprocess.SubprocessError)
TIMEOUT = 1200  # seconds, for the boot and for each test


def run_in_guest(config, folder, release):
    """For a conftest's pytest_configure."""
    config.pluginmanager.register(TestServer() if EMULATED else TestRelay(folder, release))


def identity(item):
    return f'{item.path.name}::{item.getmodpath()}'


class TestServer:
    """The plugin of the pytest inside. It is told of the next test too, so as to keep the fixtures that both use."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        run('modprobe', '-a', 'mpls_router', 'mpls_iptunnel')  # the others load on demand
        items = {identity(item): item for item in session.items}
        channel = Channel.in_guest()
        channel.send('ready')
        while True:
            this, following = channel.receive()
            reports = runtestprotocol(items[this], log=False, nextitem=items.get(following))
            channel.send([session.config.hook.pytest_report_to_serializable(config=session.config, report=report)
                          for report in reports])


class TestRelay:
    """The plugin of the pytest outside."""

    def __init__(self, folder, release):
        self.folder, self.release = folder, release
        self.machine = self.boot_failure = None

    def owns(self, item):
        return item is not None and self.folder in item.path.parents

    def boot(self, config):
        if self.boot_failure:
            raise RuntimeError(self.boot_failure)
        passed_on = {key: value for key, value in os.environ.items()
                     if key == 'CI' or key.startswith('SRPMD_') or key.endswith('SAN_OPTIONS')}
        environment = {**passed_on, 'PATH': '/usr/sbin:/usr/bin:/sbin:/bin', 'LANG': 'C.UTF-8', 'SRPMD_BUILD': BUILD,
                       'SRPMD_EMULATED': 1, 'PYTEST_DISABLE_PLUGIN_AUTOLOAD': 1, 'PYTHONUNBUFFERED': 1}
        command = ['env', '-C', str(config.rootpath), *(f'{key}={value}' for key, value in environment.items()),
                   sys.executable, '-m', 'pytest', '-q', str(self.folder)]
        try:
            self.machine = VirtualMachine(shlex.join(command), TIMEOUT, self.release)
            self.machine.channel.receive()
        except FAILURES as error:
            self.boot_failure = f'it did not start: {error}'
            raise

    def shut_down(self):
        """Returns what was on the console."""
        machine, self.machine = self.machine, None
        if machine is None:
            return ''
        console = machine.console()
        machine.stop()
        return console

    def run_inside(self, item, nextitem):
        config = item.config
        try:
            if self.machine is None:
                self.boot(config)
            self.machine.channel.send([identity(item), identity(nextitem) if self.owns(nextitem) else None])
            return [config.hook.pytest_report_from_serializable(config=config, data=data)
                    for data in self.machine.channel.receive()]
        except FAILURES as error:  # the next test gets a new machine
            text = f'the virtual machine failed: {error}\n{self.shut_down()[-8000:]}'
            return [pytest.TestReport(item.nodeid, item.location, {}, 'failed', text, 'call')]

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtest_protocol(self, item, nextitem):
        if not self.owns(item):
            return None
        if platform.machine() != 'x86_64':
            item.add_marker(pytest.mark.skip("the virtual machine runs this machine's programs, which must be x86-64"))
            return None
        item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
        for report in self.run_inside(item, nextitem):
            report.nodeid = item.nodeid
            if isinstance(report.longrepr, list):  # the reason for a skip, which JSON has changed
                report.longrepr = tuple(report.longrepr)
            item.ihook.pytest_runtest_logreport(report=report)
        item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
        return True

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items):
        """One worker takes them all, so that there is one boot, and takes them first, because they take longest."""
        items.sort(key=lambda item: not self.owns(item))
        for item in filter(self.owns, items):
            item.add_marker(pytest.mark.xdist_group(self.folder.name))

    def pytest_unconfigure(self):
        self.shut_down()
