"""Policies that a controller sends in SAFI 73: GoBGP's, public vectors, and malformed ones."""
import base64
import ipaddress
import json
from unittest.mock import ANY

import pytest

from netlab import SRPMCTL, Diamond, has_delay, run
from netlab.bgp import NOTIFICATION, ScriptedNeighbor, message, update
from netlab.gobgp import Gobgp, typed


def packed(address):
    return base64.b64encode(ipaddress.ip_address(address).packed).decode()


def policy(net, color, lists, target=None):
    """A path as GoBGP's API takes it. `lists` are pairs of a weight and a SID."""
    tlvs = [typed('TunnelEncapSubTLVSRPreference', preference=200),
            typed('TunnelEncapSubTLVSRCandidatePathName', candidate_path_name='sent'),
            *(typed('TunnelEncapSubTLVSRSegmentList', weight={'weight': weight},
                    segments=[typed('SegmentTypeB', flags={}, sid=packed(sid))]) for weight, sid in lists)]
    route_target = typed('IPv4AddressSpecificExtended', is_transitive=True, sub_type=2, address=target or net.head.ipv4)
    return {'family': {'afi': 'AFI_IP6', 'safi': 'SAFI_SR_POLICY'},
            'nlri': typed('SRPolicyNLRI', length=192, distinguisher=42, color=color, endpoint=packed(net.tail.ipv6)),
            'pattrs': [typed('OriginAttribute'), typed('NextHopAttribute', next_hop=net.controller_port.ipv6),
                       typed('ExtendedCommunitiesAttribute', communities=[route_target]),
                       typed('TunnelEncapAttribute', tlvs=[{'type': 15, 'tlvs': tlvs}])]}


def test_gobgp_adds_changes_and_deletes_a_policy(lab):
    net = Diamond(lab, north_ms=10, south_ms=25)
    net.reflector()
    collector = net.collector()
    gobgp = Gobgp(net, 'ipv6-srpolicy')
    head = net.headend(policies=[], neighbors=[net.neighbor(), gobgp.neighbor(families='sr-policy')],
                       profiles=[{'color': 7, 'one_way': 'half'}])
    gobgp.call('AddPath', path=policy(net, 6, [(1, net.north.ipv6)], target='192.0.2.77'))
    gobgp.call('AddPath', path=policy(net, 7, [(1, net.north.ipv6)]))
    route = collector.measured_route(lambda route: has_delay(route, 10) and 'avg_us' in route['forward'])
    assert route.items() >= {'color': 7, 'origin': 'bgp', 'originator_asn': net.ASN, 'originator': '192.0.2.254',
                             'discriminator': 42, 'preference': 200, 'active': True}.items()
    assert [path['source'] for path in head.show('policies')['candidate_paths']] == [f'bgp {net.controller_port.ipv4}']

    changed = policy(net, 7, [(3, net.south.ipv6)])
    gobgp.call('AddPath', path=changed)
    fresh = collector.expect('announce', lambda route: route['segment_lists'][0]['weight'] == 3)
    assert 'round_trip' not in fresh and fresh['nlri'] == route['nlri']
    collector.measured_route(lambda route: has_delay(route, 25))
    gobgp.call('DeletePath', path=changed, family=changed['family'])
    collector.expect('withdraw', nlri=route['nlri'])


NO_ADVERTISE = bytes.fromhex('ffffff02')
ONE_LABEL = '80 0009 00  01 06 0000 03e81000'


def announcement(color, sub_tlvs=ONE_LABEL, nlri_bits=96):
    sub_tlvs = bytes.fromhex(sub_tlvs)
    return update({14: bytes.fromhex(f'0001 49 04 c00002fe 00  {nlri_bits:02x} 00000001 {color:08x} c0000209'),
                   1: b'\0', 2: b'', 8: NO_ADVERTISE, 23: b'\0\x0f' + len(sub_tlvs).to_bytes(2, 'big') + sub_tlvs})


def paths_of(head, *colors):
    def paths():
        found = {path['color']: path for path in head.show('policies')['candidate_paths']}
        return sorted(found) == list(colors) and [found]
    return head.wait_for(paths, f'the colors {colors}')[0]


def test_malformed_unresolvable_and_surplus_paths(net):
    neighbor = ScriptedNeighbor(net, [(1, 73)])
    head = net.headend(policies=[], neighbors=[net.neighbor(families='sr-policy', max_paths=2)])
    neighbor.accept().send(announcement(1) + announcement(2, '80 0009 00  03 06 0000 c0000202') + announcement(3))
    head.expect_log('past its max-paths, 2')
    assert 'segment of type C' in paths_of(head, 1, 2)[2]['segment_lists'][0]['not_measured']

    neighbor.send(announcement(1, '0c 05 0000 000000' + ONE_LABEL))
    paths_of(head, 2)
    head.expect_log('TLV 12 has length 5.*count as withdrawn')
    neighbor.send(announcement(1, nlri_bits=200))
    assert neighbor.receive(NOTIFICATION)[19] == 3
    paths_of(head)


@pytest.fixture
def collector(net):
    return net.collector()


@pytest.fixture
def controller(net, collector):
    net.reflector()
    neighbor = ScriptedNeighbor(net, [(2, 73)], port=1180)
    net.headend(policies=[], neighbors=[net.neighbor(), net.neighbor(families='sr-policy', port=1180)])
    return neighbor


def srv6_path(net, preference, segment, more=''):
    """Its distinguisher is its preference. `segment` has the sub-TLVs of its list, and `more` others of the path."""
    in_list = bytes.fromhex('00' + segment)
    sub_tlvs = bytes.fromhex(f'0c 06 0000 {preference:08x} {more} 80 {len(in_list):04x}') + in_list
    return update({14: bytes.fromhex(f'0002 49 04 c00002fe 00 c0 {preference:08x} 00000001 {sid(net.tail.ipv6)}'),
                   1: b'\0', 2: b'', 8: NO_ADVERTISE, 23: b'\0\x0f' + len(sub_tlvs).to_bytes(2, 'big') + sub_tlvs})


def sid(address):
    return ipaddress.ip_address(address).packed.hex()


UNROUTED, PATH_MTU = f'0d 12 0000 {sid("2001:db8:66::1")}', '12 06 0000 000005dc'
# RFC 9857 sections 5.3 and 5.7
EVALUATED, DROP_UPON_INVALID, DROPPING, SRV6, RESOLVED = 0x1000, 0x80, 0x20, 0x8000, 0x800


@pytest.mark.parametrize('segment, evaluated', [(PATH_MTU + UNROUTED, EVALUATED),
                                                (f'0e 22 2000 {sid("2001:db8::6")} {sid("2001:db8:66::1")}', EVALUATED),
                                                (f'0e 12 0000 {sid("2001:db8::6")}', 0)],
                         ids=['path-mtu', 'type-i', 'type-i-without-sid'])
def test_path_that_is_not_known_to_work_is_not_active(net, controller, collector, segment, evaluated):
    type_i = f'13 06 0000 00000007 {PATH_MTU} 0e 22 2000 {sid("2001:db8::2")} {sid(net.north.ipv6)}'
    controller.accept().send(srv6_path(net, 200, segment) + srv6_path(net, 100, type_i))
    assert collector.measured_route(preference=100, active=True)['segment_lists'][0]['id'] == 7
    for route in collector.collect(1, 'announce', preference=200) + collector.events('announce', preference=200):
        assert not route['active'] and not route['valid'] and route['flags'] & EVALUATED == evaluated
        assert route['segment_lists'][0]['flags'] & (SRV6 | RESOLVED) == SRV6


def test_drop_upon_invalid_is_active_only_while_no_path_is_valid(net, controller, collector):
    two_sids = f'14 12 4000 {sid("2001:db8:1::b1")}  14 12 0000 {sid("2001:db8:1::b2")}  0d 06 0000 00000000'
    controller.accept().send(srv6_path(net, 200, UNROUTED, two_sids))
    route = collector.expect('announce', active=True, valid=False)
    assert route['flags'] & DROPPING and route['binding_sids'] == ['2001:db8:1::b1', '2001:db8:1::b2']
    controller.send(srv6_path(net, 100, f'0d 12 0000 {sid(net.north.ipv6)}'))
    route = collector.expect('announce', preference=200, active=False)
    assert route['flags'] & (DROP_UPON_INVALID | DROPPING) == DROP_UPON_INVALID


def restart_capability(seconds):
    return bytes.fromhex(f'40 06 {seconds:04x} 0002 49 80')


@pytest.mark.parametrize('capability, ceases', [(b'', True), (b'', False), (restart_capability(120), True)],
                         ids=['cease', 'close', 'cease-despite-graceful-restart'])
def test_path_of_a_controller_that_has_gone_is_not_active(net, controller, collector, capability, ceases):
    controller.accept(capability).send(srv6_path(net, 100, f'0d 12 0000 {sid(net.north.ipv6)}'))
    collector.measured_route(active=True)
    if ceases:
        controller.send(message(NOTIFICATION, bytes([6, 2])))
    else:
        controller.reset()
    collector.expect('announce', active=False)


def test_path_of_a_restarting_controller_stays_active_for_its_restart_time(net, controller, collector):
    paths = [srv6_path(net, preference, f'0d 12 0000 {sid(net.north.ipv6)}') for preference in (100, 200)]
    controller.accept(restart_capability(120)).send(b''.join(paths))
    assert controller.receive()[-3:] == bytes.fromhex('0002 49')  # End-of-RIB
    collector.measured_route(preference=200, active=True)
    controller.reset()
    controller.accept(restart_capability(1)).send(paths[1])
    controller.end_of_rib(2, 73)
    collector.expect('withdraw', discriminator=100)
    controller.reset()
    collector.expect('withdraw', discriminator=200)
    assert not collector.events('announce', preference=200, active=False)


@pytest.mark.parametrize('outranked', [True, False], ids=['outranked', 'list-dies'])
def test_restart_calls_no_path_active_until_the_controller_is_heard(net, collector, outranked):
    net.reflector()
    controller = ScriptedNeighbor(net, [(2, 73)], port=1180)
    head = net.headend(policies=[net.policy(color=1)],
                       neighbors=[net.neighbor(graceful_restart='600s'), net.neighbor(families='sr-policy', port=1180)])
    rival = srv6_path(net, 200, f'0d 12 0000 {sid(net.north.ipv6)}')
    controller.accept().send(rival)
    controller.end_of_rib(2, 73)
    collector.expect('end-of-rib')
    head.stop()
    collector.expect('session', state='idle')
    collector.forget()
    head.successor().collect(2, 'measurement', segment_list='south')
    if outranked:
        controller.accept().send(rival)
    else:
        net.south.drop()
        assert not collector.expect('announce')['active']
        controller.accept()
    controller.end_of_rib(2, 73)
    collector.expect('announce', active=True, preference=200 if outranked else 100)
    collector.expect('end-of-rib')
    assert not (outranked and collector.events('announce', active=True, preference=100))


def test_paths_outlast_a_session_until_end_of_rib_or_the_hold_time(net):
    neighbor = ScriptedNeighbor(net, [(1, 73)])
    head = net.headend(policies=[], neighbors=[net.neighbor(families='sr-policy')])
    neighbor.accept().send(announcement(1) + announcement(2))
    paths_of(head, 1, 2)
    neighbor.reset()
    neighbor.accept().send(announcement(1))
    head.wait_for(lambda: head.show('counters')['discovered_stale_paths'] == 1, 'one stale path')
    assert not head.events('withdrawal')
    neighbor.end_of_rib(1, 73)
    paths_of(head, 1)

    head.reload(discover_hold_time='100ms')
    neighbor.reset()
    head.expect('withdrawal', color=1)


def test_only_a_neighbor_with_the_family_is_heard(net):
    neighbor = ScriptedNeighbor(net, [(16388, 71), (1, 73)])
    head = net.headend(policies=[], neighbors=[net.neighbor()])
    neighbor.accept().send(announcement(1))
    head.wait_for(lambda: head.show('counters')['bgp_updates_received'] == 1, 'the UPDATE')
    assert head.show('policies')['candidate_paths'] == []


@pytest.mark.parametrize('name, expected', [
    ('mpls', {'color': 100, 'endpoint': '10.0.0.1', 'preference': 100, 'binding_sid': 24000,
              'segment_lists': [{'weight': 1, 'segments': [16001]}]}),
    ('srv6', {'color': 200, 'endpoint': '10.0.0.2', 'preference': 200, 'policy': 'my-policy',
              'candidate_path': 'primary',
              'segment_lists': [{'weight': 2, 'segments': ['fc00::1'],
                                 'segment_tlvs': [{'type': 13, 'value': ANY}]}]})])
def test_policies_of_another_implementation_decode(public_data, name, expected):
    file = public_data / f'vectors/sr-policy-{name}.hex'
    assert json.loads(run(SRPMCTL, 'decode', '--json', file).stdout).items() >= expected.items()
    assert f'SAFI 73 color {expected["color"]}' in run(SRPMCTL, 'decode', file).stdout
