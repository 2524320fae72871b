"""A probe leaves the headend as forwarded traffic does, whatever else is set up there."""
import re
import socket
import struct

import pytest

from netlab import Diamond, Srpmd, has_delay, probe

BOTH_KINDS = pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
ANYCAST = '2001:db8:a::1'


def along(net, *flags, sid=None, **options):
    return probe(net.head, net.tail.ipv6, '--segments', sid or net.north.ipv6, '--source', net.head.ipv6, *flags,
                 **options)


def gateway(host):
    return host.ports['head'].ipv6


def share_anycast(net):
    for transit in net.north, net.south:
        transit.ip(f'address add {ANYCAST} dev lo')


@pytest.mark.parametrize('dead', ['north', 'south'])
@pytest.mark.parametrize('weights, routes', [
    ((1, 1), 'route add {sid} nexthop via {north} nexthop via {south}'),
    ((9, 3), 'route add {sid} nexthop via {north} weight 9 nexthop via {south} weight 3'),
    ((3, 1), 'nexthop add id 1 via {north} dev north\nnexthop add id 2 via {south} dev south\n'
             'nexthop add id 3 group 1,3/2,1\nroute add {sid} nhid 3')], ids=['multipath', 'weighted', 'group'])
def test_sweep_loses_the_share_of_a_next_hop_whose_neighbor_is_dead(net, dead, weights, routes):
    share_anycast(net)
    net.head.sysctl({'ipv4/nexthop_compat_mode': 0})
    net.head.ip(routes.format(sid=ANYCAST, north=gateway(net.north), south=gateway(net.south)))
    host = getattr(net, dead)
    net.head.ip(f'neighbor delete {gateway(host)} dev {dead}')
    host.ip(f'address delete {gateway(host)}/64 dev head')
    net.reflector()
    summary = along(net, '--ecmp-sweep', 16, sid=ANYCAST, count=160)
    assert (summary['lost'], summary['discarded']) == (160 * weights[dead == 'south'] // sum(weights), {})


@pytest.mark.parametrize('rule, flags', [('from 2001:db8:1::1', []), ('tos 0x10', ['--dscp', 4])])
def test_routing_rules_see_the_probes_own_flow(lab, rule, flags):
    net = Diamond(lab, north_ms=10, south_ms=40)
    share_anycast(net)
    net.head.ip(f'route add {ANYCAST} via {gateway(net.south)} table 7')
    net.head.run('ip', '-6', 'rule', 'add', *rule.split(), 'table', 7)
    net.reflector()
    assert has_delay(along(net, *flags, sid=ANYCAST), 40)
    net.head.route(ANYCAST, via=net.north)
    assert has_delay(along(net, *flags, sid=ANYCAST), 40)
    assert has_delay(probe(net.head, net.tail.ipv6, '--segments', ANYCAST, '--source', net.head.ports['tail'].ipv6), 10)


@BOTH_KINDS
def test_drop_in_a_queue_that_traffic_shares_is_loss(net, timestamps):
    net.reflector()
    net.north.route('::/0', via=net.head)
    net.controller.route('::/0', via=net.head)
    net.head.run('tc', 'qdisc', 'add', 'dev', 'north', 'root', 'tbf', 'rate', '50kbit', 'burst', 1600, 'limit', 1600)
    ping = net.controller.start('ping', '-q', '-c', 300, '-i', 0.01, '-s', 84, net.north.ipv6)
    summary = along(net, '--timestamps', timestamps, '--probe-timeout', '2s', count=300)
    ping.wait()
    assert float(re.search(r'([\d.]+)% packet loss', ping.stdout)[1]) > 20
    assert summary['round_trip']['loss_percent'] > 20 and summary['discarded'] == {}


@BOTH_KINDS
def test_drop_by_an_egress_filter_is_loss(net, timestamps):
    net.reflector()
    net.head.run('nft', 'add table netdev wall;'
                        'add chain netdev wall out { type filter hook egress device north priority 0; };'
                        'add rule netdev wall out udp dport 862 numgen inc mod 4 == 3 drop')
    summary = along(net, '--timestamps', timestamps, count=100)
    assert (summary['lost'], summary['discarded']) == (25, {})


def test_route_whose_lifetime_ends_is_no_route(net):
    net.reflector()
    net.head.sysctl({'ipv6/route/gc_interval': 3600})  # so the kernel does not announce it
    head = net.headend()
    head.window('north')
    net.head.ip(f'route add 2001:db8:2::/48 via {gateway(net.north)} metric 2000 expires 2',
                'route delete 2001:db8:2::/48 metric 1024')
    head.expect('liveness', segment_list='north', cause='no-route')


def test_flow_label_lease_stops_no_sweep(net):
    flowlabel_mgr, get, exclusive, create = 32, 0, 1, 1  # <linux/in6.h>, as `ping -F` uses them
    net.reflector()
    with net.head.entered(), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.IPPROTO_IPV6, flowlabel_mgr, socket.inet_pton(socket.AF_INET6, net.tail.ipv6) +
                         struct.pack('!I', 5) + struct.pack('BBHHHI', get, exclusive, create, 0, 0, 0))
        summary = along(net, '--ecmp-sweep', 8, count=16)
    assert (summary['received'], summary['discarded']) == (16, {})


@BOTH_KINDS
@pytest.mark.parametrize('rules', [
    'chain out { type nat hook postrouting priority 100; masquerade random; }',
    'chain in { type filter hook input priority 0; policy drop; ct state established,related accept; }\n'
    'chain out { type filter hook output priority 0; ct state invalid drop; }'], ids=['nat', 'firewall'])
def test_nat_and_a_stateful_firewall_stop_no_measuring(lab, timestamps, rules):
    net = Diamond(lab, north_ms=10)
    net.head.run('nft', '-f', '-', input=f'table inet other {{\n{rules}\n}}')
    net.reflector()
    for endpoint, size in (net.tail.ipv6, 200), (net.tail.ipv6, 1400), (net.tail.ipv4, 200), (net.tail.ipv4, 1400):
        summary = probe(net.head, endpoint, '--segments', f'{net.north.ipv6},{net.tail.ipv6}', '--packet-size', size,
                        '--timestamps', timestamps, '--source', f'{net.head.ipv6},{net.head.ipv4}')
        assert (summary['received'], summary['discarded'], summary['timestamps']) == (10, {}, timestamps)
        assert has_delay(summary, 10)


def test_first_probe_waits_for_its_next_hop(net):
    net.head.ip(f'neighbor delete {gateway(net.north)} dev north')
    net.reflector()
    assert along(net, '--probe-timeout', '10s', count=1)['received'] == 1


def test_neighbor_that_stops_answering_is_loss_though_it_would_forward(net):
    net.reflector()
    head = net.headend()
    head.window('north')
    net.north.ip(f'address delete {gateway(net.north)}/64 dev head')
    net.head.ip(f'neighbor delete {gateway(net.north)} dev north')
    head.expect('liveness', segment_list='north', state='down')
    net.north.ports['head'].bring_up()
    head.forget()
    head.expect('liveness', segment_list='north', state='up')


def test_kernel_resolves_the_next_hop_for_a_process_that_may_not(net):
    net.head.ip(f'neighbor delete {gateway(net.north)} dev north')
    net.reflector()
    head = Srpmd(net.head, config=net.settings(), under=['setpriv', '--bounding-set=-net_admin'])
    head.window('north', lambda window: window['received'] == window['sent'])
    assert not head.events('liveness', state='down')
