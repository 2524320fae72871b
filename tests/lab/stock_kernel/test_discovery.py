"""Policies learnt from the kernel's routes and from FRR, measured over real SRv6 and MPLS forwarding."""
import signal

from netlab import Diamond, has_delay
from netlab.frr import Frr, segment_list, sr_policy

NORTH_MS, SOUTH_MS = 20, 60


def start(lab, **settings):
    net = Diamond(lab, NORTH_MS, SOUTH_MS)
    net.north.switch_label(17009, via=net.tail)
    net.south.switch_label(18009, via=net.tail)
    net.reflector()
    collector = net.collector()
    head = net.headend(policies=[], neighbors=[net.neighbor()], source=[net.head.ipv6, net.head.ipv4],
                       probe_interval='50ms', **settings)
    return net, collector, head


def lists(route):
    return [(each['weight'], each['segments']) for each in route['segment_lists']]


def measures(*delays):
    return lambda route: len(delays) == len(lists(route)) and all(map(has_delay, route['segment_lists'], delays))


def test_routes_and_nexthop_objects(lab):
    net, collector, head = start(lab, discover='kernel', kernel_routes=[
        {'table': 100, 'color': 7, 'endpoint': '192.0.2.9', 'name': 'labels'}, {}])
    tail = net.tail.ipv6
    north, south = (f'encap seg6 mode encap segs {host.ipv6},{tail} dev {host.name}' for host in (net.north, net.south))

    net.head.ip(f'route add 2001:db8:aa::/48 {north}', f'route add 2001:db8:bb::/48 {north}',
                f'route add 2001:db8:cc::/48 {south} proto bgp')
    first = collector.measured_route(measures(NORTH_MS), color=254, endpoint=tail, discriminator=1024, active=True)
    net.head.ip('route delete 2001:db8:bb::/48',
                f'route replace 2001:db8:aa::/48 encap seg6 mode inline segs {net.south.ipv6},{tail} dev south')
    changed = collector.measured_route(measures(SOUTH_MS), nlri=first['nlri'])
    assert lists(changed) == [(1, [net.south.ipv6, tail])]

    net.head.sysctl({'ipv4/nexthop_compat_mode': 0})
    net.head.run('ip', '-6', '-batch', '-', input=f'nexthop add id 1 {north}\nnexthop add id 2 {south}\n')
    net.head.ip('nexthop add id 3 group 1,3/2,1', 'route add 2001:db8:aa::/48 nhid 3 metric 5')
    group = collector.measured_route(measures(NORTH_MS, SOUTH_MS), discriminator=5, active=True)
    assert [weight for weight, _ in lists(group)] == [3, 1]
    collector.expect('announce', nlri=first['nlri'], active=False)
    net.head.ip('nexthop delete id 3')  # which takes its route along, unannounced
    collector.expect('withdraw', nlri=group['nlri'])

    hops = (f'nexthop encap mpls {label} via {host.ports["head"].ipv4} weight {weight}'
            for label, host, weight in [(17009, net.north, 2), (18009, net.south, 5)])
    net.head.ip(f'route add 203.0.113.0/24 table 100 {" ".join(hops)}')
    labels = collector.measured_route(measures(NORTH_MS, SOUTH_MS), color=7, policy='labels')
    assert lists(labels) == [(2, [17009]), (5, [18009])]
    assert {path['source'] for path in head.show('policies')['candidate_paths']} == {'kernel'}

    # The kernel goes on sending a share into a link without a carrier, so the other list does not speak for the path.
    collector.forget()
    net.south.ip('link set head down')
    halved = collector.expect('announce', lambda route: 'round_trip' not in route and
                              ['round_trip' in each for each in route['segment_lists']] == [True, False], color=7)
    assert lists(halved) == lists(labels)
    net.head.ip('route add 203.0.113.1 table 100 dev north metric 1',
                f'route add 203.0.113.1 table 100 encap mpls 17009 via {net.north.ports["head"].ipv4} metric 2',
                'route delete 203.0.113.0/24 table 100')
    collector.expect('withdraw', nlri=labels['nlri'])
    labels = collector.measured_route(color=7, discriminator=2)
    assert not collector.events('announce', color=7, discriminator=2, active=True)  # a plain route shadows it

    # While the daemon is stopped, its socket overflows, and it misses the one change that matters.
    collector.forget()
    head.signal(signal.SIGSTOP)
    net.head.ip(*(f'route add blackhole 10.{n // 256}.{n % 256}.0/24' for n in range(2000)), 'route flush table 100')
    head.signal(signal.SIGCONT)
    collector.expect('withdraw', nlri=labels['nlri'])
    assert len(collector.events('withdraw')) == 1


def test_policies_of_pathd(lab):
    net, collector, head = start(lab)
    net.head.sysctl({'mpls/platform_labels': 20000})
    frr = Frr(net.head, 'zebra', 'pathd')
    frr.vtysh('configure', *(f'mpls lsp {label} {host.ports["head"].ipv4} {label}'
                             for label, host in [(17009, net.north), (18009, net.south)]))
    head.reload(discover='frr', frr_socket_dir=str(frr.folder), frr_poll_interval='3s')
    frr.traffic_eng(*segment_list('a', 17009), *segment_list('b', 18009),
                    *sr_policy(7, net.tail.ipv4, {200: 'a', 100: 'b'}))
    collector.measured_route(measures(NORTH_MS), candidate_path='via-a', active=True)
    collector.measured_route(measures(SOUTH_MS), candidate_path='via-b', active=False, valid=True)
    frr.traffic_eng(*segment_list('a', 18009))
    collector.measured_route(measures(SOUTH_MS), candidate_path='via-a')
    frr.traffic_eng(f'policy color 7 endpoint {net.tail.ipv4}', 'no candidate-path preference 200')
    collector.measured_route(measures(SOUTH_MS), candidate_path='via-b', active=True)
