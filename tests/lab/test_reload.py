"""A reload changes what the file changed, and nothing else."""
import signal

from netlab.bgp import ScriptedNeighbor, update


def test_what_did_not_change_keeps_its_state(net):
    net.reflector()
    collector = net.collector()
    north, south = map(net.segment_list, (net.north, net.south))
    head = net.headend(neighbors=[net.neighbor()], policies=[net.policy(north)], telemetry_probes=True,
                       advertise_interval='1h')
    before = collector.measured_route()['segment_lists'][0]['round_trip']
    collector.forget()
    head.reload(policies=[net.policy(south, north)])

    new, kept = collector.expect('announce', lambda route: len(route['segment_lists']) == 2)['segment_lists']
    assert 'round_trip' not in new and 'avg_us' in before and 'avg_us' in kept['round_trip']
    collector.measured_route(lambda route: len(route['segment_lists']) == 2)
    assert len(head.events('probe', segment_list='north', seq=0)) == 1
    assert len(head.events('neighbor', state='established')) == 1 and not collector.events('withdraw')


def test_rekeyed_and_removed_paths_are_withdrawn_with_their_old_nlri(net):
    collector = net.collector()
    head = net.headend(neighbors=[net.neighbor()], policies=[net.policy(color=1), net.policy(color=2, name='silver')])
    old = [collector.expect('announce', color=color)['nlri'] for color in (1, 2)]
    head.reload(policies=[net.policy(color=3)])
    collector.expect('announce', color=3)
    assert sorted(route['nlri'] for route in collector.collect(2, 'withdraw')) == old
    assert [event['color'] for event in head.collect(2, 'withdrawal', reason='removed')] == [1, 2]


def test_a_bad_file_changes_nothing(net):
    net.reflector()
    collector = net.collector()
    head = net.headend(neighbors=[net.neighbor()])
    collector.measured_route()
    for change, cause in [({'window': '5'}, 'has no unit'), ({'timestamps': 'socket'}, 'needs a restart'),
                          ({'telemetry': '/nonexistent/events'}, '/nonexistent/events')]:
        good = head.config
        head.write_config(good | {'policies': [], 'neighbors': []} | change)
        head.signal(signal.SIGHUP)
        head.expect('config', lambda event: cause in event['error'], result='rejected')
        head.config = good
    head.forget()
    head.window('north')
    assert not collector.events('withdraw') and not collector.events('session', state='idle')


def test_address_route_and_interface_may_be_missing_at_the_start(net):
    source = '2001:db8:1::2'
    net.reflector()
    net.head.ip('route delete 2001:db8:2::/48', 'link set north down')
    collector = net.collector()
    head = net.headend(source=[source], policies=[net.policy(net.segment_list(net.north))], neighbors=[net.neighbor()])
    assert not collector.expect('announce')['valid']
    net.head.ports['north'].bring_up()
    net.head.route('2001:db8:2::/48', via=net.north)
    head.expect_log(f'the source {source} is not an address of this host')
    net.head.ip(f'address add {source} dev lo')
    assert collector.measured_route(active=True)['round_trip']['loss_percent'] == 0


def test_the_unknown_never_resets_a_session(net):
    neighbor = ScriptedNeighbor(net, [(16388, 71), (1, 128), (9999, 9)])
    head = net.headend(neighbors=[net.neighbor()])
    neighbor.accept(more_capabilities=bytes.fromhex('ee03010203'))
    for attributes in [{14: bytes.fromhex('4004 47 04 c00002fe 00  7777 0002 abcd'), 29: bytes.fromhex('1234 0001 ff')},
                       {14: bytes.fromhex('0001 80 00 00 ffff'), 200: b'unknown'},
                       {14: bytes.fromhex('4004 47 04 c00002fe 00  0002 0009 ff')}]:
        neighbor.send(update(attributes))
    status = head.wait_for(lambda: [each for each in head.show('neighbors')['neighbors']
                                    if each['updates_received'] == 3], 'three UPDATEs')[0]
    assert (status['state'], status['updates_errored'], status['times_established']) == ('established', 1, 1)
