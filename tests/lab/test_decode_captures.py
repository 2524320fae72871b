"""srpmctl decode follows BGP sessions across the TCP segments of a capture."""
import random
import struct

import pytest

from netlab import SRPMCTL, run
from netlab.octets import (ACK, FIN, MARKER, SYN, announcement, attribute, decoded, link_state_nlri, message, packed,
                           tcp, tlv, tshark_values, update, word, write_capture)

KEEPALIVE = message(4)


def path(color):
    key = tlv(554, b'\x03\0\0\0', packed('192.0.2.9'), word(color), word(0), packed('0.0.0.0'), word(1))
    return announcement(link_state_nlri(5, key))


SIZE = len(path(0))
STREAM = b''.join(map(path, range(10)))


def segments(stream, size, first=1000, **flow):
    """The SYN, then the stream in pieces."""
    pieces = (tcp(first + 1 + at, stream[at:at + size], **flow) for at in range(0, len(stream), size))
    return [tcp(first, flags=SYN, **flow), *pieces]


def story(file):
    return [event.get('color', event.get('reason', event['event'])) for event in decoded(file)]


@pytest.mark.parametrize('size', [1, 7, SIZE, 300, 5000])
@pytest.mark.parametrize('flow', [{}, {'source': '2001:db8::1', 'destination': '2001:db8::2', 'ports': (1790, 4000)}])
def test_messages_are_split_and_joined(tmp_path, size, flow):
    assert story(write_capture(tmp_path, segments(STREAM, size, **flow))) == list(range(10))


def test_each_message_is_in_the_packet_where_tshark_finds_it(tmp_path):
    file = write_capture(tmp_path, segments(STREAM, 70))
    assert [str(event['packet']) for event in decoded(file)] == tshark_values(file, 'frame.number', '-Y', 'bgp.type')
    assert '3 192.0.2.1:40000 > 192.0.2.2:179 announce headend 192.0.2.1 color 0' in run(SRPMCTL, 'decode', file).stdout


@pytest.mark.parametrize('seed', range(5))
def test_reordering_and_overlapping_retransmissions_across_the_wrap(tmp_path, seed):
    first = 2**32 - 400
    syn, *frames = segments(STREAM, 50, first) + segments(STREAM, 77, first)[:8]
    random.Random(seed).shuffle(frames)
    assert story(write_capture(tmp_path, [syn, *frames, tcp(first + 1 + len(STREAM), flags=FIN | ACK)])) == [*range(10)]


def test_directions_and_connections_are_kept_apart(tmp_path):
    back = segments(KEEPALIVE, 10, source='192.0.2.2', destination='192.0.2.1', ports=(179, 40000))
    mixed = [each for pair in zip(segments(path(1), SIZE - 5), back, strict=True) for each in pair]
    assert story(write_capture(tmp_path, mixed + segments(path(2), 40, first=5))) == [1, 'keepalive', 2]


def open_with_add_path(send_receive):
    offers = b''.join(struct.pack('!HBB', *family, send_receive) for family in ((1, 1), (1, 73), (16388, 71)))
    capability = bytes([69, len(offers)]) + offers
    return message(1, struct.pack('!BHH4sBBB', 4, 65001, 90, packed('192.0.2.1'), len(capability) + 2, 2,
                                  len(capability)) + capability)


@pytest.mark.parametrize('ours, theirs, path_id', [(2, 1, 7), (3, 3, 7), (1, 1, None), (3, 2, None)])
def test_path_identifiers_are_read_where_both_opens_agree(tmp_path, ours, theirs, path_id):
    before = word(path_id) if path_id else b''
    policy = struct.pack('!HB', 1, 73) + before + b'\x60' + word(1) + word(5) + packed('192.0.2.9')
    updates = (announcement((before + link_state_nlri(1)) * 2) + update(attribute(15, policy)) +
               update(attribute(1, b'\0'), attribute(1, b'\2'), prefixes=before + b'\x08\x0a'))
    back = segments(open_with_add_path(theirs), 99, source='192.0.2.2', destination='192.0.2.1', ports=(179, 40000))
    *routes, other = decoded(write_capture(tmp_path, back + segments(open_with_add_path(ours) + updates, 99)))[2:]
    assert [(each['type'], each.get('path_id')) for each in routes] == [
        ('node', path_id), ('node', path_id), ('sr-policy', path_id)]
    [ipv4] = other['announced']
    assert (ipv4['prefixes'], ipv4.get('path_ids', [None])) == (['10.0.0.0/8'], [path_id])
    assert (other['bgp_origin'], other['repeated_attributes']) == ('igp', [{'type': 1, 'value': '02'}])


def test_a_capture_that_starts_within_a_message(tmp_path):
    file = write_capture(tmp_path, segments(b'\x01\xff\xff' + STREAM, 9)[1:])
    assert story(file) == ['the capture starts in the middle of this session',
                           '3 octets are skipped to reach the next marker', *range(10)]


def test_a_gap_costs_only_the_message_that_it_is_in(tmp_path):
    frames = segments(STREAM, 20)
    del frames[2]
    assert story(write_capture(tmp_path, frames)) == ['20 octets before this packet are missing from the capture',
                                                      f'{SIZE - 20} octets are skipped to reach the next marker',
                                                      *range(1, 10)]


def test_a_gap_is_not_waited_for_without_bound(tmp_path):
    large = message(3, b'\x06\x02' + bytes(59979))
    frames = segments(large * 300, len(large))
    late = frames.pop(1)
    events = decoded(write_capture(tmp_path, [*frames, late]))
    assert [event['event'] for event in events] == ['gap'] + ['notification'] * 299


def test_truncated_packets(tmp_path):
    frames = [*segments(KEEPALIVE + path(1), 999), tcp(1001 + 19 + SIZE, KEEPALIVE + MARKER)]
    assert story(write_capture(tmp_path, frames, snap_length=54 + 19 + 30)) == [
        'keepalive', f'the packet is truncated, and {SIZE - 30} octets of it were not captured',
        '30 octets are skipped to reach the next marker', 'keepalive',
        'the stream ends with 16 octets that make no whole message']


@pytest.mark.parametrize('bad, place', [(MARKER + struct.pack('!HB', 19, 77), 'octet 18'),
                                        (message(2, b'\0\0\0\x09'), 'octet 21')])
def test_a_malformed_message_is_named_and_the_rest_is_read(tmp_path, bad, place):
    result = run(SRPMCTL, 'decode', write_capture(tmp_path, segments(bad + path(7), 999)), check=False)
    assert result.returncode == 2 and 'packet 2' in result.stderr and place in result.stderr
    assert 'color 7' in result.stdout


def test_a_file_that_is_cut_short_gives_up_what_it_holds(tmp_path):
    file = write_capture(tmp_path, segments(STREAM, SIZE))
    file.write_bytes(file.read_bytes()[:-5])
    result = run(SRPMCTL, 'decode', file, check=False)
    assert result.returncode == 2 and 'packet 11' in result.stderr and result.stdout.count('announce') == 9


def test_other_tcp_is_not_bgp(tmp_path):
    frames = segments(b'GET / HTTP/1.0\r\n' + b'\xff' * 99, 16, ports=(40000, 80))
    result = run(SRPMCTL, 'decode', write_capture(tmp_path, frames), check=False)
    assert (result.returncode, result.stdout) == (2, '') and 'no BGP messages' in result.stderr


def test_a_large_pcapng_from_a_pipe(tmp_path):
    file = write_capture(tmp_path, [tcp(1, bytes(60000), ports=(40000, 80))] * 1200 + segments(path(7), 30))
    assert 'color 7' in run('sh', '-c', f'editcap -F pcapng {file} - | {SRPMCTL} decode').stdout
    file.unlink()
