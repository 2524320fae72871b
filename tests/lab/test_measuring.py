"""Probes cross a real SRv6 network, and the telemetry reports what happened to them."""
import os
import statistics
from datetime import datetime, timezone

import pytest

from netlab import Capture, Diamond, Srpmd, has_delay

SRH = 'ip6 proto 43'


def test_each_list_takes_its_own_path(net):
    captures = {host: Capture(host, 'head', 20, SRH) for host in (net.north, net.south)}
    net.reflector()
    net.headend()
    sessions = set()
    for host, capture in captures.items():
        probes = capture.packets('ipv6.src', 'ipv6.dst', 'ipv6.routing.srh.addr', 'udp.dstport', 'udp.payload')
        assert len(probes) == 20
        assert {probe[:4] for probe in probes} == {(net.head.ipv6, host.ipv6, f'{net.tail.ipv6},{host.ipv6}', '862')}
        payloads = [bytes.fromhex(probe[4]) for probe in probes]
        assert [int.from_bytes(payload[:4]) for payload in payloads] == list(range(20))
        sessions |= {payload[14:16] for payload in payloads}
    assert len(sessions) == 2 and bytes(2) not in sessions  # RFC 8972 section 3


def test_segments_are_visited_in_order(lab):
    """Leaving out north gives 10 ms, leaving out south 60 ms, and the reverse order 80 ms."""
    net = Diamond(lab, north_ms=60, south_ms=10)
    lab.link(net.north, net.south, delay_ms=20)
    net.north.route(net.south.ipv6, via=net.south)
    net.south.route(net.north.ipv6, via=net.north)
    hops = [Capture(host, previous.name, 1, SRH)
            for previous, host in ((net.head, net.north), (net.north, net.south), (net.south, net.tail))]
    net.reflector()
    both = {'name': 'both', 'segments': [net.north.ipv6, net.south.ipv6]}
    net.headend(policies=[net.policy(both)]).window_with_delay('both', 20 + 10)
    assert [hop.packets('ipv6.dst', 'ipv6.routing.segleft') for hop in hops] == \
        [[(net.north.ipv6, '2')], [(net.south.ipv6, '1')], [(net.tail.ipv6, '0')]]


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_injected_delay_is_measured(lab, timestamps):
    net = Diamond(lab, north_ms=10, south_ms=25)
    net.reflector()
    head = net.headend(timestamps=timestamps)
    assert head.history()[0]['timestamps'] == timestamps
    for name, ms in ('north', 10), ('south', 25):
        window = head.window_with_delay(name, ms)
        assert window['timestamps'] == timestamps
        delay = window['round_trip']
        assert delay['min_us'] <= delay['p50_us'] <= delay['p99_us'] <= delay['max_us']
        assert delay['min_us'] <= delay['avg_us'] <= delay['max_us']


def test_telemetry_names_its_subject(net):
    before = datetime.now(timezone.utc)
    net.reflector()
    head = net.headend()
    path = {'policy': 'gold', 'color': 100, 'endpoint': net.tail.ipv6, 'candidate_path': 'primary'}
    head.expect('measurement', scope='segment-list', segment_list='south', segment_list_id=2, **path)
    assert len(head.expect('advertisement', scope='candidate-path', reason='first', **path)['segment_lists']) == 2
    start = head.history()[0]
    assert (start['event'], start['schema'], start['timestamps']) == ('start', 1, 'ebpf')
    for event in head.history():
        assert before <= datetime.fromisoformat(event['time']) <= datetime.now(timezone.utc)


def test_many_probes_are_in_flight(lab):
    net = Diamond(lab, north_ms=300)
    net.reflector()
    head = net.headend(probe_timeout='3s')
    window = head.window('north', lambda window: window['received'] >= 80 and has_delay(window, 300))
    assert window['lost'] == 0


def test_probes_are_spread_over_the_interval(net):
    lists = [net.segment_list(net.north, name=f'list{n}') for n in range(20)]
    capture = Capture(net.north, 'head', 100, SRH)
    net.reflector()
    net.headend(policies=[net.policy(*lists)], probe_interval='1s', window='5s', advertise_interval='5s')
    gaps = [float(gap) for gap, in capture.packets('frame.time_delta')]
    assert 0.015 < statistics.median(gaps) < 0.1


def test_loss_is_counted_on_its_own_list(net):
    net.north.drop(every=5)
    net.reflector()
    head = net.headend()
    head.window('north', lambda window: window['round_trip']['loss_percent'] == pytest.approx(20, abs=1.5))
    assert [window['lost'] for window in head.collect(2, 'measurement', segment_list='south')] == [0, 0]


def test_path_weighs_its_lists(lab):
    net = Diamond(lab, north_ms=10, south_ms=50)
    net.reflector()
    head = net.headend(policies=[net.policy(net.segment_list(net.north, weight=3), net.segment_list(net.south))])
    event = head.expect('advertisement', lambda event: all('round_trip' in each for each in event['segment_lists']))
    path, (north, south) = event['round_trip'], (each['round_trip'] for each in event['segment_lists'])
    assert path['avg_us'] == pytest.approx((3 * north['avg_us'] + south['avg_us']) / 4, abs=1)
    assert path['min_us'] == min(north['min_us'], south['min_us'])
    assert path['max_us'] == max(north['max_us'], south['max_us'])


def test_flags_alone_are_enough(lab):
    net = Diamond(lab, north_ms=10)
    net.reflector()
    collector = net.collector()
    Srpmd(net.head, '--asn', net.ASN, '--router-id', net.head.ipv4,
          '--probe-interval', '10ms', '--window', '1s', '--advertise-interval', '1s', '--threshold', '0%',
          '--policy', f'color=7,endpoint={net.tail.ipv6},segments={net.north.ipv6}+{net.tail.ipv6}',
          '--neighbor', f'address={net.controller_port.ipv6},asn={net.ASN},port={collector.PORT}')
    route = collector.measured_route(lambda route: has_delay(route, 10), color=7, endpoint=net.tail.ipv6)
    assert route['segment_lists'][0]['segments'] == [net.north.ipv6, net.tail.ipv6]


def test_descriptors_and_threads_do_not_grow_with_the_lists(net):
    def resources(count):
        policies = [net.policy(name=f'policy{n}', color=n) for n in range(1, count + 1)]
        head = net.headend(policies=policies, probe_interval='500ms')
        head.expect('measurement', lambda window: window['received'] > 0, color=count, segment_list='south')
        used = [len(os.listdir(f'/proc/{head.pid}/{folder}')) for folder in ('fd', 'task')]
        head.stop()
        return used

    net.reflector()
    assert resources(500) == resources(1)
