"""packaging/demo tells its story and leaves nothing behind."""
import contextlib
import os
import re
import signal
import urllib.request
from pathlib import Path

import pytest

from netlab import TOP


@pytest.fixture
def demo(lab):
    return lab.host('desk').start('env', '--default-signal', f'TMPDIR={lab.folder}', TOP / 'packaging' / 'demo')


def lab_name(demo):
    return demo.wait_for(lambda: re.search(r'namespaces (srpmd-\w+)-', demo.stdout), 'the lab', timeout=600)[1]


def leftovers(demo, name):
    """Its namespaces, its files, and the processes that inherited its environment."""
    found = [*Path('/run/netns').glob(f'{name}-*'), *demo.host.lab.folder.glob('srpmd-*')]
    for environment in Path('/proc').glob('[0-9]*/environ'):
        with contextlib.suppress(OSError):
            if f'TMPDIR={demo.host.lab.folder}\0'.encode() in environment.read_bytes():
                found.append(environment.parent)
    return found


def test_demo_shows_the_anomaly_and_ends(demo):
    name = lab_name(demo)
    assert demo.wait(timeout=60) == 0
    before, _, after = demo.stdout.partition('Degrading')
    assert '2001:db8:2::1' in before and '(A)' not in before and '(A)' in after
    assert 'cause segment-list, at segment 2001:db8:3::1' in after and '<- breaks here' in after
    assert leftovers(demo, name) == []


@pytest.mark.parametrize('moment', ['namespaces', 'Degrading'])
def test_ctrl_c_leaves_nothing(demo, moment):
    name = lab_name(demo)
    demo.wait_for(lambda: moment in demo.stdout, moment)
    assert leftovers(demo, name)
    os.killpg(demo.pid, signal.SIGINT)
    assert demo.wait() == 128 + signal.SIGINT
    assert 'Traceback' not in demo.stderr
    assert leftovers(demo, name) == []


def test_watch_serves_a_changing_lab_until_ctrl_c(lab):
    desk = lab.host('desk')
    demo = desk.start('env', '--default-signal', f'TMPDIR={lab.folder}', TOP / 'packaging' / 'demo', '--watch')
    name = lab_name(demo)
    url = demo.wait_for(lambda: re.search(r'http://127.0.0.1:\d+/', demo.stdout), 'the address')[0]

    def anomalous():
        with desk.entered(), urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url + 'routes') as page:
            return b'"anomalous":["delay"' in page.read()
    demo.wait_for(lambda: '80 ms' in demo.stdout, 'the slow step', timeout=60)
    demo.wait_for(anomalous, 'the A bit')
    os.killpg(demo.pid, signal.SIGINT)
    assert demo.wait() == 128 + signal.SIGINT
    assert 'Traceback' not in demo.stderr
    assert leftovers(demo, name) == []
