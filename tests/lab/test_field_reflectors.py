"""Reflectors and senders that are not srpmd, with the habits that they have in the field."""
import os
import socket
import struct

import pytest

from netlab import Capture, Diamond, probe
from netlab.peers import scripted_reflector


def first_list(head):
    return head.show('policies')['candidate_paths'][0]['segment_lists'][0]


def test_responder_that_is_provisioned_with_the_source_port(net):
    net.tail.drop('udp dport 862 udp sport != 20001', hook='input')
    scripted_reflector(net.tail)
    head = net.headend(source_port=20001)
    assert head.window('north')['lost'] == head.window('south')['lost'] == 0
    head.reload(source_port=20002)
    assert ':20001 ' not in net.head.run('ss', '-Huln').stdout


def test_source_port_that_is_taken_is_a_reason_and_no_loss(net):
    with net.head.entered(), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as other:
        other.bind(('::', 20001))
        head = net.headend(source_port=20001)
        assert head.expect('measurement')['lost'] == 0 and 'source-port' in first_list(head)['not_measured']


def test_stateful_reflector_without_an_ssid(net):
    scripted_reflector(net.tail, quirk=['ssid0', 'stateful'])
    net.north.drop(every=10)
    head = net.headend(policies=[net.policy(net.segment_list(net.north))], reflector_mode='stateful')
    head.window('north', lambda window: 9 <= window.get('forward', {}).get('loss_percent', 0) <= 11)

    head.reload(policies=[net.policy()])
    head.wait_for(lambda: 'source-port' in first_list(head).get('no_forward_loss', ''), 'the reason')
    assert 'loss_percent' not in head.window('south')['forward']

    head.reload(policies=[net.policy(net.segment_list(net.north, source_port=20001), net.segment_list(net.south))])
    head.forget()
    head.window('north', lambda window: 9 <= window.get('forward', {}).get('loss_percent', 0) <= 11)


def test_twamp_light_sender_with_random_padding_is_one_session(net):
    tail = net.reflector('--reflect-stateful')
    with net.head.entered(), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        sender.settimeout(30)
        numbers = []
        for sequence in range(100, 120):
            sender.sendto(struct.pack('!IQH', sequence, 1, 1) + os.urandom(50), (net.tail.ipv6, 862))
            numbers.append(int.from_bytes(sender.recv(100)[:4], 'big'))
    assert numbers == list(range(20)) and tail.show('counters')['reflector_sessions'] == 1


@pytest.mark.parametrize('return_allow, used', [((), False), (('--reflect-return-allow', '2001:db8:3::/48'), True),
                                                (('--reflect-return-allow', '2001:db8:2::/48,16-99'), False)])
def test_return_path_may_name_only_what_is_allowed(net, return_allow, used):
    net.tail.route('2001:db8:3::/48', via=net.south)
    net.reflector('--reflect-allow', f'{net.head.ipv6}/128', *return_allow)
    capture = Capture(net.south, 'tail', 1, 'ip6 proto 43')
    summary = probe(net.head, net.tail.ipv6, '--source', net.head.ipv6, '--return-segments', net.south.ipv6,
                    status=0 if used else 1)
    assert summary['discarded'] == ({} if used else {'return-path-refused': 10})
    if not used:
        capture.stop()
    assert len(capture.packets('ipv6.dst')) == used


def test_error_estimate_that_is_large_beside_the_delay_withholds_one_way_delay(lab):
    net = Diamond(lab, north_ms=10)
    scripted_reflector(net.tail, quirk='rough')
    head = net.headend(clock_synchronized=True)
    assert 'avg_us' not in head.window_with_delay('north', 10)['forward']
    assert 'Error Estimate' in first_list(head)['no_forward_delay']


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_ipv6_replies_without_a_checksum_are_named_or_accepted(net, timestamps):
    scripted_reflector(net.tail, quirk='no-checksum')
    summary = probe(net.head, net.tail.ipv6, '--timestamps', timestamps, status=1)
    assert summary['lost'] == 0 and summary['discarded'] == {'zero-checksum': 10}
    assert probe(net.head, net.tail.ipv6, '--timestamps', timestamps, '--accept-zero-checksum')['received'] == 10
