"""`srpmctl decode` on what tcpdump captured of real sessions, judged by tshark and by the speakers themselves."""
from netlab import Capture
from netlab.frr import Frr
from netlab.gobgp import Gobgp
from netlab.octets import decoded, tshark_values
from netlab.process import wait_for

ENDLESS = 10**6  # packets


def events_until(capture, are_enough):
    """Stops the capture once its events are enough."""
    def has_it():
        try:
            return are_enough(decoded(capture.file))
        except RuntimeError:  # it is still empty, or ends within a packet
            return False
    wait_for(has_it, 'the last message in the capture')
    capture.stop()
    events = decoded(capture.file)
    assert not [event for event in events if event['event'] in ('gap', 'error')]
    return events


def test_srpmd_and_gobgp(net):
    capture = Capture(net.controller, 'head', ENDLESS, 'tcp')
    gobgp = Gobgp(net, 'ls')
    links = [net.head.ports[name].link(delay=f'{us}us') for name, us in (('north', 1517), ('south', 2718))]
    net.headend(policies=[], links=links, neighbors=[gobgp.neighbor()])
    events = events_until(capture, lambda events: any(event['event'] == 'end-of-rib' for event in events))

    def by_tshark(field):
        return tshark_values(capture.file, field, '-d', f'tcp.port=={Gobgp.PORT},bgp')
    assert [event['router_id'] for event in events if event['event'] == 'open'] == by_tshark('bgp.open.identifier')
    routes = [event for event in events if event.get('type') == 'link']
    assert [route['remote_ipv4'] for route in routes] == by_tshark('bgp.ls.nlri_ipv4_neighbor_address')
    assert {route['forward']['avg_us'] for route in routes} == {1517, 2718}
    assert len(events) == len(by_tshark('bgp.type'))


def test_two_frr_routers_with_add_path(lab):
    ports = lab.link(lab.host('left'), lab.host('right')).ports
    capture = Capture(ports[0].host, 'right', ENDLESS, 'tcp')
    prefixes = [f'10.{number}.0.0/16' for number in range(200)]
    own = [f'neighbor {ports[1].ipv4} addpath-tx-all-paths', *(f'network {prefix}' for prefix in prefixes)]
    for port, more in zip(ports, (own, [])):  # the first is whole before the second lets the session come up
        Frr(port.host, 'zebra', 'bgpd').vtysh(
            'configure', 'router bgp 65001', 'no bgp network import-check',
            f'neighbor {port.peer.ipv4} remote-as internal', f'neighbor {port.peer.ipv4} timers connect 1',
            'address-family ipv4 unicast', *more)

    def announced(events, field):
        return [each for event in events for routes in event.get('announced', []) for each in routes[field]]
    events = events_until(capture, lambda events: len(announced(events, 'prefixes')) >= len(prefixes))
    assert sorted(announced(events, 'prefixes')) == sorted(prefixes)
    assert list(map(str, announced(events, 'path_ids'))) == tshark_values(capture.file, 'bgp.nlri_path_id')
