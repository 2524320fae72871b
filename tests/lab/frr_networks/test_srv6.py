"""Routes that FRR steers over micro-SIDs are found with no rules, and advertised with what their traffic gets."""
import ipaddress

import pytest

from netlab import wait_for
from netlab.judge import Flow, compare, wait_agreed, wait_agreed_through_faults, wait_carried
from netlab.square import DELAYS_MS, ip_json

LOCATOR_OF_T = ipaddress.ip_network('fcbb:bb00:4::/48')
TOWARDS_B = 'fcbb:bb00:1:fd03::'  # an End.X SID of h

TWO_SEGMENTS = Flow('2001:db8:a001::1', ('fcbb:bb00:2::', 'fcbb:bb00:4:fe01::'))
SAME_SERVICE_OVER_B = Flow('2001:db8:a002::1', ('fcbb:bb00:3::', 'fcbb:bb00:4:fe01::'))
INTO_VRF = Flow('2001:db8:a003::1', ('fcbb:bb00:3:4:fe00::',))
OWN_ADJACENCY_FIRST = Flow('2001:db8:a004::1', (TOWARDS_B, 'fcbb:bb00:4:fe01::'))
REDUCED = Flow('2001:db8:a005::1', ('fcbb:bb00:3:4:fe01::',))
IPV4_INTO_VRF = Flow('10.0.6.1', ('fcbb:bb00:2:4:fe02::',))
LAST_LINKS = {TWO_SEGMENTS: 'at', SAME_SERVICE_OVER_B: 'bt', INTO_VRF: 'bt', OWN_ADJACENCY_FIRST: 'bt', REDUCED: 'bt',
              IPV4_INTO_VRF: 'at'}
FLOWS = list(LAST_LINKS)


def prefix(flow):
    return ipaddress.ip_network((flow.destination, 48 if ':' in flow.destination else 24), strict=False)


def static_route(flow):
    return f'ipv6 route {prefix(flow)} sr0 segments {"/".join(flow.segments)}'


@pytest.fixture(scope='module')
def net(srv6):
    static_routes = [*map(static_route, [TWO_SEGMENTS, SAME_SERVICE_OVER_B, INTO_VRF, OWN_ADJACENCY_FIRST])]
    srv6.frr['h'].configure(*static_routes)
    # FRR 10.3 can neither reduce the SRH nor steer IPv4. Its End.X SIDs have link-local next hops, over which
    # Linux 6.12 forwards nothing that came in on another interface.
    srv6.h.ip(f'route add {prefix(REDUCED)} encap seg6 mode encap.red segs {REDUCED.segments[0]} dev sr0',
              f'route add {prefix(IPV4_INTO_VRF)} encap seg6 mode encap segs {IPV4_INTO_VRF.segments[0]} dev sr0',
              f'route add {TOWARDS_B}/64 encap seg6local action End.X nh6 {srv6.b.ports["h"].ipv6} dev b')
    wait_carried(srv6.client, FLOWS)
    yield srv6
    srv6.frr['h'].configure(*(f'no {route}' for route in static_routes))
    srv6.h.ip(f'route delete {prefix(REDUCED)}', f'route delete {prefix(IPV4_INTO_VRF)}')


def test_steered_routes_have_the_delay_and_loss_of_their_traffic(net, rib):
    net.headend('kernel')
    wait_agreed_through_faults(net, net.client, LAST_LINKS, rib)


def test_steered_routes_are_active_end_at_t_and_keep_their_identities(net, rib):
    def identities():
        wait_agreed(net.client, FLOWS, rib)
        routes = {flow: rib.route(flow.segments) for flow in FLOWS}
        for route in routes.values():
            assert route['active'] and route['valid'], route
            assert ipaddress.ip_address(route['endpoint']) in LOCATOR_OF_T or route['endpoint'] == net.t.ipv6, route
        return {flow: route['nlri'] for flow, route in routes.items()}

    head = net.headend('kernel')
    before = identities()
    assert len(set(before.values())) == len(FLOWS)
    head.stop()
    wait_for(lambda: not rib.routes(), 'the session to end')
    net.headend('kernel')
    assert identities() == before


def test_adjacency_sid_of_isis_gets_no_value_that_its_traffic_does_not(net, rib):
    """Whether this SID carries the headend's own traffic depends on the kernel."""
    sid = next(route['dst'].partition('/')[0] for route in ip_json(net.h, '-6', 'route', 'show', 'proto', 'isis')
               if 'End.X' in str(route) and route['dev'] == 'b')
    flow = Flow('2001:db8:a007::1', (sid, 'fcbb:bb00:4:fe01::'))
    net.frr['h'].configure(static_route(flow))
    net.headend('kernel')
    rib.route(flow.segments)
    wait_agreed(net.client, [TWO_SEGMENTS], rib)  # by now it has had as long as a list needs
    comparison = compare(net.client, [flow], rib)[flow]
    print(comparison)
    if not (comparison.ping.dead and comparison.has_no_values):
        wait_agreed(net.client, [flow], rib)


def test_l3vpn_routes_of_bgp_have_the_delay_of_their_traffic(net, rib):
    def vpn_flow(family, destination):
        def installed():
            return ip_json(net.h, family, 'route', 'show', 'vrf', 'blue', 'proto', 'bgp', 'match', destination)
        route, = wait_for(installed, f'a VPN route to {destination}')
        return Flow(destination, tuple(route['encap']['segs']))

    far = net.far_site.ports['t']
    flows = [vpn_flow('-6', far.ipv6), vpn_flow('-4', far.ipv4)]
    wait_carried(net.near_site, flows)
    net.headend('kernel', kernel_routes=[{'protocol': 'bgp'}])
    try:
        for delay in (DELAYS_MS['at'], 80):
            net.impair(delays=DELAYS_MS | {'at': delay})
            for ping in wait_agreed(net.near_site, flows, rib).values():
                assert not ping.dead and delay <= ping.min_ms < delay + 20
    finally:
        net.impair()
    assert len(rib.routes()) == len(flows)
