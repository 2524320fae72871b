"""With graceful-restart, a receiver that helps sees no gap, and nothing stale outlives the restart time."""
import os
import time

import pytest

from netlab.bgp import NOTIFICATION, UPDATE, ScriptedNeighbor
from netlab.silence import is_dead


def start(net, restart_time='60s', **settings):
    return net.headend(neighbors=[net.neighbor(graceful_restart=restart_time)], probe_timeout='200ms', **settings)


def is_bare(route):
    if route['type'] == 'link':
        return 'avg_us' not in route.get('forward', {}) or 'utilized_bps' not in route
    return not all(each.get('round_trip') for each in route.get('segment_lists', []))


@pytest.mark.parametrize('end', ['stop', 'kill'])
def test_receiver_sees_no_withdrawal_no_bare_route_and_no_dead_list_alive(net, end):
    net.reflector()
    collector = net.collector()
    head = start(net, links=[net.head.ports['tail'].link()])
    collector.expect('end-of-rib')
    net.south.drop()
    collector.expect('announce', lambda route: 'color' in route and is_dead(route['segment_lists'][1]))
    collector.forget()
    getattr(head, end)()
    assert collector.expect('session', state='idle')['restart_time'] == 60
    head.successor()
    collector.expect('end-of-rib')
    routes = collector.events('announce')
    assert {route['type'] for route in routes} == {'node', 'link', 'candidate-path'}
    assert not any(map(is_bare, routes)) and not collector.events('withdraw')
    assert all(is_dead(route['segment_lists'][1]) for route in routes if 'color' in route)


def test_list_that_dies_during_a_restart_does_not_wait_for_the_other_lists_window(net):
    net.reflector()
    collector = net.collector()
    head = start(net, '600s')
    collector.expect('end-of-rib')
    head.stop()
    collector.forget()
    net.south.drop()
    head.successor(window='1h', advertise_interval='1h', probe_timeout='1s')
    north, south = collector.expect('announce')['segment_lists']
    assert is_dead(south) and 'avg_us' in north['round_trip']


def test_dead_list_sends_no_lossy_list_without_its_metrics(net):
    net.reflector()
    collector = net.collector()
    net.north.drop(every=4)
    net.south.drop()
    start(net, '600s', window='4s', advertise_interval='4s')
    north, south = collector.expect('announce')['segment_lists']
    assert is_dead(south) and 10 < north['round_trip']['loss_percent'] < 40


def test_links_that_lose_their_carrier_or_their_probes_during_a_restart_do_not_wait(net):
    net.reflector()
    collector = net.collector()
    head = start(net, '600s', links=[net.head.ports['tail'].link(), net.head.ports['north'].link()], policies=[])
    collector.expect('end-of-rib')
    head.stop()
    collector.forget()
    net.north.ip('link set head down')
    net.head.ip(f'neighbor replace {net.tail.ports["head"].ipv4} dev tail lladdr 02:00:00:00:00:99')
    head.successor(window='1h', advertise_interval='1h')
    withdrawn = collector.expect('withdraw')
    assert withdrawn['local_ipv4'] == net.head.ports['north'].ipv4 and 'stale' not in withdrawn
    route = collector.expect('announce', type='link')
    assert route['forward']['anomalous'] == ['loss'] and 'utilized_bps' in route


def test_unreachable_endpoint_is_still_dead_after_a_restart(net):
    net.reflector()
    collector = net.collector()
    head = start(net)
    collector.expect('end-of-rib')
    net.head.ip(f'route replace blackhole {net.tail.ipv6}')
    for transit in net.north, net.south:
        transit.drop()
    collector.expect('announce', is_dead)
    head.stop()
    collector.forget()
    head.successor().expect('liveness', cause='endpoint-unreachable')
    collector.expect('end-of-rib')
    assert [is_dead(route) for route in collector.events('announce')][:1] == [True]


def test_end_of_rib_waits_for_a_controller_and_takes_away_what_is_gone(net):
    net.reflector()
    collector, controller = net.collector(), ScriptedNeighbor(net, [(1, 73)], port=1180)
    head = start(net, policies=[net.policy(), net.policy(color=7, name='lead')])
    collector.expect('end-of-rib')
    head.stop()
    collector.forget()
    head = head.successor(policies=[net.policy()],
                          neighbors=[*head.config['neighbors'], net.neighbor(families='sr-policy', port=1180)])
    collector.measured_route()
    head.collect(4, 'measurement', segment_list='north')
    assert not collector.events('end-of-rib')
    controller.accept().end_of_rib(1, 73)
    assert collector.expect('withdraw', stale=True)['color'] == 7


def test_stale_routes_go_at_the_restart_time(net):
    net.reflector()
    collector = net.collector()
    head = start(net, '4s')
    collector.measured_route()
    head.kill()
    collector.expect('withdraw', stale=True)


def test_end_of_rib_comes_within_the_restart_time_though_there_are_no_values(net):
    net.reflector()
    collector = net.collector()
    start(net, '2s', window='1h', advertise_interval='1h')
    collector.expect('end-of-rib')
    assert is_bare(collector.expect('announce'))


def test_run_that_ended_long_ago_is_no_restart(net):
    net.reflector()
    collector = net.collector()
    head = start(net)
    collector.expect('end-of-rib')
    head.stop()
    os.utime(head.state_dir / 'restart', (time.time() - 61,) * 2)
    collector.forget()
    head.successor(window='1h', advertise_interval='1h')
    collector.expect('withdraw', stale=True)
    collector.expect('end-of-rib')


@pytest.mark.parametrize('damage, words', [(lambda text: text[:-20], 'is damaged'),
                                           (lambda text: text.replace('restart 1', 'restart 2'), 'does not know')])
def test_damaged_record_loses_nothing_else(net, damage, words):
    net.reflector()
    collector = net.collector()
    head = start(net)
    collector.expect('end-of-rib')
    head.stop()
    record = head.state_dir / 'restart'
    record.write_text(damage(record.read_text()))
    collector.forget()
    head = head.successor()
    head.expect_log(words)
    collector.expect('end-of-rib')
    assert not collector.events('withdraw')
    head.wait_for(lambda: record.read_text().count('answered') == 2, 'a new record')


@pytest.mark.parametrize('end', ['stop', 'stop_for_good'])
def test_only_stopping_for_good_sends_a_cease(net, end):
    neighbor = ScriptedNeighbor(net)
    head = start(net, policies=[])
    neighbor.accept(bytes.fromhex('4002 0000')).receive(UPDATE)
    getattr(head, end)()
    if end == 'stop':
        with pytest.raises((EOFError, ConnectionResetError)):
            neighbor.receive(NOTIFICATION)
    else:
        assert neighbor.receive(NOTIFICATION)[19:21] == bytes([6, 2])
