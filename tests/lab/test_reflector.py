"""srpmd --reflect answers in eBPF where it can, and in user space where it cannot."""
import signal
import socket
import statistics
import struct
import time

import pytest

from netlab import Capture, Diamond

NTP_EPOCH = 2208988800
BOTH_KINDS = pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])


def test_ebpf_answers_before_the_stack_sees_the_probe(net):
    net.tail.drop('udp dport 862', hook='input')
    net.reflector()
    assert net.headend().window('north')['lost'] == 0


def test_socket_reflector_answers_from_user_space(net):
    net.reflector('--timestamps', 'socket')
    head = net.headend()
    assert head.window('north')['lost'] == 0
    net.tail.drop('udp dport 862', hook='input')
    head.expect('liveness', segment_list='north', state='down')


def test_user_space_answers_when_forwarding_is_off(net):
    net.tail.sysctl({'ipv6/conf/all/forwarding': 0})
    tail = net.reflector()
    assert net.headend().window('north')['lost'] == 0
    assert tail.show('counters')['reflector_ebpf_replies'] == 0


def test_user_space_answers_when_segments_are_left(net):
    tail_sid = '2001:db8:9::e'
    net.tail.ip(f'address add {tail_sid} dev lo')
    net.north.route(tail_sid, via=net.tail)
    tail = net.reflector()
    head = net.headend(policies=[net.policy({'name': 'long', 'segments': [net.north.ipv6, tail_sid]})])
    assert head.window('long')['lost'] == 0
    assert tail.show('counters')['reflector_ebpf_replies'] == 0


@BOTH_KINDS
def test_replies_follow_the_kernels_routes(lab, timestamps):
    net = Diamond(lab, north_ms=10, south_ms=25)
    net.reflector('--timestamps', timestamps)
    head = net.headend()
    head.window_with_delay('north', 10)
    net.tail.route(net.head.ipv6, via=net.south)
    head.window_with_delay('north', 10 + 25)


def test_time_held_in_the_reflector_is_subtracted(net):
    reflector = net.reflector('--timestamps', 'socket')
    head = net.headend(probe_timeout='10s', telemetry_probes=True, policies=[net.policy(net.segment_list(net.north))])
    head.expect('probe')
    reflector.signal(signal.SIGSTOP)
    Capture(net.tail, 'north', 80, 'ip6 proto 43').wait()  # 800 ms of probes wait in its socket
    head.forget()
    reflector.signal(signal.SIGCONT)
    delays = [probe['rtt_us'] for probe in head.collect(80, 'probe')]
    # The path has no delay. Load can hold up a reply after its T3 is written, but not most of them.
    assert statistics.median(delays) < 5_000 and max(delays) < 400_000


@BOTH_KINDS
@pytest.mark.parametrize('family', ['ipv6', 'ipv4'])
def test_reply_has_the_fields_of_rfc_8762(net, timestamps, family):
    net.reflector('--timestamps', timestamps, '--reflect-port', 8620)
    with net.head.entered():
        sender = socket.socket(socket.AF_INET6 if family == 'ipv6' else socket.AF_INET, socket.SOCK_DGRAM)
    with sender:
        sender.setsockopt(*((socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS) if family == 'ipv6' else
                            (socket.IPPROTO_IP, socket.IP_TTL)), 200)
        sender.settimeout(30)
        sender.connect((getattr(net.tail, family), 8620))
        before = time.time()
        sender.send(struct.pack('!IQHH28x', 7, 0x1122334455667788, 0x0C01, 0xBEEF))
        reply = sender.recv(2000)
        after = time.time()
    sequence, t3, error_estimate, ssid, t2, *echoed = struct.unpack('!IQHHQIQH2xB3x', reply)
    assert (sequence, ssid, echoed) == (7, 0xBEEF, [7, 0x1122334455667788, 0x0C01, 200])
    assert error_estimate & 0xFF and not error_estimate & 0x4000  # a multiplier, and NTP format
    assert before - 0.01 <= t2 / 2**32 - NTP_EPOCH <= t3 / 2**32 - NTP_EPOCH <= after + 0.01
