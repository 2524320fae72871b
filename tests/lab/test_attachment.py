"""The eBPF programs share an interface politely, on either tc hook."""
import json
import platform
import socket

import pytest

from netlab import Srpmd, wait_for

HAS_TCX = tuple(map(int, platform.release().split('.')[:2])) >= (6, 6)
HOOKS = [pytest.param('tcx', marks=pytest.mark.skipif(not HAS_TCX, reason='TCX needs Linux 6.6')), 'clsact']
DIRECTIONS = 'ingress', 'egress'
DROP_LONG_PACKETS = '4,128 0 0 0,53 0 1 1000,6 0 0 2,6 0 0 4294967295'  # classic BPF: len >= 1000 ? shot : unspec


def filters(host, interface, direction):
    listing = host.run('tc', '-json', 'filter', 'show', 'dev', interface, direction).stdout
    return [entry for entry in json.loads(listing or '[]') if 'options' in entry]


def pings(host, address, size):
    return host.run('ping', '-c1', '-W2', '-s', size, address, check=False).returncode == 0


@pytest.mark.parametrize('hook', HOOKS)
def test_hook_measures_and_is_left_clean(net, hook):
    net.tail.drop('udp dport 862', hook='input')
    net.reflector('--attach', hook)
    head = net.headend('--attach', hook)
    window = head.window('north')
    assert (window['timestamps'], window['lost']) == ('ebpf', 0)
    assert bool(filters(net.head, 'north', 'egress')) == (hook == 'clsact')
    head.stop()
    assert [filters(net.head, port, direction) for port in net.head.ports for direction in DIRECTIONS] == [[]] * 8


@pytest.mark.parametrize('hook', HOOKS)
def test_foreign_traffic_passes_unchanged(net, hook):
    net.reflector('--attach', hook)
    net.headend('--attach', hook).window('north')
    for family, address in (socket.AF_INET6, net.tail.ipv6), (socket.AF_INET, net.tail.ipv4):
        assert pings(net.head, address, 1200)
        with net.tail.entered():
            server = socket.socket(family, socket.SOCK_DGRAM)
        with net.head.entered():
            client = socket.socket(family, socket.SOCK_DGRAM)
        with server, client:
            for each in server, client:
                each.settimeout(30)
            server.bind((address, 863))
            like_a_probe = bytes(range(44))
            client.sendto(like_a_probe, (address, 863))
            data, source = server.recvfrom(2000)
            server.sendto(data, source)
            assert data == client.recv(2000) == like_a_probe


@pytest.mark.parametrize('direction', DIRECTIONS)
@pytest.mark.parametrize('hook', HOOKS)
def test_another_filter_still_runs_and_stays(net, hook, direction):
    net.head.run('tc', 'qdisc', 'add', 'dev', 'tail', 'clsact')
    net.head.run('tc', 'filter', 'add', 'dev', 'tail', direction, 'pref', 60000, 'bpf', 'da', 'bytecode',
                 DROP_LONG_PACKETS)
    theirs = filters(net.head, 'tail', direction)
    net.reflector()
    head = net.headend('--attach', hook)
    head.window('north')
    assert pings(net.head, net.tail.ipv6, 100) and not pings(net.head, net.tail.ipv6, 1200)
    head.stop()
    assert filters(net.head, 'tail', direction) == theirs != []


def test_restart_after_a_crash_does_not_pile_up_filters(net):
    net.reflector()
    crashed = net.headend('--attach', 'clsact')
    count = len(filters(net.head, 'north', 'egress'))
    crashed.kill()
    assert net.headend('--attach', 'clsact').window('north')['lost'] == 0
    assert len(filters(net.head, 'north', 'egress')) == count > 0


def test_new_interface_is_attached(net):
    net.reflector()
    head = net.headend('--attach', 'clsact', policies=[net.policy({'name': 'west', 'segments': ['2001:db8:4::1']})])
    west = net.lab.host('west', '2001:db8:4::1')
    net.lab.link(net.head, west)
    net.lab.link(west, net.tail)
    west.route(net.tail.ipv6, via=net.tail)
    net.head.route(west.ipv6, via=west)
    wait_for(lambda: filters(net.head, 'west', 'egress'), 'a filter on the new interface')
    assert head.window('west')['timestamps'] == 'ebpf'


def test_one_daemon_can_probe_and_reflect(net):
    back = {'color': 1, 'endpoint': net.head.ipv6,
            'candidate_paths': [{'segment_lists': [{'name': 'back', 'segments': [net.north.ipv6]}]}]}
    net.tail.route(net.north.ipv6, via=net.north)
    head = net.headend(reflect=True)
    tail = Srpmd(net.tail, config=head.config | {'source': [net.tail.ipv6], 'policies': [back]})
    head.window('north', lambda window: window['lost'] == 0)
    tail.window('back', lambda window: window['lost'] == 0)
