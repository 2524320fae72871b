"""Runs this folder's tests on Debian 13's kernel and FRR. Tests share a network, and each starts its own srpmd on h."""
import os
from pathlib import Path

import pytest

from netlab import Lab
from netlab.debian import Release
from netlab.guest import run_in_guest
from netlab.judge import Rib
from netlab.mpls_square import MplsSquare
from netlab.srv6_square import Srv6Square

SUITE = os.environ.get('SRPMD_FRR_SUITE', 'trixie')


def pytest_configure(config):
    run_in_guest(config, Path(__file__).parent, Release(SUITE, programs=['frr', 'iproute2']))


def with_reflector(square):
    with Lab() as lab:
        net = square(lab)
        net.reflector()
        yield net


@pytest.fixture(scope='session')
def srv6():
    yield from with_reflector(Srv6Square)


@pytest.fixture(scope='module')
def mpls():
    yield from with_reflector(MplsSquare)


@pytest.fixture
def rib(net):
    """What the BGP-LS neighbor holds. That neighbor and later programs end with the test, but not t's reflector."""
    earlier = len(net.lab.processes)
    yield Rib(net.collector())
    for process in reversed(net.lab.processes[earlier:]):
        if process is not net.tail:
            process.stop()
            assert process.ended_cleanly(), process.log()


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    if report.failed and call.when == 'call' and (net := item.funcargs.get('net')):
        report.sections += [(process.name, process.log()) for process in net.lab.processes
                            if process.running and process.name.startswith('srpm')]
