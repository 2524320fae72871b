"""Lists that begin or end with a node's own SIDs or labels, and VRFs, on real seg6local and MPLS forwarding."""
import json
import socket

import pytest

from netlab import SRPMCTL, Capture, Diamond, Srpmd, probe

NORTH_MS, SOUTH_MS = 40, 100
NEXT_CSID = 'End flavors next-csid lblen 32 nflen 16'


def about(ms):
    """Emulation adds some milliseconds."""
    return pytest.approx(ms * 1000 + 12_000, abs=12_500)


def add_sids(host, behaviors, device='tail'):
    host.ip(*(f'route add {sid} encap seg6local action {behavior} dev {device}' for sid, behavior in behaviors.items()))


def add_vrf(host, *interfaces):
    host.ip('link add red up type vrf table 10', *(f'link set {name} master red' for name in interfaces))
    host.sysctl({'vrf/strict_mode': 1})
    for name in interfaces:
        host.ports[name].bring_up()


def micro_sids(lab):
    """The head is node 1, north 2, south 3 and the tail 9. The function fe01 decapsulates into the main table."""
    net = Diamond(lab, NORTH_MS, SOUTH_MS)
    for number, host, device in (1, net.head, 'tail'), (2, net.north, 'tail'), (3, net.south, 'tail'), \
            (9, net.tail, 'head'):
        add_sids(host, {f'fcbb:bb00:{number}::/48': NEXT_CSID, f'fcbb:bb00:{number}:fe01::/64': 'End.DT6 table main'},
                 device)
    add_vrf(net.tail)
    add_sids(net.tail, {'fcbb:bb00:9:fe00::/64': 'End.DT46 vrftable 10', '2001:db8:9::e': 'End'}, 'head')
    for number, transit in (2, net.north), (3, net.south):
        net.head.route(f'fcbb:bb00:{number}::/48', via=transit)
        net.tail.route(f'fcbb:bb00:{number}::/48', via=transit)
        transit.route('fcbb:bb00:9::/48', '2001:db8:9::/48', via=net.tail)
        transit.route('fcbb:bb00:1::/48', via=net.head)
    net.head.route('fcbb:bb00:9::/48', via=net.tail)
    return net


def delay(net, segments, *flags, endpoint=None):
    summary = probe(net.head, endpoint or net.tail.ipv6, '--segments', segments, '--probe-timeout', '5s',
                    '--source', f'{net.head.ipv6},{net.head.ipv4}', *flags, count=5)
    assert (summary['received'], summary['discarded'], summary['timestamps']) == (5, {}, 'ebpf')
    return summary['round_trip']['min_us']


def discover(net):
    collector = net.collector()
    return collector, net.headend(policies=[], neighbors=[net.neighbor()], discover='kernel', source=None,
                                  probe_interval='100ms', probe_timeout='2s')


def takes(ms):
    return lambda route: route['round_trip']['min_us'] == about(ms)


def test_list_may_end_in_the_endpoints_sids(lab):
    net = micro_sids(lab)
    tail = net.reflector()
    for segments in 'fcbb:bb00:3::,fcbb:bb00:9::', 'fcbb:bb00:3:9::', 'fcbb:bb00:3::,2001:db8:9::e':
        assert delay(net, segments) == about(SOUTH_MS)
    assert delay(net, 'fcbb:bb00:2:9:fe00::', '--encapsulation', 'encaps', '--reduced-srh') == about(NORTH_MS)
    assert delay(net, 'fcbb:bb00:2:9:fe00::', endpoint=net.tail.ipv4) == about(NORTH_MS)
    assert delay(net, 'fcbb:bb00:2:9:fe01::', endpoint='fcbb:bb00:2:9:fe01::') == about(NORTH_MS)
    assert tail.show('counters')['reflector_ebpf_replies'] == 30
    tail.stop()

    key = lab.path('key')
    key.write_text('a key that both ends have')
    tail = net.reflector('--reflect-stateful', '--key-file', key)
    for endpoint in net.tail.ipv6, net.tail.ipv4, 'fcbb:bb00:2:9:fe00::':
        assert delay(net, 'fcbb:bb00:2:9:fe00::', '--encapsulation', 'encaps', '--key-file', key,
                     endpoint=endpoint) == about(NORTH_MS)
    tail.stop()

    net.reflector('--timestamps', 'socket')
    probe(net.head, net.tail.ipv6, '--segments', 'fcbb:bb00:3:9:fe00::', count=2, status=1)
    assert delay(net, 'fcbb:bb00:3:9:fe00::', '--encapsulation', 'encaps', '--omit-endpoint-sids',
                 'fcbb:bb00:9::/48') == about(SOUTH_MS)


def test_list_and_return_path_may_begin_with_their_senders_sids(lab):
    net = micro_sids(lab)
    add_sids(net.head, {'2001:db8:1::e': 'End', '2001:db8:1::a': f'End.X nh6 {net.south.ports["head"].ipv6}',
                        '2001:db8:1::b': 'End.B6.Encaps srh segs fcbb:bb00:3:9:fe01::',
                        '2001:db8:1::d': 'End.DT6 table main'})
    add_sids(net.tail, {'2001:db8:9::b': 'End.B6.Encaps srh segs fcbb:bb00:3:1:fe01::'}, 'head')
    net.reflector()
    assert delay(net, 'fcbb:bb00:1:2:9::') == about(NORTH_MS)
    assert delay(net, '2001:db8:1::e,fcbb:bb00:2:9:fe00::', '--encapsulation', 'encaps') == about(NORTH_MS)
    for segments in '2001:db8:1::a', '2001:db8:1::b':
        assert delay(net, segments) == about(SOUTH_MS)
        assert delay(net, f'{segments},fcbb:bb00:9:fe00::', endpoint=net.tail.ipv4) == about(SOUTH_MS)
    for return_path in '2001:db8:9::b', 'fcbb:bb00:9:3:1::':
        assert delay(net, 'fcbb:bb00:2:9::', '--return-segments', return_path) == about(NORTH_MS + SOUTH_MS)
    refused = net.head.run(SRPMCTL, 'probe', '--segments', '2001:db8:1::d', net.tail.ipv6, check=False)
    assert refused.returncode == 2 and "this router's own SID" in refused.stderr

    net.north.switch_label(17009, via=net.tail)
    net.south.switch_label(16001, via=net.head)
    net.head.switch_label(16001)
    net.head.switch_label(15000, to='16001/16009')
    net.head.switch_label(16009, to=17009, via=net.north)
    net.tail.switch_label(16009)
    net.tail.switch_label(16001, to=16001, via=net.south)
    assert delay(net, '15000', endpoint=net.tail.ipv4) == about(NORTH_MS)
    assert delay(net, '16001,16009', '--return-segments', '16009,16001',
                 endpoint=net.tail.ipv4) == about(NORTH_MS + SOUTH_MS)
    net.head.sysctl({'mpls/conf/lo/input': 0})
    assert 'lo.input' in net.head.run(SRPMCTL, 'probe', '--segments', 15000, net.tail.ipv4, check=False).stderr


def test_customers_stamp_passes_even_to_an_address_that_the_router_has(lab):
    net = micro_sids(lab)
    site = lab.host('site', net.tail.ipv6, net.tail.ipv4)
    lab.link(net.tail, site)
    net.tail.ip('link set site master red')
    net.tail.ports['site'].bring_up()
    net.tail.ip(*(f'route add {address} via {via} vrf red' for address, via in
                  [(site.ipv6, site.ports['tail'].ipv6), (site.ipv4, site.ports['tail'].ipv4)]))
    net.head.ip(*(f'route replace {address} encap seg6 mode encap segs fcbb:bb00:2:9:fe00:: dev tail'
                  for address in (site.ipv6, site.ipv4)))
    net.controller.route('::/0', '0.0.0.0/0', via=net.head)
    net.tail.run('ip', 'rule', 'add', 'pref', 2000, 'table', 'local')  # or Linux itself would keep the packet
    net.tail.run('ip', 'rule', 'delete', 'pref', 0)
    net.tail.run('ip', '-6', 'rule', 'add', 'pref', 2000, 'table', 'local')
    net.tail.run('ip', '-6', 'rule', 'delete', 'pref', 0)
    tail = net.reflector()
    for family, address in (socket.AF_INET6, site.ipv6), (socket.AF_INET, site.ipv4):
        with site.entered():
            receiver = socket.socket(family, socket.SOCK_DGRAM)
        with net.controller.entered():
            sender = socket.socket(family, socket.SOCK_DGRAM)
        with receiver, sender:
            receiver.bind((address, 862))
            receiver.settimeout(30)
            sender.sendto(bytes(range(14)) + bytes(30), (address, 862))
            assert receiver.recv(100) == bytes(range(14)) + bytes(30)
    assert tail.show('counters')['reflector_ebpf_replies'] == 0


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_vrfs_stay_apart(lab, timestamps):
    net = Diamond(lab, NORTH_MS)
    add_vrf(net.north)
    net.north.ip(f'address add {net.tail.ipv6} dev red')
    Srpmd(net.north, '--reflect').ready()
    flags = '--timestamps', timestamps, '--probe-timeout', '5s'
    for host in net.head, net.tail:
        add_vrf(host, 'south')
        host.ip(f'address add 2001:db8:77::{1 if host is net.head else 9} dev red',
                f'route add default via {host.ports["south"].peer.ipv6} vrf red')
    net.south.route('2001:db8:77::1', via=net.head)
    net.south.route('2001:db8:77::9', via=net.tail)
    net.reflector('--timestamps', timestamps)
    assert delay(net, net.north.ipv6) == about(NORTH_MS)

    for how in ('--vrf', 'red'), ('--source', '2001:db8:77::1'):
        summary = probe(net.head, '2001:db8:77::9', '--segments', net.south.ipv6, *how, *flags)
        assert (summary['received'], summary['discarded']) == (10, {})
    inside = net.head.run('ip', 'vrf', 'exec', 'red', SRPMCTL, 'probe', '--json', '-c', 3, '-i', '10ms', *flags,
                          '2001:db8:77::9')
    assert json.loads(inside.stdout.splitlines()[-1])['received'] == 3
    probe(net.head, net.tail.ipv6, '--vrf', 'red', '--timestamps', timestamps, count=2, status=1)


def test_end_t_6pe_and_routes_to_the_loopback_are_read_as_the_kernel_forwards(lab):
    net = micro_sids(lab)
    add_sids(net.tail, {'2001:db8:9::7': 'End.T table main'}, 'head')
    add_sids(net.tail, {'2001:db8:9::10': 'End.DT6 table main'}, 'lo')
    net.south.switch_label(17009, via=net.tail)
    labeled = f'encap mpls 17009 via ::ffff:{net.south.ports["head"].ipv4} dev south onlink'
    net.head.ip(f'route add 2001:db8:a::/48 {labeled}',
                'route add 2001:db8:b::/48 encap seg6 mode encap segs fcbb:bb00:2:9:fe01:: dev lo')
    net.reflector()
    assert delay(net, 'fcbb:bb00:2::,2001:db8:9::7,fcbb:bb00:9:fe01::', '--encapsulation', 'encaps') == about(NORTH_MS)
    assert probe(net.head, net.tail.ipv6, '--segments', 'fcbb:bb00:2::,2001:db8:9::10', '--encapsulation', 'encaps',
                 '--source', net.head.ipv6, count=2, status=1)['received'] == 0
    net.south.ip('route replace blackhole fcbb:bb00:9::/48')  # so only a labeled packet passes
    add_sids(net.head, {'2001:db8:1::a': 'End.X nh6 2001:db8:a::1'})
    assert delay(net, '2001:db8:1::a,fcbb:bb00:9::') == about(SOUTH_MS)

    collector = net.collector()
    head = net.headend(policies=[], neighbors=[net.neighbor()], discover='kernel', probe_interval='100ms',
                       probe_timeout='2s', kernel_routes=[{'endpoint': net.tail.ipv6}])
    collector.measured_route(takes(SOUTH_MS))
    assert 'dev lo' in json.dumps(head.show('policies'))


def test_kernel_routes_that_cannot_be_probed_say_why_and_many_cost_one_session(lab):
    net = micro_sids(lab)
    add_sids(net.head, {'2001:db8:1::a': 'End.X nh6 fe80::2'})
    steer = 'route replace {} encap seg6 mode encap segs {} dev tail'.format
    net.head.ip(*(steer(prefix, 'fcbb:bb00:2:9:fe00::') for n in range(500)
                  for prefix in (f'2001:db8:a:{n}::/64', f'2001:db8:b::{n}')),
                steer('2001:db8:c::/48', 'fcbb:bb00:3:9:fe00:: hmac 7'),
                steer('2001:db8:d::/48', '2001:db8:1::a,fcbb:bb00:9:fe00::'),
                steer('2001:db8:e::/48', 'fcbb:bb00:3:fe01::'),
                steer(net.tail.ipv4, 'fcbb:bb00:3:9:fe00::'))
    net.reflector()
    collector, head = discover(net)
    collector.measured_route(lambda route: route['round_trip']['min_us'] == about(NORTH_MS),
                             endpoint='fcbb:bb00:9:fe00::')
    collector.measured_route(lambda route: route['round_trip']['min_us'] == about(SOUTH_MS), endpoint=net.tail.ipv4,
                             discriminator=0)

    def findings():
        return net.head.run(SRPMCTL, 'doctor', '--control-socket', head.control_socket, check=False).stdout

    head.wait_for(lambda: all(reason in findings() for reason in ('HMAC', 'global next hop', 'srpmd --reflect')),
                  'each reason')
    head.wait_for(lambda: head.show('counters')['probe_sessions'] == 4, 'one session for each list that is probed')
    assert len(head.show('policies')['candidate_paths']) == 5
    assert not collector.events('announce', lambda route: route.get('round_trip', {}).get('loss_percent'))


def test_first_sid_of_a_route_in_a_vrf_is_looked_up_where_its_traffic_is(lab):
    """Only the way out is steered, so the judge is where the client's packets arrive."""
    net = micro_sids(lab)
    client = lab.host('client')
    lab.link(net.head, client)
    add_vrf(net.head, 'client')
    client.route('::/0', via=net.head)
    steer = 'route replace 2001:db8:a::/48 encap seg6 mode encap segs fcbb:bb00:9:fe00:: dev tail vrf red'
    net.head.ip(steer)
    net.reflector()
    collector, head = discover(net)

    def ping_arrives_from(neighbor):
        net.head.ip(steer)  # the route caches its next hop until the table that gave it changes
        capture = Capture(net.tail, neighbor, 1, 'ip6 proto 43 and ip6[70] == 58')
        client.run('ping', '-c2', '-i0.2', '-W1', '2001:db8:a::1', check=False)
        return capture

    collector.measured_route(takes(0), color=10)
    assert ping_arrives_from('head').wait() == 0
    net.head.ip('route add unreachable ::/0 vrf red metric 4278198272')
    head.expect_log('the route to fcbb:bb00:9:fe00:: is of type unreachable')
    assert ping_arrives_from('head').running
    net.head.ip(f'route add fcbb:bb00:9::/48 via {net.south.ports["head"].ipv6} dev south vrf red')
    collector.measured_route(takes(SOUTH_MS), color=10)
    assert ping_arrives_from('south').wait() == 0


def test_kernel_route_follows_the_tunnel_source_a_steered_reply_and_a_shadowed_sid(lab):
    net = micro_sids(lab)
    source = '2001:db8:1::7'
    net.head.ip(f'address add {source} dev tail', f'sr tunsrc set {source}',
                f'route add fcbb:bb00:9::/48 via {net.north.ports["head"].ipv6} table 7',
                'route add 2001:db8:a::/48 encap seg6 mode encap segs fcbb:bb00:9:fe00:: dev tail')
    net.head.run('ip', '-6', 'rule', 'add', 'from', source, 'table', 7)
    net.tail.ip(f'route add {source} encap seg6 mode encap segs fcbb:bb00:3:1:fe01:: dev south')
    net.reflector()
    collector, head = discover(net)
    collector.measured_route(takes(NORTH_MS + SOUTH_MS))
    net.tail.ip('route add blackhole fcbb:bb00:9:fe00::/64 metric 1')
    head.expect('liveness', state='down')
