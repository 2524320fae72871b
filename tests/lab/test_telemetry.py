"""The telemetry's destinations: readers that stall or leave, log rotation, and a full disk."""
import json
import os
import signal
import socket
from pathlib import Path

import pytest

from netlab import SRPMCTL, Srpmd, run


def show(daemon, topic):
    return json.loads(run(SRPMCTL, 'show', topic, '--json', '--control-socket', daemon.control_socket).stdout)


def counter(daemon, name):
    return show(daemon, 'counters')[name]


def wait_to_grow(daemon, name, by=1):
    goal = counter(daemon, name) + by
    daemon.wait_for(lambda: counter(daemon, name) >= goal, f'{name} to grow')


def chatty_headend(net, *flags, under=(), policy=None, **settings):
    """A headend that reports every probe. Its `start` event may go anywhere, so its socket shows that it is ready."""
    net.reflector()
    config = {'source': [net.head.ipv6], 'probe_interval': '10ms', 'window': '1s', 'telemetry_probes': True,
              'policies': [policy or net.policy()]}
    daemon = Srpmd(net.head, *flags, config=config | settings, under=under)
    daemon.wait_for(lambda: run(SRPMCTL, 'show', 'counters', '--control-socket', daemon.control_socket,
                                check=False).returncode == 0, 'its control socket')
    return daemon


def whole_events(text):
    assert text.endswith('\n')
    return [json.loads(line) for line in text.splitlines()]


def test_standard_output_that_stalls_and_leaves_costs_only_events(net):
    pipe = net.lab.path('pipe')
    os.mkfifo(pipe)
    collector = net.collector()
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), 'rb', buffering=0) as reader:
        headend = chatty_headend(net, under=['sh', '-c', 'exec "$@" >"$0"', pipe], probe_interval='1ms',
                                 policy=net.policy(name='g' * 250), asn=net.ASN, router_id=net.head.ipv4,
                                 neighbors=[net.neighbor(hold_time='3s')])
        wait_to_grow(headend, 'telemetry_events_dropped')
        headend.expect_log('standard output: the reader does not keep up')
        wait_to_grow(headend, 'probes_received', by=1000)
        assert whole_events(reader.read(65536).decode())[0]['event'] == 'start'
    wait_to_grow(headend, 'telemetry_events_dropped', by=1000)
    assert counter(headend, 'probes_lost') == 0
    collector.measured_route()
    assert show(headend, 'neighbors')['neighbors'][0]['times_established'] == 1


def test_a_stalled_reader_does_not_hold_up_the_exit(net):
    path = net.lab.path('events')
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(path))
        listener.listen()
        headend = chatty_headend(net, '--telemetry', f'unix:{path}', probe_interval='1ms')
        headend.wait_for(lambda: counter(headend, 'probes_sent') > counter(headend, 'telemetry_events_written') + 1000,
                         'a backlog')
        assert headend.stop() == 0


def test_sighup_reopens_the_file(net):
    path, rotated = net.lab.path('events'), net.lab.path('rotated')
    headend = chatty_headend(net, '--telemetry', path)
    wait_to_grow(headend, 'telemetry_events_written', by=10)
    path.rename(rotated)
    headend.signal(signal.SIGHUP)
    headend.wait_for(lambda: path.exists() and '"probe"' in path.read_text(), 'events in a new file')
    headend.stop()
    events = whole_events(rotated.read_text()) + whole_events(path.read_text())
    numbers = sorted(event['seq'] for event in events if event['event'] == 'probe' and event['segment_list'] == 'north')
    assert numbers == list(range(numbers[0], numbers[-1] + 1))


@pytest.mark.parametrize('kind', ['unix', 'tcp'])
def test_a_reader_may_come_late_leave_and_return(net, kind):
    path = str(net.lab.path('events'))
    address, destination = (path, f'unix:{path}') if kind == 'unix' else (('::1', 5170), 'tcp:[::1]:5170')
    headend = chatty_headend(net, '--telemetry', destination)
    headend.expect_log('cannot connect')
    with net.head.entered():
        listener = socket.socket(socket.AF_UNIX if kind == 'unix' else socket.AF_INET6)
    with listener:
        listener.bind(address)
        listener.listen()
        listener.settimeout(30)
        first_events = []
        for _ in range(3):
            with listener.accept()[0] as connection, connection.makefile() as lines:
                connection.settimeout(30)
                first_events.append([json.loads(lines.readline()) for _ in range(20)][0]['event'])
    assert first_events[0] == 'start' and 'start' not in first_events[1:]


def test_a_full_disk_leaves_no_torn_line(net):
    disk = net.lab.path('disk')
    disk.mkdir()
    # The daemon has a mount namespace of its own, so the file system goes with it.
    mount = 'mount -t tmpfs -o size=256k none "$0" && head -c 240k /dev/zero >"$0/ballast" && exec "$@"'
    headend = chatty_headend(net, '--telemetry', disk / 'events', under=['unshare', '--mount', 'sh', '-c', mount, disk])
    inside = Path(f'/proc/{headend.pid}/root{disk}')
    headend.expect_log('No space left on device')
    wait_to_grow(headend, 'telemetry_events_dropped', by=10)

    with open(inside / 'events') as file:
        (inside / 'ballast').unlink()
        wait_to_grow(headend, 'telemetry_events_written', by=20)
        written = counter(headend, 'telemetry_events_written')
        headend.stop()
        assert len(whole_events(file.read())) >= written
