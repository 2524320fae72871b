"""srpmctl decode shows the fields that a message has, and no others. collect prints routes with the same code."""
import struct

import pytest

from netlab import SRPMCTL, run
from netlab.octets import (SYN, announcement, attribute, decoded, link_state_nlri, message, packed, tcp, tlv,
                           tshark_values, udp, update, word, write_capture)

PATH_KEY = tlv(554, b'\x03\0\0\0', packed('192.0.2.9'), word(100), word(0), packed('0.0.0.0'), word(1))
SENT, RECEIVED = 0xe000000080000000, 0xe000000000000000
PROBE, REPLY = (5000, 862), (862, 5000)


def event_of(octets):
    event, = decoded(octets.hex())
    return event


def text_of(octets):
    return run(SRPMCTL, 'decode', octets.hex()).stdout


def raw(*pairs):
    return [{'type': kind, 'value': value} for kind, value in pairs]


def by_tshark(folder, octets, field):
    return tshark_values(write_capture(folder, [tcp(0, flags=SYN), tcp(1, octets)]), field)


def test_every_router_id_of_a_node(tmp_path):
    ids = ['10.0.0.1', '10.0.0.2', '10.0.0.3']
    node = announcement(link_state_nlri(1), attribute(29, b''.join(tlv(1028, packed(each)) for each in ids)))
    assert by_tshark(tmp_path, node, 'bgp.ls.tlv.ipv4_router_id_value') == ids
    assert event_of(node).items() >= {'local_router_id': ids[0], 'local_router_ids': ids}.items()
    assert ' '.join(ids) in text_of(node)


def test_repeated_and_unknown_tlvs_and_descriptors():
    nlri = link_state_nlri(2, tlv(257, tlv(516, packed('192.0.2.2'))), tlv(259, packed('10.0.0.1')),
                           tlv(259, packed('10.0.0.2')), tlv(263, b'\0\2'), tlv(299, b'\xab'),
                           node=tlv(512, word(7)) + tlv(599, b'\xcd'))
    link = announcement(nlri, attribute(29, tlv(1092, word(5)) + tlv(1092, word(6)) + tlv(1999, b'\1') * 2))
    event = event_of(link)
    assert event.items() >= {'te_metric': 5, 'repeated_tlvs': raw((1092, '00000006')), 'mt_id': 2,
                             'unknown_tlvs': raw((1999, '01'), (1999, '01')), 'unknown_descriptors': raw((299, 'ab')),
                             'repeated_descriptors': raw((259, '0a000002'))}.items()
    assert event['local_node'] == {'asn': 65001, 'router_id': '192.0.2.1', 'repeated_tlvs': raw((512, '00000007')),
                                   'unknown_tlvs': raw((599, 'cd'))}
    assert all(words in text_of(link) for words in ('299=ab', '599=cd', '1092=00000006', 'mt id 2'))


@pytest.mark.parametrize('kind, descriptor, key, value, words', [
    (3, tlv(265, b'\x18\x0a\x01\x02'), 'prefix', '10.1.2.0/24', 'prefix'),
    (4, tlv(265, b'\x20\x20\x01\x0d\xb8'), 'prefix', '2001:db8::/32', 'prefix'),
    (6, tlv(518, packed('2001:db8::6')), 'sid', '2001:db8::6', 'srv6-sid')])
def test_prefixes_and_sids_are_one_line(kind, descriptor, key, value, words):
    route = announcement(link_state_nlri(kind, descriptor))
    assert event_of(route).items() >= {'type': kind, key: value, 'protocol_id': 3}.items()
    assert text_of(route) == f'announce SAFI 71 {words} {value} of 192.0.2.1 AS 65001\n'


def test_what_is_not_understood_stays_in_hex():
    assert text_of(announcement(tlv(77, b'\1\2'))) == 'announce SAFI 71 NLRI type 77: 004d00020102\n'
    event = event_of(announcement(link_state_nlri(3, tlv(265, b'\x21\1\2\3\4\5'))))
    assert 'prefix' not in event and event['unknown_descriptors'] == raw((265, '210102030405'))


def test_path_attributes(tmp_path):
    node = announcement(link_state_nlri(1), attribute(4, word(9)), as_path=b'\2\2' + word(65001) + word(70000))
    assert by_tshark(tmp_path, node, 'bgp.update.path_attribute.as_path_segment.as4') == ['65001', '70000']
    assert event_of(node).items() >= {'bgp_origin': 'igp', 'as_path': [65001, 70000],
                                      'other_attributes': raw((4, '00000009'))}.items()


@pytest.mark.parametrize('binding, details', [
    (tlv(1201, bytes(8), word(24000 << 12)), {'type': 1201, 'flags': 0, 'specified_sid': 24000}),
    (tlv(1212, bytes(36)), {'type': 1212, 'flags': 0})])
def test_a_binding_sid_of_zero_is_none(binding, details):
    event = event_of(announcement(link_state_nlri(5, PATH_KEY), attribute(29, binding)))
    assert 'binding_sid' not in event and event['binding_sid_details'] == [details]


def test_the_descriptor_of_a_segment_and_the_algorithm_of_a_list():
    segment = tlv(1206, b'\3\0\xf0\0', word(16001 << 12), b'\x80', packed('192.0.2.3'))
    listed = tlv(1205, struct.pack('!HHHBBI', 0, 0, 2, 128, 0, 1), segment)
    found, = event_of(announcement(link_state_nlri(5, PATH_KEY), attribute(29, listed)))['segment_lists']
    assert found.items() >= {'segments': [16001], 'mt_id': 2, 'algorithm': 128,
                             'segment_details': [{'type': 3, 'flags': 0xf000, 'descriptor': '80c0000203'}]}.items()


def sub_tlv(kind, value):
    return struct.pack('!BB' if kind < 128 else '!BH', kind, len(value)) + value


def sr_policy(*sub_tlvs):
    nlri = b'\x60' + word(1) + word(100) + packed('192.0.2.9')
    return announcement(nlri, attribute(23, tlv(15, *sub_tlvs), 0xc0), afi=1, safi=73)


def test_an_sr_policy_has_no_defaults():
    route = sr_policy(sub_tlv(13, b'\x80\0' + word(0)), sub_tlv(128, b'\0' + sub_tlv(1, bytes(2) + word(16001 << 12))))
    event = event_of(route)
    assert not {'preference', 'priority', 'binding_sid'} & set(event) and 'preference' not in text_of(route)
    assert event['segment_lists'] == [{'segments': [16001]}]
    assert event['binding_sid_details'] == [{'type': 13, 'flags': 0x80}]


def test_an_sr_policy_keeps_every_sub_tlv():
    listed = b'\0' + sub_tlv(3, bytes(2) + packed('192.0.2.3')) + sub_tlv(1, bytes(2) + word(16001 << 12))
    event = event_of(sr_policy(sub_tlv(12, bytes(2) + word(7)), sub_tlv(12, bytes(2) + word(8)), sub_tlv(15, b'\5\0'),
                               sub_tlv(14, b'\0\0\4'), sub_tlv(99, b'\1'), sub_tlv(98, b'\2'), sub_tlv(128, listed)))
    assert event.items() >= {'preference': 7, 'priority': 5, 'explicit_null_policy': 4, 'next_hop': '192.0.2.1',
                             'repeated_tlvs': raw((12, '000000000008')),
                             'unknown_tlvs': raw((99, '01'), (98, '02'))}.items()
    assert event['segment_lists'][0]['segments'] == ['type-C', 16001]


def test_other_families_capabilities_and_data():
    assert event_of(update(prefixes=b'\x08\x0a'))['announced'] == [
        {'afi': 1, 'safi': 1, 'nlri': '080a', 'prefixes': ['10.0.0.0/8']}]
    opening = message(1, struct.pack('!BHHI', 4, 65001, 90, 1) + b'\5\2\3\x49\1\x2a')
    assert event_of(opening)['other_capabilities'] == raw((73, '2a'))
    assert event_of(message(3, b'\1\2\0\5'))['data'] == '0005'
    assert event_of(message(5, b'\x40\x04\1\x47'))['subtype'] == 1


def stamp_event(folder, payload, ports):
    event, = decoded(write_capture(folder, [udp(payload, ports)]))
    return event


@pytest.mark.parametrize('size, last', [(14, 0), (24, 2), (38, 5), (41, 6)])
def test_a_short_reply_has_only_the_fields_that_fit(tmp_path, size, last):
    reply = struct.pack('!IQHHQIQHHB', 1, SENT, 1, 0, RECEIVED, 9, 5, 3, 0, 254)[:size]
    fields = [('receive_timestamp', f'{RECEIVED:x}'), ('held_us', 500000), ('sender_seq', 9),
              ('sender_timestamp', f'{5:016x}'), ('sender_error_estimate', 3), ('sender_ttl', 254), ('ssid', 0)]
    event = stamp_event(tmp_path, reply, REPLY)
    assert event['event'] == 'stamp-reply'
    assert [(key, event[key]) for key, _ in fields if key in event] == fields[:last]


@pytest.mark.parametrize('padding', [b'', b'\x11' * 27, b'\x01\x01\0\0' * 20])
def test_the_padding_of_twamp_light_is_neither_an_ssid_nor_tlvs(tmp_path, padding):
    event = stamp_event(tmp_path, struct.pack('!IQH', 1, SENT, 1) + padding, PROBE)
    assert not {'ssid', 'tlvs'} & set(event) and event.get('padding', '') == padding.hex()


def test_stamp_tlvs(tmp_path):
    probe = struct.pack('!IQHH28x', 1, SENT, 1, 7) + tlv(0x8004, word(1)) + tlv(200, b'\xab') + b'\0\3\0\x09\1'
    assert stamp_event(tmp_path, probe, PROBE).items() >= {
        'ssid': 7, 'padding': '0003000901',
        'tlvs': [{'type': 4, 'flags': 0x80, 'value': '00000001'}, {'type': 200, 'flags': 0, 'value': 'ab'}]}.items()


def test_the_authenticated_layout(tmp_path):
    reply = struct.pack('!I12xQHH4xQ8xI12xQH6xB15x', 1, SENT, 1, 7, RECEIVED, 9, 5, 3, 254) + b'\xaa' * 16
    assert stamp_event(tmp_path, reply, REPLY).items() >= {
        'ssid': 7, 'sender_seq': 9, 'sender_ttl': 254, 'held_us': 500000, 'hmac': 'aa' * 16}.items()


def test_a_truncated_test_packet_is_reported(tmp_path):
    event, = decoded(write_capture(tmp_path, [udp(bytes(44), PROBE)], snap_length=66))
    assert event['event'] == 'gap' and '20 octets' in event['reason']
