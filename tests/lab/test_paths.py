"""The kinds of path that a kernel without seg6local or MPLS forwarding can carry. stock_kernel/ has the others."""
import fcntl
import os
import select
import struct
import threading

import pytest

from netlab import Capture, Diamond, has_delay, probe

SRH = 'ip6 proto 43'
SRH_FIELDS = 'ipv6.dst', 'ipv6.routing.segleft', 'ipv6.routing.srh.addr', 'udp.checksum.status'
BOTH_KINDS = pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])


def along(net, *flags, segments=None, endpoint=None, **options):
    return probe(net.head, endpoint or net.tail.ipv6, '--segments', ','.join(segments or [net.north.ipv6]),
                 '--source', f'{net.head.ipv6},{net.head.ipv4}', *flags, **options)


def test_lists_of_every_length(lab):
    net = Diamond(lab, north_ms=10)
    sids = [f'2001:db8:2::{n:x}' for n in range(1, 33)]
    net.north.ip(*(f'address replace {sid} dev lo' for sid in sids))
    net.reflector()
    for length in 1, 2, 3, 32:
        capture = Capture(net.north, 'head', 1, SRH)
        summary = along(net, segments=sids[:length])
        assert has_delay(summary, 10) and (summary['timestamps'], summary['received']) == ('ebpf', 10)
        last_first = ','.join([net.tail.ipv6, *reversed(sids[:length])])
        assert capture.packets(*SRH_FIELDS) == [(sids[0], str(length), last_first, '1')]


def test_reduced_srh_leaves_out_the_first_sid(net):
    """An address on lo is no End SID for a reduced SRH, so stock_kernel/ carries it further."""
    capture = Capture(net.north, 'head', 1, SRH)
    along(net, '--reduced-srh', '--probe-timeout', '50ms', segments=['2001:db8:2::e', net.south.ipv6], count=1,
          status=1)
    assert capture.packets(*SRH_FIELDS) == [('2001:db8:2::e', '2', f'{net.tail.ipv6},{net.south.ipv6}', '1')]


@BOTH_KINDS
@pytest.mark.parametrize('family', ['ipv6', 'ipv4'])
def test_encaps_reaches_an_endpoint_of_either_family(lab, family, timestamps):
    net = Diamond(lab, north_ms=10)
    net.reflector('--timestamps', timestamps)
    summary = along(net, '--encapsulation', 'encaps', '--timestamps', timestamps,
                    segments=[net.north.ipv6, net.tail.ipv6], endpoint=getattr(net.tail, family))
    assert has_delay(summary, 10) and (summary['timestamps'], summary['received']) == (timestamps, 10)


def test_reply_takes_the_return_segments(lab):
    net = Diamond(lab, north_ms=10, south_ms=25)
    net.tail.route(net.south.ipv6, via=net.south)
    net.reflector()
    summary = along(net, '--return-segments', net.south.ipv6)
    assert has_delay(summary, 35) and (summary['timestamps'], summary['received']) == ('ebpf', 10)


def test_reply_that_ignores_the_return_segments_gives_no_delay(net):
    net.tail.ip(f'route add unreachable {net.south.ipv6}')
    net.reflector()
    summary = along(net, '--return-segments', net.south.ipv6, status=1)
    assert summary['discarded'] == {'return-path-refused': 10} and 'round_trip' not in summary


@BOTH_KINDS
def test_loopback_mode_needs_no_reflector(lab, timestamps):
    net = Diamond(lab, north_ms=10, south_ms=25)
    net.tail.route(net.south.ipv6, via=net.south)
    for return_path, ms in ([], 10), (['--return-segments', net.south.ipv6], 35):
        summary = along(net, '--mode', 'loopback', '--timestamps', timestamps, *return_path)
        assert has_delay(summary, ms) and (summary['timestamps'], summary['received']) == (timestamps, 10)


def test_sweep_names_slow_and_broken_flows(lab):
    net = Diamond(lab, south_ms=30)
    anycast = '2001:db8:a::1'
    for transit in net.north, net.south:
        transit.ip(f'address add {anycast} dev lo')
    net.head.ip(f'route add {anycast} ' + ' '.join(f'nexthop via {host.ports["head"].ipv6}'
                                                   for host in (net.north, net.south)))
    net.reflector()
    flows = along(net, '--ecmp-sweep', 32, segments=[anycast], count=128)['flows']
    slow = [flow['slow'] for flow in flows]
    assert slow == [flow['min_us'] > 20_000 for flow in flows] and 0 < sum(slow) < 32
    net.south.drop()
    assert [flow['broken'] for flow in along(net, '--ecmp-sweep', 32, segments=[anycast], count=128)['flows']] == slow


def test_dscp_and_size_are_as_set(net):
    there, back = Capture(net.north, 'head', 1, SRH), Capture(net.head, 'tail', 1, 'udp src port 862')
    net.reflector()
    summary = along(net, '--dscp', 46, '--packet-size', 1400)
    assert (summary['timestamps'], summary['received']) == ('ebpf', 10)
    assert there.packets('ipv6.tclass.dscp', 'ipv6.plen', 'udp.length') == [('46', '1360', '1320')]
    assert back.packets('ipv6.tclass.dscp', 'udp.length') == [('46', '1320')]


@pytest.mark.parametrize('narrow', ['head', 'north'])
def test_probe_over_the_mtu_is_not_loss(net, narrow):
    getattr(net, narrow).ip(f'link set {"north" if narrow == "head" else "tail"} mtu 1300')
    net.reflector()
    head = net.headend(packet_size=1400)
    for window in head.collect(3, 'measurement', segment_list='north'):
        assert window['discarded'] == {'too-big': window['sent']} and 'round_trip' not in window
    assert head.window('south')['lost'] == 0 and not head.events('liveness', state='down')


@pytest.mark.parametrize('family', ['ipv6', 'ipv4'])
def test_labels_go_out_as_written(net, family):
    capture = Capture(net.north, 'head', 1, 'mpls')
    endpoint = getattr(net.tail, family)
    along(net, '--interface', 'north', '--next-hop', net.north.ports['head'].ipv4, '--explicit-null', '--dscp', 46,
          '--probe-timeout', '50ms', segments=['16002', '1048575'], endpoint=endpoint, count=1, status=1)
    assert capture.packets('eth.dst', 'mpls.label', 'mpls.exp', 'mpls.bottom', 'mpls.ttl', 'udp.checksum.status',
                           'ipv6.dst' if family == 'ipv6' else 'ip.dst') == \
        [(net.north.ports['head'].mac, f'16002,1048575,{2 if family == "ipv6" else 0}', '5,5,5', '0,0,1',
          '255,255,255', '1', endpoint)]


def test_mpls_sweep_varies_the_destination_or_an_entropy_label(net):
    flags = '--interface', 'north', '--next-hop', net.north.ports['head'].ipv4, '--ecmp-sweep', 2
    capture = Capture(net.north, 'head', 4, 'mpls')
    for entropy in 'address', 'label':
        along(net, *flags, '--mpls-entropy', entropy, '--probe-timeout', '50ms', segments=['16002'],
              endpoint=net.tail.ipv4, count=2, status=1)
    assert capture.packets('mpls.label', 'mpls.ttl', 'ip.dst', 'udp.checksum.status') == [
        ('16002', '255', '127.0.0.1', '1'), ('16002', '255', '127.0.0.2', '1'),
        ('16002,7,16', '255,255,0', net.tail.ipv4, '1'), ('16002,7,17', '255,255,0', net.tail.ipv4, '1')]


def test_next_hop_is_resolved_and_its_silence_is_loss(net):
    next_hop = net.tail.ports['head'].ipv4
    net.head.ip(f'neighbor delete {next_hop} dev tail')
    net.reflector()
    lists = [{'name': name, 'segments': [0], 'interface': 'tail', 'next_hop': hop}
             for name, hop in (('there', next_hop), ('absent', next_hop + '0'))]
    head = net.headend(policies=[net.policy(*lists, endpoint=net.tail.ipv4)], source=[net.head.ipv4])
    assert head.window('there', lambda window: window['received'] == window['sent'])['timestamps'] == 'ebpf'
    head.expect('liveness', segment_list='absent', state='down')


def test_bridges_are_stamped_once(net):
    for host, far in (net.head, net.tail), (net.tail, net.head):
        port = host.ports[far.name]
        host.ip(f'address flush dev {far.name}', f'link add switch address {port.mac} type bridge',
                f'link set {far.name} master switch', 'link set switch up', f'address add {port.ipv6}/64 dev switch',
                f'neighbor add {port.peer.ipv6} lladdr {port.peer.mac} dev switch',
                f'route replace {far.ipv6} via {port.peer.ipv6} dev switch')
    net.reflector()
    window = net.headend(policies=[net.policy({'name': 'direct', 'segments': [net.tail.ipv6]})]).window(
        'direct', lambda window: window['received'] == window['sent'])
    assert (window['timestamps'], window['discarded']) == ('ebpf', {})


@pytest.fixture
def tunnel(net):
    """Joins head and tail by tun devices, whose packets have no Ethernet header."""
    ends = []
    for host in net.head, net.tail:
        with host.entered():
            ends.append(os.open('/dev/net/tun', os.O_RDWR))
            fcntl.ioctl(ends[-1], 0x400454ca, struct.pack('16sH', b'tunnel', 0x1001))  # TUNSETIFF: tun, no header
        host.ip('link set tunnel up')
    done = threading.Event()

    def relay():
        while not done.is_set():
            for end in select.select(ends, [], [], 0.1)[0]:
                os.write(ends[1 - ends.index(end)], os.read(end, 2000))

    thread = threading.Thread(target=relay)
    thread.start()
    yield
    done.set()
    thread.join()
    for end in ends:
        os.close(end)


def test_interface_without_an_ethernet_header_is_stamped(net, tunnel):
    net.head.ip(f'route replace {net.tail.ipv6} dev tunnel')
    net.tail.ip(f'route replace {net.head.ipv6} dev tunnel')
    net.reflector()
    summary = along(net, segments=[net.tail.ipv6])
    assert (summary['timestamps'], summary['received'], summary['discarded']) == ('ebpf', 10, {})
