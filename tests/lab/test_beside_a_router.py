"""srpmd as a second BGP speaker on a router: its identifier, its keys and attributes, and link-local sessions."""
import pytest

from netlab.bgp import ScriptedNeighbor
from netlab.peers import strict_receiver
from netlab.product import Srpmd


def test_neighbor_with_the_routers_id_needs_a_bgp_identifier(net):
    collector = net.collector('--router-id', net.head.ipv4)
    head = net.headend(neighbors=[net.neighbor()])
    head.expect('neighbor', lambda event: 'bgp-identifier' in event.get('reason', ''))
    head.reload(bgp_identifier='192.0.2.101')
    assert collector.expect('session', state='established')['router_id'] == '192.0.2.101'
    assert collector.expect('announce')['headend']['router_id'] == net.head.ipv4


def test_key_can_equal_the_routers_own(net):
    neighbor = ScriptedNeighbor(net)
    net.headend(neighbors=[net.neighbor()], headend_asn=100, headend_bgp_ls_id=0, headend_area_id='0.0.0.7',
                headend_igp_router_id='0000.0000.00a1', headend_member_asn=65001, headend_ipv4_router_id='10.0.0.1',
                headend_ipv6_router_id='2001:db8::1',
                policies=[net.policy(origin='pcep', originator_asn=7, originator='192.0.2.77')])
    # RFC 9857 sections 3 and 4
    assert neighbor.accept().receive(having=bytes.fromhex(
        '0100 004e  0200 0004 00000064  0201 0004 00000000  0202 0004 00000007  0203 0006 0000000000a1'
        '0204 0004 c0000201  0205 0004 0000fde9  0404 0004 0a000001  0405 0010 20010db8000000000000000000000001'
        '022a 0024  01 80 0000 20010db8000900000000000000000001 00000064 00000007 c000024d 00000064'))


def test_path_attributes_change_without_a_new_session(net):
    collector = net.collector()
    head = net.headend(neighbors=[net.neighbor()], headend_ipv4_router_id='none')
    route = collector.expect('announce', local_preference=100)
    assert 'communities' not in route and 'ipv4_router_id' not in route['headend']
    head.reload(neighbors=[net.neighbor(local_preference=200, communities=['no-export', '65001:7', '70000:1:2'])])
    collector.expect('announce', local_preference=200, communities=['65535:65281', '65001:7', '70000:1:2'])
    assert len(collector.events('session')) == 1


@pytest.fixture
def link_local(net):
    net.head.ip('address add fe80::1/64 dev controller', 'address add fe80::1/64 dev tail')
    net.controller.ip('address add fe80::2/64 dev head')
    return net.neighbor(address='fe80::2', interface='controller')


def test_link_local_neighbor(net, link_local):
    receiver = strict_receiver(net.controller, link_local | {'address': '::'})
    head = net.headend(neighbors=[link_local])
    head.expect('neighbor', state='established', interface='controller')
    receiver.expect('announce')


def test_passive_link_local_neighbor_is_known_by_its_interface(net, link_local):
    elsewhere = link_local | {'interface': 'tail', 'passive': True, 'asn': 7}
    head = net.headend(neighbors=[elsewhere, link_local | {'passive': True}])
    Srpmd(net.controller, config={'asn': net.ASN, 'router_id': '192.0.2.254', 'neighbors': [
        net.neighbor(address='fe80::1', local_address='fe80::2', interface='head')]})
    head.expect('neighbor', state='established', interface='controller')
