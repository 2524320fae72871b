"""srpmctl decode follows BGP sessions across the TCP segments of a capture."""
import random
import select
import struct
import subprocess

import pytest

from netlab import SRPMCTL, run
from netlab.octets import (ACK, FIN, MARKER, SYN, announcement, attribute, decoded, frame, link_state_nlri, message,
                           packed, tcp, tlv, tshark_values, udp, update, word, write_capture)
from netlab.process import PATIENCE

KEEPALIVE = message(4)


def path(color):
    key = tlv(554, b'\x03\0\0\0', packed('192.0.2.9'), word(color), word(0), packed('0.0.0.0'), word(1))
    return announcement(link_state_nlri(5, key))


SIZE = len(path(0))
STREAM = b''.join(map(path, range(10)))
MIDDLE = 'the capture starts in the middle of this session'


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


@pytest.mark.parametrize('start, fin, first', [(0, True, 4_000_000_000), (0, True, 500), (0, True, 9000),
                                               (0, False, 4_000_000_000), (0, False, 1_000_000_000),
                                               (1, True, 4_000_000_000)])
def test_another_connection_on_the_same_ports_needs_no_syn(tmp_path, start, fin, first):
    closing = [tcp(1001 + len(STREAM), flags=FIN | ACK)] * fin
    one, two, three = segments(path(77) + path(78) + path(79), SIZE, first)[1:]
    repeated = closing if first > 1000 else []  # or else it would fit the new connection
    frames = [*segments(STREAM, 300)[start:], *closing, one, *repeated, two, three]
    assert story(write_capture(tmp_path, frames)) == [MIDDLE] * start + [*range(10), MIDDLE, 77, 78, 79]


def test_keep_alives_of_tcp_are_no_new_connection(tmp_path):
    syn, *frames = segments(STREAM, 300)
    end = 1001 + len(STREAM)
    frames = [syn, tcp(1000, b'\0'), *frames, tcp(end, flags=FIN | ACK), tcp(end + 1), *frames]
    assert story(write_capture(tmp_path, frames)) == [*range(10)]


@pytest.mark.parametrize('seed', range(4))
@pytest.mark.parametrize('start', [0, 1])
def test_the_first_segments_may_be_captured_in_any_order(tmp_path, start, seed):
    frames = segments(STREAM, 50, 2**32 - 400)[start:]
    random.Random(seed).shuffle(frames)
    assert story(write_capture(tmp_path, frames)) == [MIDDLE] * start + [*range(10)]


def test_segments_that_come_far_too_late_are_reported(tmp_path):
    syn, one, two, three, *others = segments(STREAM, SIZE)
    frames = [three, *[tcp(1, ports=(40000, 80))] * 100, syn, one, two, *others]
    assert story(write_capture(tmp_path, frames)) == [
        MIDDLE, 2, *[f'{SIZE} octets that precede the first captured segment are not decoded'] * 2, *range(3, 10)]


def test_a_live_capture_is_printed_as_it_comes(tmp_path):
    with subprocess.Popen([SRPMCTL, 'decode'], stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as decoder:
        decoder.stdin.write(write_capture(tmp_path, segments(KEEPALIVE, 99)).read_bytes())
        assert select.select([decoder.stdout], [], [], PATIENCE)[0] and b'keepalive' in decoder.stdout.readline()


@pytest.mark.parametrize('header, cut', [('0000 0800', 14),  # GRE
                                         ('b000 0800 00000000 00000007 00000001', 14),  # with all its options
                                         ('0000 6558', 0),  # with Ethernet
                                         ('0000 88be', 0),  # ERSPAN of type I
                                         ('1000 88be 00000001 10000001 00000000', 0),  # II
                                         ('1000 22eb 00000001 20000001 00000000 00000000', 0),  # III
                                         ('1000 22eb 00000001 20000001 00000000 00000801 0c000000 00000000', 14)])
def test_gre_and_erspan_are_opened(tmp_path, header, cut):
    inner = [*segments(STREAM, 300), udp(bytes(44), (40000, 862))]
    frames = [frame(47, bytes.fromhex(header) + each[cut:], '198.51.100.1', '198.51.100.2') for each in inner]
    file = write_capture(tmp_path, frames)
    assert story(file) == [*range(10), 'stamp-probe'] and decoded(file)[0]['source'] == '192.0.2.1'


@pytest.mark.parametrize('program', ['gzip', 'xz'])
def test_a_compressed_file_is_refused_with_a_remedy(tmp_path, program):
    run(program, write_capture(tmp_path, segments(STREAM, 300)))
    result = run(SRPMCTL, 'decode', *tmp_path.glob('*.pcap.*'), check=False)
    assert result.returncode == 2 and f'is compressed; pipe it through "{program} -dc"' in result.stderr


@pytest.mark.parametrize('change, cause', [('-C 14 -L -T rawip', 'link types'), ('-s 9000', 'snap lengths')])
def test_unlike_interfaces_are_refused_with_a_remedy_that_works(tmp_path, change, cause):
    write_capture(tmp_path, segments(path(1), 999, source='2001:db8::1', destination='2001:db8::2')).rename(
        tmp_path / 'first')
    second = write_capture(tmp_path, segments(path(2), 999))
    run('editcap', '-F', 'pcap', *change.split(), second, tmp_path / 'second')
    files = {'FILE': tmp_path / 'both', 'NEW': tmp_path / 'new'}
    run('mergecap', '-a', '-I', 'none', '-w', files['FILE'], tmp_path / 'first', tmp_path / 'second')
    result = run(SRPMCTL, 'decode', files['FILE'], check=False)
    assert result.returncode == 2 and f'different {cause}' in result.stderr
    run(*(files.get(each, each) for each in result.stderr.split('"')[1].split()))
    assert story(files['NEW']) == [1, 2]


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
    assert story(file) == [MIDDLE, '3 octets are skipped to reach the next marker', *range(10)]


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
