"""BGP sessions in a management VRF, beside sessions outside it."""
from netlab.product import Srpmd


def test_active_and_passive_neighbors_in_a_vrf(net):
    net.head.ip('link add mgmt up type vrf table 7', 'link set controller master mgmt')
    net.controller_port.peer.bring_up()
    collector = net.collector()
    callers = {net.controller: {'vrf': 'mgmt'}, net.north: {}}
    passive = [net.neighbor(address=host.ports['head'].ipv4, passive=True, port=2179, **where)
               for host, where in callers.items()]
    head = net.headend(neighbors=[net.neighbor(vrf='mgmt'), *passive])
    collector.expect('announce')
    for host in callers:
        Srpmd(host, config={'asn': net.ASN, 'router_id': '192.0.2.254',
                            'neighbors': [net.neighbor(address=host.ports['head'].peer.ipv4, port=2179)]})
        head.expect('neighbor', state='established', address=host.ports['head'].ipv4)
