"""Links: what is measured on them, and their life in BGP-LS and BGP-LS-SPF."""
import socket
import time
from pathlib import Path

import pytest

from netlab import SRPMCTL, Diamond, Srpmd, run
from netlab.bgp import ScriptedNeighbor

BOTH = ['bgp-ls', 'bgp-ls-spf']
SEQUENCE_TLV = bytes.fromhex('049d0008')
LINK_NLRI = bytes.fromhex('0002004104')


def has_one_way(route, ms):
    return ms * 1000 - 1500 <= route.get('forward', {}).get('min_us', -2000) <= ms * 1000 + 2000


def originate(net, *flags, link=None, families=BOTH, **settings):
    return net.headend(*flags, policies=[], links=[link or net.head.ports['tail'].link()],
                       neighbors=[net.neighbor(families=families)], **settings)


def link_local(port):
    return f'fe80::ff:fe00:{int(port.mac[-5:].replace(":", ""), 16):x}'


@pytest.mark.parametrize('kind', ['ipv4', 'ipv6', 'link-local', 'unnumbered'])
def test_probes_take_the_link_whatever_the_routes_prefer(lab, kind):
    net = Diamond(lab, north_ms=10)
    near, far = net.north_link.ports
    # Both ends route to each other through the head, which has no delay.
    net.north.route(far.ipv4, far.ipv6, net.tail.ipv4, via=net.head)
    net.head.route(far.ipv4, far.ipv6, via=net.tail)
    net.head.route(near.ipv4, near.ipv6, via=net.north)
    net.tail.route(near.ipv4, near.ipv6, via=net.head)
    local, remote = {'ipv4': (near.ipv4, far.ipv4), 'ipv6': (near.ipv6, far.ipv6), 'unnumbered': (None, None),
                     'link-local': (None, link_local(far))}[kind]
    net.reflector()
    router = Srpmd(net.north, config={'probe_interval': '10ms', 'window': '1s',
                                      'links': [near.link(local_address=local, remote_address=remote)]})
    window = router.expect('measurement', lambda window: has_one_way(window, 10), scope='link', interface='tail')
    assert (window['timestamps'], window['lost'], window['forward']['method']) == ('ebpf', 0, 'half')


def test_two_routers_mirror_each_other(lab):
    net = Diamond(lab, north_ms=10)
    collector = net.collector()
    net.controller.route('::/0', via=net.head)
    net.north.route(net.controller_port.ipv6, via=net.head)
    for port, ids in zip(net.north_link.ports, [(7, 9), (9, 7)]):
        unnumbered = port.link(local_address=None, remote_address=link_local(port.peer), local_id=ids[0],
                               remote_id=ids[1])
        Srpmd(port.host, '--reflect', config={
            'asn': net.ASN, 'router_id': port.host.ipv4, 'probe_interval': '10ms', 'window': '1s',
            'links': [port.link(), unnumbered], 'advertise_interval': '1s',
            'neighbors': [net.neighbor(families=BOTH, local_address=port.host.ports['head'].ipv6)]})

    for safi in 71, 80:
        for near, far in ('local_ipv4', 'remote_ipv4'), ('local_id', 'remote_id'):
            def route_of(host):
                return collector.expect('announce', lambda route: near in route and has_one_way(route, 10),
                                        safi=safi, peer=host.ports['head'].ipv6)
            ours, theirs = route_of(net.north), route_of(net.tail)
            for one, other in (near, far), (far, near), ('local_node', 'remote_node'), ('remote_node', 'local_node'):
                assert ours[one] == theirs[other]
    assert ours['address_families'] == ['ipv6'] and ours['local_node'] == {'asn': net.ASN, 'router_id': net.north.ipv4}


def test_traffic_shows_in_the_bandwidths(net):
    collector = net.collector()
    link = net.head.ports['tail'].link(max_bandwidth='100Mbps', reserved_bandwidth='10Mbps', advertise='none')
    head = originate(net, link=link, window='2s', advertise_interval='2s', probe_interval='1s')
    collector.expect('announce', lambda route: route.get('utilized_bps', 1e9) < 1e6)

    def shows_the_rate():
        return collector.events('announce', lambda route: route.get('utilized_bps') == pytest.approx(20e6, rel=0.1))

    with net.head.entered(), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
        start = time.monotonic()
        for tenth in range(400):  # 20 Mbit/s in frames of 1,250 octets, for up to 40 s
            for _ in range(200):
                sender.sendto(bytes(1250 - 42), (net.tail.ipv4, 9))
            if shows_the_rate():
                break
            time.sleep(max(0, start + (tenth + 1) / 10 - time.monotonic()))
    route = shows_the_rate()[0]
    assert route['residual_bps'] == 90e6 and route['available_bps'] == pytest.approx(90e6 - route['utilized_bps'])
    assert head.show('links', 'tail')['links'][0]['advertised_bandwidth']['max_bps'] == 100e6
    text = run(SRPMCTL, 'show', 'links', 'tail', '--control-socket', head.control_socket).stdout
    assert 'maximum 100Mbps, residual 90Mbps' in text


def test_carrier_loss_and_return(net):
    net.reflector()
    collector = net.collector()
    head = originate(net, spf_withdraw_delay='3s')
    before = collector.expect('announce', lambda route: 'forward' in route, safi=80)
    assert before['max_bps'] == 10e9  # the speed of veth
    collector.forget()
    net.tail.ip('link set head down')
    collector.expect('withdraw', safi=80, type='link')
    story = [(event['event'], event['safi'], event.get('spf_status')) for event in collector.history()[-3:]]
    assert sorted(story[:2]) == [('announce', 80, 1), ('withdraw', 71, None)]
    unreachable = collector.expect('announce', spf_status=1)
    assert unreachable['sequence'] > before['sequence'] and 'forward' not in unreachable
    assert 'carrier' in head.expect('withdrawal', interface='tail')['reason']

    collector.forget()
    net.tail.ports['head'].bring_up()
    after = collector.expect('announce', lambda route: 'avg_us' in route.get('forward', {}), safi=80)
    assert after['sequence'] > unreachable['sequence'] and 'spf_status' not in after


def test_policies_stay_out_of_spf_and_the_node_follows_the_links(net):
    collector = net.collector()
    head = net.headend(neighbors=[net.neighbor(families=BOTH)], spf_withdraw_delay='0s')
    collector.collect(2, 'end-of-rib')
    head.reload(links=[net.head.ports['tail'].link()])
    collector.collect(2, 'announce', type='node')
    link = collector.expect('announce', type='link', safi=80)
    assert {route['safi'] for route in collector.events('announce', type='candidate-path')} == {71}

    head.reload(links=[net.head.ports['tail'].link(remote_asn=65009)])
    collector.expect('withdraw', nlri=link['nlri'])
    collector.expect('announce', lambda route: route['remote_node']['asn'] == 65009, type='link', safi=80)
    head.reload(links=[])
    collector.collect(2, 'withdraw', type='node')
    collector.collect(4, 'withdraw', type='link')


def sequence_in(update):
    return int.from_bytes(update.partition(SEQUENCE_TLV)[2][:8], 'big')


def test_number_heard_back_is_outbid_and_survives_a_crash(net):
    neighbor = ScriptedNeighbor(net, [(16388, 80)])
    head = originate(net, window='1h', advertise_interval='1h')
    ours = neighbor.accept().receive(having=LINK_NLRI)
    future = sequence_in(ours) + 10**12  # as if the clock had since been set back 11 days
    neighbor.send(ours.replace(sequence_in(ours).to_bytes(8, 'big'), future.to_bytes(8, 'big')))
    neighbor.receive(having=SEQUENCE_TLV + (future + 1).to_bytes(8, 'big'))
    head.expect_log(f'came back with sequence number {future}')

    head.kill()
    Srpmd(net.head, config=head.config, state_dir=head.state_dir)
    assert sequence_in(neighbor.accept().receive(having=LINK_NLRI)) > future + 1


def test_damaged_sequence_file_is_refused_and_kept(net):
    folder = net.lab.path('state')
    folder.mkdir()
    (folder / 'sequence').write_text('srpmd-sequence 1 17')
    head = Srpmd(net.head, state_dir=folder, config={'asn': 1, 'router_id': net.head.ipv4,
                                                     'neighbors': [net.neighbor(families=BOTH)]})
    head.exit_status = 1
    assert head.wait() == 1 and f'{folder}/sequence is damaged' in head.stderr
    assert (folder / 'sequence').read_text() == 'srpmd-sequence 1 17'


def test_full_disk_withholds_only_spf(net):
    collector = net.collector()
    folder = net.lab.path('state')
    folder.mkdir()
    mount = 'mount -t tmpfs -o size=16k none "$0" && head -c 16k /dev/zero >"$0/ballast" && exec "$@"'
    head = Srpmd(net.head, state_dir=folder, under=['unshare', '--mount', 'sh', '-c', mount, folder], config={
        'asn': net.ASN, 'router_id': net.head.ipv4, 'links': [net.head.ports['tail'].link()],
        'neighbors': [net.neighbor(families=BOTH)]})
    head.expect_log('sequence: No space left on device')
    collector.collect(2, 'end-of-rib')
    assert {route['safi'] for route in collector.events('announce')} == {71}
    assert head.show('counters')['bgp_spf_withheld'] == 1
    Path(f'/proc/{head.pid}/root{folder}/ballast').unlink()
    collector.expect('announce', type='link', safi=80)
