"""Others judge the Link routes: tshark, GoBGP, the strict receiver and a public vector."""
import json
import struct

import pytest

from netlab import SRPMCTL, Capture, run
from netlab.bgp import ScriptedNeighbor
from netlab.gobgp import Gobgp
from netlab.peers import strict_receiver

TE = {'igp_metric': 10, 'te_metric': 20, 'admin_group': 5, 'srlgs': [7, 8], 'protection': 'dedicated-1:1',
      'max_bandwidth': '8Gbps', 'max_reservable_bandwidth': '4Gbps', 'reserved_bandwidth': '2Gbps'}
STATIC = {'delay': '1500us', 'min_max_delay': '1ms,2ms', 'variation': '70us', 'loss': '3%',
          'utilized_bandwidth': '1Gbps', 'unreserved_bandwidth': [f'{n}00Mbps' for n in range(8, 0, -1)]}


def float_bits(bits_a_second):
    """tshark 4.0 prints TLVs 1118 to 1120 as integers."""
    return str(int.from_bytes(struct.pack('!f', bits_a_second / 8), 'big'))


def test_tshark_reads_all_fourteen(net):
    capture = Capture(net.controller, 'head', 1, 'tcp port 1179 and greater 300')
    neighbor = ScriptedNeighbor(net)
    net.headend(policies=[], links=[net.head.ports['tail'].link(**TE, **STATIC)], neighbors=[net.neighbor(nlri='link')])
    neighbor.accept()
    expected = {
        'bgp.ls.nlri_ipv4_interface_address': net.head.ports['tail'].ipv4,
        'bgp.ls.tlv.administrative_group_color_value': '5',
        'bgp.ls.bandwidth_value': '8000,4000,800,700,600,500,400,300,200,100',  # 1089 to 1091, in Mbit/s
        'bgp.ls.tlv.te_default_metric_value': '0x00000014',
        'bgp.ls.tlv.link_protection_type_value': '0x08',
        'bgp.ls.tlv.metric_value': '0x00000a',
        'bgp.ls.tlv.shared_risk_link_group_value': '0x00000007,0x00000008',
        'bgp.ls.igp_te_metric.delay_value': '1500',
        'bgp.ls.igp_te_metric.delay_min': '1000',
        'bgp.ls.igp_te_metric.delay_max': '2000',
        'bgp.ls.igp_te_metric.delay_variation_value': '70',
        'bgp.ls.igp_te_metric.link_loss_value': '1000000',
        'bgp.ls.igp_te_metric.residual_bandwidth_value': float_bits(6e9),
        'bgp.ls.igp_te_metric.available_bandwidth_value': float_bits(5e9),
        'bgp.ls.igp_te_metric.utilized_bandwidth_value': float_bits(1e9)}
    packet, = capture.packets(*expected, where='!(_ws.malformed || _ws.expert.severity >= warning)',
                              options=['-d', 'tcp.port==1179,bgp'])
    assert dict(zip(expected, packet)) == expected


def test_gobgp_holds_the_link(net):
    gobgp = Gobgp(net, 'ls')
    net.reflector()
    head = net.headend(links=[net.head.ports['tail'].link(**TE)], neighbors=[gobgp.neighbor(nlri=['link', 'node'])])
    head.expect('advertisement', scope='link')

    def table():
        routes = gobgp.call('ListPath', family={'afi': 'AFI_LS', 'safi': 'SAFI_LS'})
        return {each['destination']['prefix']: each['destination']['paths'][0] for each in routes}

    gobgp.wait_for(lambda: len(table()) == 2, 'the node and the link')
    name, path = next(route for route in table().items() if 'LINK' in route[0])
    assert net.head.ports['tail'].ipv4 in name and net.tail.ipv4 in name
    link = next(attribute['link'] for attribute in path['pattrs'] if 'link' in attribute)
    assert link.items() >= {'igp_metric': 10, 'default_te_metric': 20, 'admin_group': 5, 'bandwidth': 1e9,
                            'reservable_bandwidth': 5e8, 'srlgs': [7, 8]}.items()
    assert len(head.events('neighbor', state='established')) == 1


def test_strict_receiver_finds_no_violation_in_spf(net):
    neighbor = net.neighbor(families=['bgp-ls', 'bgp-ls-spf'])
    peer = strict_receiver(net.controller, neighbor)
    net.reflector()
    port = net.head.ports['tail']
    net.headend(links=[port.link(**TE), port.link(local_address=None, remote_address=None)], neighbors=[neighbor])
    route = peer.expect('announce', lambda route: {'delay', 'available_bandwidth'} <= set(route['attribute']),
                        safi=80, local_address=port.ipv4)
    assert set(route['attribute']) >= {'admin_group', 'unreserved_bandwidth', 'protection', 'srlgs', 'min_max_delay',
                                       'variation', 'loss', 'residual_bandwidth', 'utilized_bandwidth', 'sequence'}
    net.head.ip('link set tail down')
    peer.collect(2, 'announce', lambda route: route['attribute'].get('spf_status') == 1)
    peer.collect(2, 'withdraw', safi=80, type=2)
    assert peer.events('end-of-rib', safi=80) and not peer.events('violation')


def test_a_link_of_another_implementation_decodes(public_data):
    file = public_data / 'vectors/link-with-delay.hex'
    route = json.loads(run(SRPMCTL, 'decode', '--json', file).stdout)
    assert (route['type'], route['protocol_id'], route['max_bps']) == ('link', 2, pytest.approx(10e9))
    assert route['forward'].items() >= {'avg_us': 10, 'min_us': 10, 'max_us': 10}.items()
    assert '10Gbps' in run(SRPMCTL, 'decode', file).stdout
