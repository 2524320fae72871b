"""STAMP's options between our sender and our reflector, one-way metrics, and the reflector's guards."""
import socket
import struct
import time

import pytest

from netlab import Diamond, Srpmd, has_delay, probe, wait_for

BASE = struct.pack('!IQHH28x', 7, 0x1122334455667788, 0x0C01, 1)


def key_file(lab, key):
    path = lab.path('key')
    path.write_text(key + '\n')
    return path


def udp_socket(host, address, port=0):
    with host.entered():
        opened = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    opened.bind((address, port))
    opened.settimeout(30)
    return opened


@pytest.mark.parametrize('reflector_synchronized', ['yes', 'no'])
def test_one_way_delay_needs_both_clocks(lab, reflector_synchronized):
    net = Diamond(lab, north_ms=10, south_ms=25)
    net.tail.route(net.head.ipv6, via=net.south)
    net.reflector('--clock-synchronized', reflector_synchronized)
    collector = net.collector()
    net.headend(neighbors=[net.neighbor()], policies=[net.policy(net.segment_list(net.north))],
                clock_synchronized='yes', advertise='all')
    route = collector.measured_route(lambda route: 'variation_us' in route.get('forward', {}))
    for level in route, route['segment_lists'][0]:
        assert has_delay(level, 35)
        if reflector_synchronized == 'yes':
            assert level['forward']['min_us'] == pytest.approx(10_500, abs=2_500)
        else:
            assert set(level['forward']) == {'variation_us', 'anomalous'}
    kinds = {metric['type'] for metric in route['segment_lists'][0]['metrics']}
    assert kinds == ({1, 6, 7} if reflector_synchronized == 'yes' else {7})


@pytest.mark.parametrize('direction', ['forward', 'back'])
def test_stateful_reflector_splits_loss_by_direction(net, direction):
    net.tail.route(net.head.ipv6, via=net.south)
    (net.north if direction == 'forward' else net.south).drop('meta l4proto udp', every=5)
    net.reflector('--reflect-stateful')
    summary = probe(net.head, net.tail.ipv6, '--segments', net.north.ipv6, '--source', net.head.ipv6,
                    '--reflector-mode', 'stateful', count=50)
    assert summary['round_trip']['loss_percent'] == 20
    assert summary['forward']['loss_percent'] == (pytest.approx(20, abs=2) if direction == 'forward' else 0)


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_ptp_format_gives_the_same_delays(lab, timestamps):
    net = Diamond(lab, north_ms=10)
    net.reflector('--clock-synchronized', 'yes', '--timestamps', timestamps)
    summary = probe(net.head, net.tail.ipv6, '--segments', net.north.ipv6, '--timestamp-format', 'ptp',
                    '--clock-synchronized', 'yes')
    assert has_delay(summary, 10) and summary['forward']['min_us'] == pytest.approx(10_500, abs=2_500)


@pytest.mark.parametrize('authentication', ['full', 'tlv'])
def test_authentication_keeps_ebpf_timestamps_and_refuses_another_key(net, authentication):
    flags = '--authentication', authentication, '--key-file'
    reflector = net.reflector(*flags, key_file(net.lab, 'correct horse battery staple'))
    good = probe(net.head, net.tail.ipv6, '--tlvs', 'location', *flags,
                 key_file(net.lab, 'correct horse battery staple'))
    assert (good['received'], good['timestamps'], list(good['reflector'])) == (10, 'ebpf', ['location'])
    bad = probe(net.head, net.tail.ipv6, '--tlvs', 'location', *flags, key_file(net.lab, 'another key altogether'),
                status=int(authentication == 'full'))
    assert bad['lost'] == 10 if authentication == 'full' else list(bad['reflector']) == ['hmac']
    assert 'horse' not in reflector.stdout + reflector.stderr


def test_reflector_answers_each_tlv(net):
    net.reflector('--reflect-stateful')
    said = probe(net.head, net.tail.ipv6, '--tlvs', 'all', '--dscp', 46, '--source', net.head.ipv6)['reflector']
    assert set(said) == {'location', 'timestamp-information', 'class-of-service', 'follow-up', 'destination-node'}
    assert f'from {net.head.ipv6} ' in said['location'] and f'to {net.tail.ipv6} port 862' in said['location']
    assert 'DSCP 46' in said['class-of-service'] and 'reply 8 ' in said['follow-up']


def test_unknown_tlv_comes_back_with_u_and_twamp_light_is_answered(net):
    net.reflector()
    with udp_socket(net.head, net.head.ipv6) as sender:
        sender.sendto(BASE + bytes.fromhex('00f0 0004 cafef00d  8001 0004 00000000'), (net.tail.ipv6, 862))
        assert sender.recv(2000)[44:].hex() == '80f00004cafef00d0001000400000000'
        sender.sendto(BASE[:14], (net.tail.ipv6, 862))
        reply = sender.recv(2000)
        assert len(reply) == 44 and reply[24:38] == BASE[:14]


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_reflector_answers_only_allowed_sources_for_its_own_addresses(net, timestamps):
    net.reflector('--reflect-allow', net.head.ipv6, '--timestamps', timestamps)
    Srpmd(net.north, '--reflect', '--timestamps', timestamps).ready()  # the probes only pass through it
    flags = '--segments', net.north.ipv6, '--source'
    assert probe(net.head, net.tail.ipv6, *flags, net.head.ipv6)['discarded'] == {}
    assert probe(net.head, net.tail.ipv6, *flags, net.head.ports['tail'].ipv6, status=1)['lost'] == 10


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_reflector_keeps_to_its_rate(net, timestamps):
    net.reflector('--reflect-rate', 1, '--timestamps', timestamps)
    start = time.monotonic()
    received = probe(net.head, net.tail.ipv6, count=100)['received']
    assert 1 <= received <= 2 + time.monotonic() - start


@pytest.mark.parametrize('allowed', [True, False])
def test_reply_goes_to_a_third_party_only_if_that_is_allowed(net, allowed):
    net.reflector('--reflect-allow', f'{net.head.ipv6},{net.north.ipv6 if allowed else net.south.ipv6}')
    return_address = bytes.fromhex('800a 0014 8002 0010') + socket.inet_pton(socket.AF_INET6, net.north.ipv6)
    with udp_socket(net.head, net.head.ipv6, 5000) as sender, udp_socket(net.north, net.north.ipv6, 5000) as third:
        sender.sendto(BASE + return_address, (net.tail.ipv6, 862))
        assert (third if allowed else sender).recv(2000)[44] == (0 if allowed else 0x80)


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_two_reflectors_do_not_answer_each_other_for_ever(net, timestamps):
    reflectors = [Srpmd(host, '--reflect', '--timestamps', timestamps).ready() for host in (net.head, net.tail)]
    with net.head.entered():
        raw = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_UDP)
    with raw:
        raw.bind((net.head.ipv4, 0))
        raw.sendto(struct.pack('!4H', 862, 862, 8 + len(BASE), 0) + BASE, (net.tail.ipv4, 0))
    wait_for(lambda: any(each.show('counters')['reflector_probes']['loop'] for each in reflectors),
             'the loop to be broken')
    assert sum(each.show('counters')['reflector_probes']['loop'] for each in reflectors) == 1
