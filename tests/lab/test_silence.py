"""A silent list gets its cause, and the controller hears only what that cause shows."""
import json
import socket
import time

import pytest

from netlab import SRPMCTL, Capture, run
from netlab.peers import scripted_reflector
from netlab.silence import causes, has_no_metrics, is_dead, is_dead_forward, losses, wait_cause


@pytest.fixture
def net(net):
    """North and south are joined, so that a list can visit both."""
    net.lab.link(net.north, net.south)
    net.north.route('2001:db8:3::/48', via=net.south)
    return net


def headend(net, *segments, **settings):
    """With the one list "both", by default over north and then south."""
    both = {'name': 'both', 'segments': list(segments or (net.north.ipv6, net.south.ipv6))}
    return net.headend(**{'policies': [net.policy(both)], 'neighbors': [net.neighbor()], **settings})


def shown(head):
    return head.show('policies')['candidate_paths'][0]['segment_lists'][0]


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_each_broken_segment_is_named_and_is_dead_in_tlv_1117(net, timestamps):
    net.reflector()
    collector = net.collector()
    head = headend(net, timestamps=timestamps)
    collector.measured_route()
    net.south.drop()
    wait_cause(head, 'segment-list', net.south.ipv6)
    route = collector.expect('announce', is_dead)
    assert is_dead_forward(route) and is_dead_forward(route['segment_lists'][0])
    assert shown(head).items() >= {'state': 'down', 'cause': 'segment-list', 'failed_segment': net.south.ipv6}.items()
    assert net.south.ipv6 in shown(head)['not_measured']

    net.north.drop()
    wait_cause(head, 'segment-list', net.north.ipv6)
    assert causes(head) == [('segment-list', net.south.ipv6), ('segment-list', net.north.ipv6)]


def test_cause_follows_the_reflector_and_the_way_back(net):
    tail = net.reflector('--reflect-stateful')
    collector = net.collector()
    head = headend(net, reflector_mode='stateful')
    collector.measured_route()
    collector.forget()
    tail.stop()
    assert 'Port Unreachable' in wait_cause(head, 'no-reflector')['reason']
    collector.expect('announce', has_no_metrics)
    assert losses(collector.events('announce') + head.events('measurement')) == {0}

    net.tail.drop(f'ip6 daddr {net.head.ipv6}', hook='output')
    net.tail.ip(f'route add blackhole {net.head.ipv6}')
    net.reflector('--reflect-stateful')
    wait_cause(head, 'endpoint-unreachable')
    assert 'forward' not in collector.expect('announce', is_dead)
    assert causes(head) == [('no-reflector', None), ('endpoint-unreachable', None)]


def test_half_of_a_dead_round_trip_is_dead_too(net):
    net.reflector()
    collector = net.collector()
    head = headend(net, one_way='half')
    collector.measured_route()
    net.tail.ip(f'route add blackhole {net.head.ipv6}')
    wait_cause(head, 'endpoint-unreachable')
    assert is_dead_forward(collector.expect('announce', is_dead))


def test_another_list_shows_that_the_reflector_answers_when_plain_routing_does_not(net):
    net.head.route(net.tail.ipv6, via=net.north)
    net.reflector()
    head = net.headend()
    head.window('north')
    net.north.drop()
    wait_cause(head, 'segment-list', net.north.ipv6, segment_list='north')


def test_broken_return_segments_are_no_forward_loss(net):
    net.tail.route('2001:db8:3::/48', via=net.south)
    net.reflector()
    head = net.headend(policies=[net.policy(net.segment_list(net.north, return_segments=[net.south.ipv6]),
                                            net.segment_list(net.north, name='plain-return'))])
    head.window('north')
    net.south.drop()
    wait_cause(head, 'endpoint-unreachable', segment_list='north')
    assert 'return-segments' in shown(head)['not_measured']


def test_way_back_that_loses_the_lists_own_flow_is_no_forward_loss(net):
    """As one dead ECMP member does. With a stateful reflector, the diagnosis has another port than the list."""
    net.tail.route(net.head.ipv6, via=net.south)
    net.reflector('--reflect-stateful')
    capture = Capture(net.tail, 'north', 1, 'ip6 proto 43')
    head = headend(net, net.north.ipv6, reflector_mode='stateful', probe_timeout='3s')
    head.window('both')
    capture.wait()
    [[port]] = capture.packets('udp.srcport')
    net.south.drop(f'udp dport {port}')
    head.expect('advertisement', is_dead)
    head.wait_for(lambda: 'only some probes' in shown(head)['not_measured'], 'the remark')
    assert not head.events('advertisement', is_dead_forward)


def test_what_has_never_answered_is_not_measured(net):
    net.tail.drop('udp dport 862', hook='input')
    head = headend(net, links=[net.head.ports['tail'].link()])
    wait_cause(head, 'no-reflector', scope='segment-list')
    wait_cause(head, 'no-reflector', scope='link')
    head.forget()
    head.collect(2, 'measurement', scope='link')
    assert not losses(head.history()) and head.show('counters')['probes_lost'] == 0
    assert 'srpmd --reflect' in shown(head)['not_measured']


def test_link_whose_reflector_stops_is_not_dead(net):
    tail = net.reflector()
    head = net.headend(policies=[], links=[net.head.ports['tail'].link()])
    head.expect('advertisement', lambda link: 'forward' in link)
    tail.stop()
    wait_cause(head, 'no-reflector', scope='link')
    head.expect('advertisement', has_no_metrics, reason='liveness')
    assert losses(head.history()) == {0}


def test_port_unreachable_from_a_firewall_on_the_way_is_no_missing_reflector(net):
    net.reflector()
    head = headend(net)
    head.window('both')
    net.south.firewall('reject', hook='forward')
    wait_cause(head, 'segment-list', net.south.ipv6)
    head.wait_for(lambda: 'Port Unreachable from' in shown(head)['not_measured'], 'the error in the remark')
    assert causes(head) == [('segment-list', net.south.ipv6)]


@pytest.mark.parametrize('host, rule', [('tail', 'udp dport 862 reject with icmpx admin-prohibited'),
                                        ('head', 'ct state invalid drop')])
def test_stopped_reflector_is_no_dead_list_behind_a_usual_firewall(net, host, rule):
    getattr(net, host).firewall(rule)
    tail = net.reflector()
    head = headend(net)
    head.window('both')
    tail.stop()
    wait_cause(head, 'no-reflector')
    head.expect('advertisement', has_no_metrics, reason='liveness')
    assert causes(head) == [('no-reflector', None)] and not head.events('advertisement', is_dead)


def test_list_that_the_endpoint_refuses_hides_no_loss_of_another(net):
    net.tail.sysctl({'ipv6/icmp/ratelimit': 0})
    net.tail.firewall('iifname south udp dport 862 reject')
    net.reflector('--timestamps', 'socket')
    head = net.headend()
    head.window('north')
    wait_cause(head, 'no-reflector', segment_list='south')
    net.north.drop(every=4)
    head.expect('measurement', lambda window: 20 < window.get('round_trip', {}).get('loss_percent', 0) < 30,
                segment_list='north')
    net.north.drop()
    wait_cause(head, 'segment-list', net.north.ipv6, segment_list='north')
    assert not losses(head.events('measurement', segment_list='south'))


def test_icmp_error_that_quotes_no_probe_in_flight_changes_nothing(net):
    """Its endpoint repeats an error about a probe that has long been answered."""
    net.reflector()
    head = headend(net, net.north.ipv6)
    capture = Capture(net.tail, 'north', 1, 'ip6 proto 43')
    capture.wait()
    probe = capture.file.read_bytes()[24 + 16 + 14:]
    head.window('both')
    net.north.drop(every=2)
    head.forget()
    with net.tail.entered(), socket.socket(socket.AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6) as icmp:
        icmp.bind((net.tail.ipv6, 0))
        head.wait_for(lambda: icmp.sendto(bytes([1, 4]) + bytes(6) + probe, (net.head.ipv6, 0)) and
                      len(head.events('measurement', lambda window: window['lost'] > 0, scope='segment-list')) >= 2,
                      'two windows with loss')
    assert head.show('counters')['probes_discarded']['no-reflector'] == 0


@pytest.mark.parametrize('flags', [(), ('--reflect-stateful',)])
def test_restart_of_the_reflector_changes_no_advertisement(net, flags):
    """Of a live list, or of a dead one. The long timeout lets a busy machine take its time over the restart."""
    tail = net.reflector(*flags)
    head = net.headend(reflector_mode='stateful' if flags else 'stateless', probe_timeout='3s', min_loss_change='0%')
    head.window('south')
    net.south.drop()
    wait_cause(head, 'segment-list', net.south.ipv6)
    head.expect('advertisement', lambda path: is_dead(path['segment_lists'][1]))
    head.forget()
    tail.stop()
    net.reflector(*flags)
    head.expect('measurement', lambda window: 'no-reflector' in window['discarded'], segment_list='north')
    windows = head.collect(6, 'measurement', segment_list='north')
    assert losses(windows) == {0} and not head.events('liveness')
    for north, south in (path['segment_lists'] for path in head.events('advertisement')):
        assert losses([north]) == {0} and 'avg_us' in north['round_trip'] and is_dead_forward(south)


def test_list_that_is_dead_from_the_start_names_its_segment(net):
    scripted_reflector(net.tail)
    head = headend(net, net.north.ipv6, '2001:db8:7::1')
    wait_cause(head, 'segment-list', '2001:db8:7::1')
    assert 'omit-endpoint-sids' in shown(head)['not_measured'] and len(causes(head)) == 1


def test_diagnosis_is_not_counted_by_a_reflector_that_only_knows_ports(net):
    net.reflector()
    capture = Capture(net.tail, 'any', 1000, 'udp dst port 862 or ip6 proto 43')
    head = headend(net, net.north.ipv6, net.south.ipv6, reflector_mode='stateful')
    head.window('both')
    net.south.drop()
    wait_cause(head, 'segment-list', net.south.ipv6)
    capture.stop()
    packets = capture.packets('ipv6.routing.srh.addr', 'udp.srcport')
    own = {port for sids, port in packets if net.south.ipv6 in sids}
    others = {port for sids, port in packets if net.south.ipv6 not in sids}
    assert own and others and not own & others
    counters, totals = head.show('counters'), shown(head)['totals']
    assert counters['diagnosis_probes'] > 0 and counters['probes_received'] == totals['received']
    assert totals['received'] == sum(net.south.ipv6 in sids for sids, port in packets)


def test_diagnosis_of_many_lists_stays_under_max_probe_rate(net):
    """Each list has a first segment of its own, so they share only the plain route."""
    sids = [f'2001:db8:2::1:{number}' for number in range(100)]
    net.north.ip(*(f'address add {sid} dev lo' for sid in sids))
    net.reflector()
    head = net.headend(max_probe_rate=500, probe_interval='200ms', policies=[
        {'color': color, 'endpoint': net.tail.ipv6, 'segments': [sid, net.south.ipv6]}
        for color, sid in enumerate(sids, 1)])
    head.collect(100, 'liveness', state='up')
    start = time.monotonic()
    net.north.run('nft', 'add table netdev seen;'
                         'add chain netdev seen in { type filter hook ingress device head priority 0; };'
                         'add rule netdev seen in counter')
    net.south.drop()
    head.collect(100, 'liveness', failed_segment=net.south.ipv6)
    rules = json.loads(net.north.run('nft', '--json', 'list', 'chain', 'netdev', 'seen', 'in').stdout)['nftables']
    assert rules[-1]['rule']['expr'][0]['counter']['packets'] <= 500 * (time.monotonic() - start) + 40
    assert {cause for cause, segment in causes(head)} == {'segment-list'}


def test_replay_decides_as_the_daemon_did_through_each_cause(net):
    tail = net.reflector()
    head = headend(net, telemetry_probes=True, neighbors=[])
    head.expect('advertisement')
    net.south.drop()
    head.expect('advertisement', is_dead_forward)
    net.tail.ip(f'route add blackhole {net.head.ipv6}')
    head.expect('advertisement', lambda path: is_dead(path) and not is_dead_forward(path))
    net.tail.ip(f'route delete blackhole {net.head.ipv6}')
    tail.stop()
    head.expect('advertisement', has_no_metrics)
    live = head.events('advertisement')
    head.forget()
    head.expect('probe')
    head.stop()

    def story(events):
        return [(event['reason'], event.get('round_trip'), event.get('forward')) for event in events]
    replayed = run(SRPMCTL, 'replay', '--config', head.config_file, '-', input=head.stdout).stdout
    assert story(map(json.loads, replayed.splitlines())) == story(live)
