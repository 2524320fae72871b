"""STAMP packets made and read by others: Scapy, a reflector with the faults seen in the field, and public captures."""
import json
import socket
import time

import pytest

from netlab import SRPMCTL, Capture, has_delay, run
from netlab.peers import scripted_reflector

NTP_EPOCH = 2208988800


@pytest.fixture
def stamp():
    from scapy.contrib import stamp
    return stamp


def udp_socket(host, port):
    with host.entered():
        opened = socket.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    opened.bind((host.ipv6, port))
    opened.settimeout(30)
    return opened


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_scapy_reads_the_reply_to_its_probe(net, stamp, timestamps):
    net.reflector('--timestamps', timestamps)
    t1 = int(time.time()) + NTP_EPOCH
    with udp_socket(net.head, 5000) as sender:
        sender.sendto(bytes(stamp.STAMPSessionSenderTestUnauthenticated(seq=9, ts=t1, ssid=77)), (net.tail.ipv6, 862))
        reply = stamp.STAMPSessionReflectorTestUnauthenticated(sender.recv(2000))
    assert (reply.seq, reply.seq_sender, reply.ssid, reply.ts_sender, reply.ttl_sender) == (9, 9, 77, t1, 64)
    assert t1 <= reply.ts_rx <= reply.ts <= time.time() + NTP_EPOCH + 1 and reply.err_estimate.multiplier > 0


def test_scapy_reads_our_probe_and_its_reply_is_taken(net, stamp):
    start = time.time() + NTP_EPOCH
    with udp_socket(net.tail, 862) as reflector:
        command = net.head.start(SRPMCTL, 'probe', '--json', '-c1', '--probe-timeout', '30s', '--segments',
                                 net.north.ipv6, net.tail.ipv6)
        payload, sender = reflector.recvfrom(2000)
        t2 = time.time() + NTP_EPOCH
        asked = stamp.STAMPSessionSenderTestUnauthenticated(payload)
        assert (len(payload), asked.seq, asked.mbz) == (44, 0, 0) and asked.ssid != 0 and start < asked.ts < t2
        reply = bytes(stamp.STAMPSessionReflectorTestUnauthenticated(ts=t2, ts_rx=t2, ssid=asked.ssid))
        reflector.sendto(reply[:28] + payload[4:14] + reply[38:], sender)  # Scapy's floats would round T1
    assert command.wait() == 0
    assert 0 < command.expect('probe')['rtt_us'] < (time.time() + NTP_EPOCH - float(asked.ts)) * 1e6


@pytest.mark.parametrize('quirk, usable, reason', [
    ('ssid0', True, None), ('twamp41', True, None), ('short38', True, None), ('duplicate', True, 'duplicate'),
    ('unsent', True, 'unmatched'), ('skew', True, None), ('ptp', True, None), ('stateful', True, None),
    ('zero-time', False, 'bad-timestamps'), ('swapped', False, 'swapped-timestamps')])
def test_reflector_with_a_quirk(net, quirk, usable, reason):
    scripted_reflector(net.tail, f'{net.north.ipv6},delay=10', f'{net.south.ipv6},delay=30', quirk=quirk)
    head = net.headend(clock_synchronized='yes')
    for name, ms in ('north', 10), ('south', 30):
        window = head.window_with_delay(name, ms) if usable else head.window(name)
        assert window['lost'] == 0 and list(window['discarded']) == ([reason] if reason else [])
        assert usable or 'avg_us' not in window['round_trip']
        assert quirk != 'skew' or 'avg_us' not in window['forward']
        assert quirk != 'ptp' or has_delay({'round_trip': window['forward']}, ms)


def test_late_replies_are_loss_and_counted_as_late(net):
    scripted_reflector(net.tail, 'any,delay=400')
    head = net.headend(probe_timeout='200ms')
    window = head.expect('measurement', lambda window: 'late' in window['discarded'] and window['lost'] > 0)
    assert window['received'] == 0


def decoded(*words):
    return [json.loads(line) for line in run(SRPMCTL, 'decode', '--json', *words).stdout.splitlines()]


def test_decode_reads_what_tcpdump_captured(net):
    capture = Capture(net.head, 'any', 2, 'ip6 proto 43 or udp port 862')
    net.reflector()
    net.head.run(SRPMCTL, 'probe', '-c1', '--segments', net.north.ipv6, net.tail.ipv6)
    capture.wait()
    asked, reply = decoded(capture.file)
    assert (asked['event'], asked['segments']) == ('stamp-probe', [net.north.ipv6, net.tail.ipv6])
    assert (reply['event'], reply['ssid'], reply['sender_ttl']) == ('stamp-reply', asked['ssid'], 254)


@pytest.mark.parametrize('name, port, kinds', [('stamp-srh-sender', 862, ['probe']),
                                               ('stamp-srh-reflector', 862, ['reply']),
                                               ('twamp-light', 40000, ['probe', 'reply'])])
def test_public_captures_decode_as_tshark_decodes_them(public_data, name, port, kinds):
    file = public_data / f'vectors/{name}.pcap'
    ours = decoded('--reflector-port', port, file)
    theirs = run('tshark', '-r', file, '-d', f'udp.port=={port},twamp.test', '-T', 'fields',
                 '-e', 'twamp.test.seq_number', '-e', 'twamp.test.sender_ttl').stdout
    assert [each['event'] for each in ours] == [f'stamp-{kind}' for kind in kinds]
    for packet, (sequence, ttl) in zip(ours, (line.split('\t') for line in theirs.splitlines()), strict=True):
        assert packet['seq'] == int(sequence)
        if packet['event'] == 'stamp-reply':  # tshark reads a probe's padding as these fields too
            assert packet['sender_ttl'] == int(ttl)
