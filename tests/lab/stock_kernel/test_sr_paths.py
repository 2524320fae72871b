"""Real SRv6 behaviors and label switching carry the probes through netem delays, stamped on clsact."""
import platform

import pytest

from netlab import Capture, Diamond, Srpmd, probe

# Debian 12's kernel has no TCX, so there srpmd must fall back to clsact by itself.
ATTACH = 'clsact' if tuple(map(int, platform.release().split('.')[:2])) >= (6, 6) else 'auto'
NORTH_MS, SOUTH_MS = 20, 60
TIMERS = {'probe_interval': '100ms', 'probe_timeout': '5s', 'window': '1s', 'threshold': '0%'}


def about(ms):
    """Emulation adds some milliseconds."""
    return pytest.approx(ms * 1000 + 7000, abs=7500)


def advertise(net, policies):
    """Starts the programs. Each policy is a color's endpoint and list."""
    net.reflector('--attach', ATTACH)
    collector = net.collector()
    head = net.headend(neighbors=[net.neighbor()], source=[net.head.ipv6, net.head.ipv4], attach=ATTACH, **TIMERS,
                       policies=[{'color': color, 'name': f'color{color}', **each} for color, each in policies.items()])
    return head, collector


def expect_delay(head, collector, color, ms):
    route = collector.measured_route(lambda route: route['round_trip']['min_us'] == about(ms), color=color)
    assert route['round_trip']['loss_percent'] == 0
    head.expect('measurement', scope='segment-list', color=color, timestamps='ebpf')


def test_srv6_behaviors(lab):
    net = Diamond(lab, NORTH_MS, SOUTH_MS)
    lab.link(net.north, net.south)
    end, end_x, south_end = '2001:db8:2::e', '2001:db8:2::a', '2001:db8:3::e'
    dt6, dt6_main, dx4 = '2001:db8:9::d6', '2001:db8:9::d7', '2001:db8:9::d4'
    net.north.ip(f'route add {end} encap seg6local action End dev tail',
                 f'route add {end_x} encap seg6local action End.X nh6 {net.south.ports["north"].ipv6} dev south',
                 'route add fc00:0:2::/48 encap seg6local action End flavors next-csid lblen 32 nflen 16 dev tail')
    net.south.ip(f'route add {south_end} encap seg6local action End dev tail',
                 'route add fc00:0:3::/48 encap seg6local action End flavors next-csid lblen 32 nflen 16 dev tail')
    net.tail.ip(f'route add {dt6} encap seg6local action End.DT6 table local dev north',
                f'route add {dt6_main} encap seg6local action End.DT6 table main dev north',
                f'route add {dx4} encap seg6local action End.DX4 nh4 0.0.0.0 dev north',
                'address add fc00:0:9:: dev lo')
    net.head.route('fc00::/32', via=net.north)
    net.north.route('2001:db8:3::/48', 'fc00:0:3::/48', via=net.south)
    net.south.route('2001:db8:2::/48', via=net.north)
    for transit in net.north, net.south:
        transit.route('2001:db8:9::/48', 'fc00:0:9::/48', via=net.tail)
    net.tail.route(south_end, via=net.south)

    tail, csids = net.tail.ipv6, ['fc00:0:2::', 'fc00:0:3::', 'fc00:0:9::']
    expected = {
        1: ({'endpoint': tail, 'segments': [end]}, NORTH_MS),
        2: ({'endpoint': tail, 'segments': [end_x]}, SOUTH_MS),
        3: ({'endpoint': tail, 'segments': [end, south_end], 'reduced_srh': True}, SOUTH_MS),
        4: ({'endpoint': tail, 'segments': [end, south_end, dt6], 'encapsulation': 'encaps'}, SOUTH_MS),
        5: ({'endpoint': net.tail.ipv4, 'segments': [end, dx4]}, NORTH_MS),
        6: ({'endpoint': tail, 'segments': [south_end, end] * 16}, NORTH_MS),
        7: ({'endpoint': tail, 'segments': csids[:2], 'csid': '32/16'}, SOUTH_MS),
        8: ({'endpoint': csids[2], 'segments': csids, 'csid': '32/16', 'reduced_srh': True}, SOUTH_MS),
        9: ({'endpoint': tail, 'segments': [end], 'return_segments': [south_end]}, NORTH_MS + SOUTH_MS),
        10: ({'endpoint': tail, 'segments': [end, dt6_main], 'encapsulation': 'encaps', 'mode': 'loopback'}, NORTH_MS)}
    container = Capture(net.north, 'head', 1, 'ip6 dst fc00:0:2:3:9::')
    head, collector = advertise(net, {color: policy for color, (policy, _) in expected.items()})
    for color, (_, ms) in expected.items():
        expect_delay(head, collector, color, ms)
    assert container.wait() == 0  # one address carried all three SIDs, and the tail's kernel took the checksum
    assert 'srpmd' in net.head.run('tc', 'filter', 'show', 'dev', 'north', 'egress').stdout


def test_label_switching(lab):
    net = Diamond(lab, NORTH_MS, SOUTH_MS)
    net.head.switch_label(16002, to=17002, via=net.north)
    net.head.switch_label(15003, via=net.south)
    for transit in net.north, net.south:
        transit.switch_label(17002, to=16009, via=net.tail)
        transit.switch_label(15009, via=net.tail)
        transit.switch_label(15000)
        transit.switch_label(16001, via=net.head)
    net.tail.switch_label(16009)
    net.tail.switch_label(16001, to=16001, via=net.south)
    v4, v6 = {'endpoint': net.tail.ipv4}, {'endpoint': net.tail.ipv6}
    as_written = {'interface': 'south', 'next_hop': net.south.ports['head'].ipv4}
    expected = {
        1: (v4 | {'segments': [16002]}, NORTH_MS),
        2: (v6 | {'segments': [16002]}, NORTH_MS),
        3: (v4 | {'segments': [15003, 15009]}, SOUTH_MS),
        4: (v6 | {'segments': [15003, 15009], 'explicit_null': True}, SOUTH_MS),
        5: (v4 | {'segments': [15000, 15000, 17002], **as_written}, SOUTH_MS),
        6: (v4 | {'segments': [15003, *[15000] * 30, 17002]}, SOUTH_MS),
        7: (v4 | {'segments': [16002], 'return_segments': [16001]}, NORTH_MS + SOUTH_MS),
        8: (v4 | {'segments': [16002], 'return_segments': [16001], 'mode': 'loopback'}, NORTH_MS + SOUTH_MS),
        9: ({'endpoint': '0.0.0.0', 'segments': [15003, 15009]}, SOUTH_MS)}
    head, collector = advertise(net, {color: policy for color, (policy, _) in expected.items()})
    for color, (_, ms) in expected.items():
        expect_delay(head, collector, color, ms)

    net.head.switch_label(16002, to=17002, via=net.south)
    expect_delay(head, collector, 1, SOUTH_MS)
    net.head.run('ip', '-family', 'mpls', 'route', 'delete', 16002)
    route = collector.expect('announce', lambda route: 'round_trip' not in route, color=1, valid=False)
    assert '16002' in head.expect('liveness', color=1, state='down')['reason'] and not route['active']
    head.stop()

    hops = [f'nexthop as 17002 via inet {host.ports["head"].ipv4} dev {host.name}' for host in (net.north, net.south)]
    net.head.run('ip', '-family', 'mpls', 'route', 'add', 16002, *' '.join(hops).split())
    summary = probe(net.head, net.tail.ipv4, '--segments', 16002, '--source', net.head.ipv4, '--ecmp-sweep', 2,
                    '--probe-timeout', '5s', count=20)
    assert [(flow['min_us'], flow['slow']) for flow in summary['flows']] == \
        [(about(NORTH_MS), False), (about(SOUTH_MS), True)]


def test_vlan_on_a_bond_is_stamped_once(lab):
    head, tail = lab.host('head', '2001:db8:1::1'), lab.host('tail', '2001:db8:9::1')
    lab.link(head, tail, delay_ms=NORTH_MS)
    for number, (host, far) in enumerate([(head, tail), (tail, head)], 1):
        host.ip('link add bundle type bond', f'link set {far.name} down', f'link set {far.name} master bundle',
                'link set bundle up', 'link add link bundle name tagged up type vlan id 7',
                f'address add 2001:db8:7::{number}/64 dev tagged', f'route add {far.ipv6} via 2001:db8:7::{3 - number}')
    head.run('ping', '-c1', '-w60', tail.ipv6)
    tail.drop('udp dport 862', hook='input')
    Srpmd(tail, '--reflect').ready()
    for timestamps in 'ebpf', 'socket':
        summary = probe(head, tail.ipv6, '--segments', tail.ipv6, '--probe-timeout', '5s', '--timestamps', timestamps)
        assert (summary['timestamps'], summary['received'], summary['discarded']) == (timestamps, 10, {})
        assert summary['round_trip']['min_us'] == about(2 * NORTH_MS)
