"""Runs this folder's tests on Debian's stock kernel.

The first test boots a virtual machine, in which a second pytest collects this folder and waits. We send it the name of
each test, and pass its reports on as our own.
"""
import os
import platform
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from _pytest.runner import runtestprotocol

from netlab import BUILD, run
from netlab.process import EMULATED
from netlab.vm import Channel, VirtualMachine

HERE = Path(__file__).parent
TIMEOUT = 600  # seconds for a test, the boot included
FAILURES = (OSError, RuntimeError, subprocess.SubprocessError)
MACHINE = pytest.StashKey[VirtualMachine]()
BOOT_FAILURE = pytest.StashKey[str]()


def identity(item):
    return f'{item.path.name}::{item.getmodpath()}'


class Guest:
    """The plugin of the pytest inside."""

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session):
        run('modprobe', '-a', 'mpls_router', 'mpls_iptunnel')  # the others load on demand
        items = {identity(item): item for item in session.items}
        channel = Channel.in_guest()
        channel.send('ready')
        while True:
            reports = runtestprotocol(items[channel.receive()], log=False)
            channel.send([session.config.hook.pytest_report_to_serializable(config=session.config, report=report)
                          for report in reports])


def pytest_configure(config):
    if EMULATED:
        config.pluginmanager.register(Guest())


def boot(config):
    if BOOT_FAILURE in config.stash:
        raise RuntimeError(config.stash[BOOT_FAILURE])
    environment = {'PATH': '/usr/sbin:/usr/bin:/sbin:/bin', 'LANG': 'C.UTF-8', 'SRPMD_BUILD': BUILD,
                   'SRPMD_EMULATED': 1, 'PYTEST_DISABLE_PLUGIN_AUTOLOAD': 1, 'PYTHONUNBUFFERED': 1,
                   **{key: value for key, value in os.environ.items() if key == 'CI' or key.endswith('SAN_OPTIONS')}}
    command = ['env', '-C', str(config.rootpath), *(f'{key}={value}' for key, value in environment.items()),
               sys.executable, '-m', 'pytest', '-q', str(HERE)]
    try:
        machine = config.stash[MACHINE] = VirtualMachine(shlex.join(command), TIMEOUT)
        machine.channel.receive()
    except FAILURES as error:
        config.stash[BOOT_FAILURE] = f'it did not start: {error}'
        raise


def shut_down(config):
    """Returns what was on the console."""
    if (machine := config.stash.get(MACHINE, None)) is None:
        return ''
    del config.stash[MACHINE]
    console = machine.console()
    machine.stop()
    return console


def run_inside(item):
    config = item.config
    try:
        if MACHINE not in config.stash:
            boot(config)
            config.add_cleanup(lambda: shut_down(config))
        channel = config.stash[MACHINE].channel
        channel.send(identity(item))
        return [config.hook.pytest_report_from_serializable(config=config, data=data) for data in channel.receive()]
    except FAILURES as error:  # the next test gets a new machine
        text = f'the virtual machine failed: {error}\n{shut_down(config)[-8000:]}'
        return [pytest.TestReport(item.nodeid, item.location, {}, 'failed', text, 'call')]


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item):
    if EMULATED or HERE not in item.path.parents:
        return None
    if platform.machine() != 'x86_64':
        item.add_marker(pytest.mark.skip("the virtual machine runs this machine's programs, which must be x86-64"))
        return None
    item.ihook.pytest_runtest_logstart(nodeid=item.nodeid, location=item.location)
    for report in run_inside(item):
        report.nodeid = item.nodeid
        if isinstance(report.longrepr, list):  # the reason for a skip, which JSON has changed
            report.longrepr = tuple(report.longrepr)
        item.ihook.pytest_runtest_logreport(report=report)
    item.ihook.pytest_runtest_logfinish(nodeid=item.nodeid, location=item.location)
    return True


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes them all, so that there is one boot, and takes them first, because they take longest."""
    if EMULATED:
        return
    items.sort(key=lambda item: HERE not in item.path.parents)
    for item in items:
        if HERE in item.path.parents:
            item.add_marker(pytest.mark.xdist_group('stock-kernel'))
