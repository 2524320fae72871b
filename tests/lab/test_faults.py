"""What goes wrong on the headend, or around it, yields no false delay and no false loss."""
import json
import time

import pytest

from netlab import Capture, Diamond, Srpmd, has_delay, run
from netlab.bgp import ScriptedNeighbor, update
from netlab.faults import chain_ended, flood, reply_port, south_deleted, stopped
from netlab.wire import WireDelays

BOTH_KINDS = pytest.mark.parametrize('timestamps', ['ebpf', 'socket'])


class CapturedHeadend(Srpmd):
    """A headend that reports each probe, beside a capture that times the same probes."""

    def __init__(self, net, *flags, **settings):
        self.net, self.wire = net, WireDelays(net.head)
        super().__init__(net.head, *flags, config=net.settings(telemetry_probes=True, **settings))
        self.ready()

    def assert_no_false_loss_or_delay(self, name='north', path_ms=0):
        """Waits for two more windows, then judges every window and every probe of a list since the start."""
        self.forget()
        self.collect(2, 'measurement', lambda window: window['received'] > 0, segment_list=name)
        events = [event for event in self.history() if event.get('segment_list') == name]
        windows = [event for event in events if event['event'] == 'measurement']
        assert [window['lost'] for window in windows] == [0] * len(windows)

        reported = {event['seq']: event['rtt_us'] for event in events if event.get('rtt_us') is not None}
        sid = getattr(self.net, name).ipv6
        self.wire.wait_for(lambda: max(self.wire.round_trips(sid), default=-1) >= max(reported), 'the last reply')
        wire = self.wire.round_trips(sid)
        # Load on the machine delays a packet in the capture as much as in the report. Only a stall between the two
        # timestamps of one packet sets them apart, which is rare, and seldom longer than a few milliseconds.
        excess_us = sorted(rtt_us - wire[sequence] for sequence, rtt_us in reported.items())
        for percentile, limit_us in (50, 500), (98, 5_000), (100, 100_000):
            assert excess_us[(len(excess_us) - 1) * percentile // 100] < limit_us, (percentile, excess_us[-20:])
        assert min(reported.values()) >= path_ms * 1000 - 1500  # wirefilter keeps time in milliseconds
        longest_us = max(window.get('round_trip', {}).get('max_us', 0) for window in windows)
        assert longest_us < max(reported.values()) + 1  # a window rounds its values


def slow_north(lab, ms, *flags, **settings):
    """A headend whose one list has many probes in flight."""
    net = Diamond(lab, north_ms=ms)
    net.reflector()
    head = CapturedHeadend(net, *flags, policies=[net.policy(net.segment_list(net.north))], **settings)
    head.window_with_delay('north', ms)
    return net, head


def forward_losses(events):
    return {event['forward']['loss_percent'] for event in events if 'loss_percent' in event.get('forward', {})}


@BOTH_KINDS
def test_stopped_for_five_seconds(lab, timestamps):
    net, head = slow_north(lab, 200, timestamps=timestamps)
    with stopped(head):
        time.sleep(5)
    head.assert_no_false_loss_or_delay(path_ms=200)
    assert not [event for event in head.history() if event.get('state') == 'down']
    assert head.show('counters')['probes_skipped'] >= 490


@BOTH_KINDS
def test_ring_and_socket_overflow_with_probes_in_flight(lab, timestamps):
    net, head = slow_north(lab, 4000, timestamps=timestamps, probe_timeout='6s')
    with stopped(head):
        flood(net, head)
        time.sleep(4)  # the replies arrive, and find no room
    head.expect('measurement', lambda window: window['discarded'].get('reply-dropped'))
    head.expect_log('replies came faster than they were read')
    head.assert_no_false_loss_or_delay(path_ms=4000)


@pytest.mark.parametrize('direction, interface', [('egress', 'north'), ('ingress', 'tail')])
def test_another_program_ends_the_chain(lab, direction, interface):
    net, head = slow_north(lab, 10, '--attach', 'clsact')
    with chain_ended(net.head, interface, direction):
        head.expect_log('list north falls back to socket timestamps')
        head.window('north', lambda window: window['timestamps'] == 'socket' and has_delay(window, 10))
    head.forget()
    head.window('north', lambda window: window['timestamps'] == 'ebpf')
    head.assert_no_false_loss_or_delay(path_ms=10)


def test_next_hop_that_this_host_cannot_resolve_is_not_loss(net):
    port = net.head.ports['tail']
    net.head.ip(f'neighbor delete {port.peer.ipv4} dev tail')
    head = Srpmd(net.head, config=net.settings(policies=[], links=[port.link()]),
                 under=['setpriv', '--bounding-set=-net_admin'])
    head.expect_log('cannot resolve next hop .* without CAP_NET_ADMIN')
    window = head.expect('measurement')
    assert window['lost'] == 0 and 'send-failed' in window['discarded']


def test_narrow_path_is_no_forward_loss(net):
    net.reflector('--reflect-stateful')
    head = CapturedHeadend(net, policies=[net.policy(net.segment_list(net.north))], reflector_mode='stateful',
                           packet_size=1400)
    head.window('north')
    net.north.ip('link set tail mtu 1300')
    head.expect('measurement', lambda window: 'too-big' in window['discarded'])
    net.north.ip('link set tail mtu 1500')
    head.assert_no_false_loss_or_delay()
    assert forward_losses(head.history()) == {0}


def test_hooks_that_never_fire(lab):
    _, head = slow_north(lab, 10, '--interface', 'controller')
    head.expect_log('list north falls back to socket timestamps')
    head.assert_no_false_loss_or_delay(path_ms=10)


def programs_of(process):
    """The identifiers of the eBPF programs that it has loaded."""
    lines = run('sh', '-c', f'cat /proc/{process.pid}/fdinfo/*', check=False).stdout.splitlines()
    return {line.split()[1] for line in lines if line.startswith('prog_id:')}


@pytest.mark.parametrize('hook', ['auto', 'clsact'])
def test_a_crash_leaves_one_attachment_and_other_filters_intact(net, hook):
    def theirs():
        filters = json.loads(net.head.run('tc', '-json', 'filter', 'show', 'dev', 'north', 'egress').stdout)
        return [each for each in filters if each['pref'] == 60000]

    net.head.run('tc', 'qdisc', 'add', 'dev', 'north', 'clsact')
    net.head.run('tc', 'filter', 'add', 'dev', 'north', 'egress', 'pref', 60000, 'bpf', 'da', 'bytecode', '1,6 0 0 0')
    before = theirs()
    net.reflector()
    crashed = net.headend('--attach', hook)
    former = programs_of(crashed)
    crashed.kill()
    head = net.headend('--attach', hook)
    assert head.window('north')['timestamps'] == 'ebpf' and former and before and theirs() == before
    # The kernel frees a program once nothing holds it.
    head.wait_for(lambda: all(run('bpftool', 'prog', 'show', 'id', each, check=False).returncode for each in former),
                  'the former programs to go')


def test_interface_made_again_and_flapping_route(net):
    net.reflector()
    collector = net.collector()
    head = CapturedHeadend(net, neighbors=[net.neighbor()])
    collector.measured_route()
    with south_deleted(net):
        gone = collector.expect('announce', lambda route: not route['segment_lists'][1]['valid'])
    for _ in range(10):
        net.head.ip('route delete 2001:db8:3::/48')
        net.head.route('2001:db8:3::/48', via=net.south)
    collector.forget()
    assert collector.measured_route()['valid'] and gone['valid']
    head.assert_no_false_loss_or_delay('south')
    assert head.window('south')['timestamps'] == 'ebpf'


def test_restart_of_a_stateful_reflector_invents_no_forward_loss(net):
    tail = net.reflector('--reflect-stateful')
    head = net.headend(reflector_mode='stateful')
    head.window('north')
    tail.kill()
    head.expect('liveness', segment_list='north', state='down')
    net.reflector('--reflect-stateful')
    head.forget()
    head.window('north', lambda window: window['lost'] == 0 and forward_losses([window]))
    assert forward_losses(head.events('measurement', scope='segment-list')) == {0}


def test_neighbor_resets_in_the_middle_of_a_message(net):
    neighbor = ScriptedNeighbor(net)
    net.reflector()
    head = CapturedHeadend(net, neighbors=[net.neighbor()])
    for cut in 10, 19, 30:
        neighbor.accept().receive(having=b'primary')
        neighbor.send(update({29: bytes(100)})[:cut])
        neighbor.reset()
    neighbor.accept().receive(having=b'primary')
    assert head.show('counters')['bgp_updates_received'] == 0
    head.assert_no_false_loss_or_delay()


def test_forgery_from_off_the_path_changes_no_metric(lab):
    """The forger knows the ports, the SSID, the sequence numbers and the time, and answers before the reflector can."""
    net, head = slow_north(lab, 200)
    capture = Capture(net.head, 'tail', 1, f'udp dst port {reply_port(head)}')
    reply = bytes.fromhex(capture.packets('udp.payload')[0][0])
    for _ in range(100):
        sequence = head.show('counters')['probes_sent'] + 15
        now = int((time.time() + 2_208_988_800) * 2**32).to_bytes(8, 'big')
        flood(net, head, 1, reply[:24] + sequence.to_bytes(4, 'big') + now + reply[36:])
        if head.show('counters')['probes_discarded']['unmatched'] >= 20:
            break
    head.assert_no_false_loss_or_delay(path_ms=200)
    windows = [event for event in head.history() if event['event'] == 'measurement']
    assert sum(window['discarded'].get('unmatched', 0) for window in windows) >= 20
    assert min(window['round_trip']['min_us'] for window in windows) > 198_000
