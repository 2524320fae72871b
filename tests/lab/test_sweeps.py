"""A sweep covers the ECMP members of routers that hash on flow labels or on ports, in both directions."""
import pytest

from netlab import Capture, probe
from netlab.silence import causes, is_dead, wait_cause

ON_PORTS = {'ipv6/fib_multipath_hash_policy': 1, 'ipv4/fib_multipath_hash_policy': 1}


def spread(router, prefix, *members):
    hops = (f'nexthop via {router.ports[member.name].peer.ipv6} dev {member.name}' for member in members)
    router.ip(f'route replace {prefix} {" ".join(hops)}')


@pytest.fixture
def forked(net):
    """North reaches the tail directly or over south, by a hash of the ports. It is only a router for these probes."""
    net.lab.link(net.north, net.south)
    net.north.sysctl(ON_PORTS)
    spread(net.north, net.tail.ipv6, net.tail, net.south)
    net.head.route(net.tail.ipv6, via=net.north)
    return net


def assert_about_half_broken(summary):
    broken = sum(flow['broken'] for flow in summary['flows'])
    assert 12 <= broken <= 52  # of 64; chance strays further once in ten million
    assert summary['round_trip']['loss_percent'] == pytest.approx(100 * broken / 64)


@pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])
def test_dead_member_of_a_router_that_hashes_on_ports(forked, timestamps):
    forked.reflector()
    forked.south.drop()
    assert_about_half_broken(probe(forked.head, forked.tail.ipv6, '--ecmp-sweep', 64, '--timestamps', timestamps,
                                   count=192))


@pytest.mark.parametrize('flags', [(), ('--timestamps', 'socket')])
@pytest.mark.parametrize('hashing', [{}, ON_PORTS], ids=['flow label', 'ports'])
def test_dead_member_on_the_way_back(net, flags, hashing):
    net.tail.sysctl(hashing)
    spread(net.tail, net.head.ipv6, net.north, net.south)
    net.reflector(*flags)
    net.south.drop()
    assert_about_half_broken(probe(net.head, net.tail.ipv6, '--ecmp-sweep', 64, '--source', net.head.ipv6, count=192))


def test_list_with_a_dead_member_is_not_dead_and_a_dead_one_is_known_early(net):
    """The timeout is one interval, so no later reply speaks for the list when a loss becomes known."""
    net.reflector()
    head = net.headend(policies=[net.policy(net.segment_list(net.north))], ecmp_sweep=32, source_port=40000,
                       probe_interval='200ms', probe_timeout='200ms', liveness_multiplier=3, telemetry_probes=True)
    net.north.drop('udp sport 40008-40019')
    head.expect('probe', seq=28)
    assert not causes(head) and len(head.events('probe', rtt_us=None)) >= 12

    head.forget()
    net.north.drop()
    wait_cause(head, 'segment-list', net.north.ipv6)
    events = head.history()
    down = next(index for index, event in enumerate(events) if event.get('state') == 'down')
    last_reply = max(event['seq'] for event in events[:down] if event.get('rtt_us'))
    assert events[down - 1]['seq'] - last_reply < 16
    head.expect('advertisement', is_dead)


def test_stateful_reflector_gives_forward_loss_under_a_sweep_until_a_flow_is_silent(net):
    net.reflector('--reflect-stateful')
    net.north.drop(every=5)
    head = net.headend(policies=[net.policy(net.segment_list(net.north))], ecmp_sweep=4, source_port=40000,
                       reflector_mode='stateful')
    head.window('north', lambda window: 17 < window.get('forward', {}).get('loss_percent', 0) < 23)
    net.north.heal()
    net.north.drop('udp sport 40002')
    head.window('north', lambda window: window['flows'][2]['broken'] and 'loss_percent' not in window['forward'])
    assert 'flow' in head.show('policies')['candidate_paths'][0]['segment_lists'][0]['no_forward_loss']


def test_sweep_counts_up_from_source_port(net):
    net.reflector()
    capture = Capture(net.tail, 'head', 8, 'udp dst port 862')
    assert probe(net.head, net.tail.ipv6, '--ecmp-sweep', 4, '--source-port', 20000, count=8)['received'] == 8
    assert capture.packets('udp.srcport', 'udp.checksum.status') == [(str(20000 + n % 4), '1') for n in range(8)]
