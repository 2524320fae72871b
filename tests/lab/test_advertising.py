"""What happens in the network comes out in the routes that a neighbor receives."""
import pytest

from netlab import Diamond, has_delay

HIGHEST_LOSS = pytest.approx(50.331642)  # RFC 8570 section 4.4
RESOLVED, OUT_OF_FORWARDING = 0x0800, 0x0080  # a list's R and M flags, RFC 9857 section 5.7
NEVER = '1h'  # as advertise-interval, it leaves only the first and the urgent advertisements


def start(net, **settings):
    net.reflector()
    collector = net.collector()
    return net.headend(neighbors=[net.neighbor()], **settings), collector


def north(route):
    return route['segment_lists'][0]


def south(route):
    return route['segment_lists'][1]


def anomalous(measured):
    return measured.get('round_trip', {}).get('anomalous', [])


def test_route_describes_the_path_before_any_measurement(net):
    path = {'name': 'primary', 'preference': 200, 'discriminator': 7, 'binding_sid': '2001:db8:1::b',
            'segment_lists': [net.segment_list(net.north, weight=3), net.segment_list(net.south)]}
    _, collector = start(net, policies=[net.policy(candidate_paths=[path])], window='1h', advertise_interval='1h')
    route = collector.expect('announce', policy='gold', color=100, endpoint=net.tail.ipv6, candidate_path='primary',
                             origin='configuration', preference=200, discriminator=7, binding_sid='2001:db8:1::b',
                             active=True, valid=True)
    assert route['headend'].items() >= {'asn': net.ASN, 'router_id': net.head.ipv4}.items()
    assert [(each['id'], each['weight'], each['segments'], each['flags']) for each in route['segment_lists']] == \
        [(1, 3, [net.north.ipv6], 0xF800), (2, 1, [net.south.ipv6], 0xF800)]
    assert not any('round_trip' in each or 'forward' in each for each in (route, *route['segment_lists']))


def test_injected_delay_and_loss_arrive_in_the_tlvs(lab):
    net = Diamond(lab, north_ms=10, south_ms=30)
    net.south.drop(every=10)
    _, collector = start(net, threshold='0%', min_delay_change='0us', min_loss_change='0%')
    route = collector.measured_route(lambda route: has_delay(north(route), 10) and has_delay(south(route), 30) and
                                     south(route)['round_trip']['loss_percent'] == pytest.approx(10, abs=1.5))
    path, fast, slow = (each['round_trip'] for each in (route, north(route), south(route)))
    assert fast['loss_percent'] == 0
    assert path['loss_percent'] == pytest.approx(slow['loss_percent'] / 2, abs=0.001)
    assert path['avg_us'] == pytest.approx((fast['avg_us'] + slow['avg_us']) / 2, abs=1)
    for metrics in path, fast, slow:
        assert 1 <= metrics['variation_us'] <= metrics['max_us'] - metrics['min_us'] + 1


def test_steady_path_is_not_advertised_again(net):
    head, collector = start(net, min_delay_change='1s')
    collector.measured_route()
    head.collect(5, 'measurement', segment_list='north')
    assert [event['reason'] for event in head.events('advertisement')] == ['first']


@pytest.mark.parametrize('reason, settings', [('periodic', {'accelerated_threshold': 'off'}),
                                              ('accelerated', {'advertise_interval': NEVER})])
def test_change_of_delay_is_advertised(lab, reason, settings):
    net = Diamond(lab, north_ms=10)
    head, collector = start(net, **settings)
    collector.measured_route()
    net.north_link.delay(200)
    collector.measured_route(lambda route: north(route)['round_trip']['avg_us'] > 150_000)
    head.expect('advertisement', reason=reason)  # another thread writes it, so the route may arrive first


def test_delay_anomaly_sets_and_clears_the_a_bit(lab):
    net = Diamond(lab, north_ms=10)
    head, collector = start(net, delay_anomaly='150ms,100ms')
    collector.measured_route(lambda route: not anomalous(route))
    net.north_link.delay(200)
    collector.measured_route(lambda route: anomalous(route) == anomalous(north(route)) == ['delay'] and
                             not anomalous(south(route)))
    head.expect('advertisement', reason='anomaly')
    collector.forget()
    net.north_link.delay(10)
    collector.measured_route(lambda route: not anomalous(route) and has_delay(north(route), 10))
    head.expect('advertisement', reason='anomaly-cleared')


def test_loss_anomaly_does_not_wait_for_the_interval(net):
    _, collector = start(net, loss_anomaly='10%,5%', advertise_interval=NEVER, accelerated_threshold='off')
    assert not anomalous(collector.measured_route())
    net.north.drop(every=3)
    collector.measured_route(lambda route: anomalous(north(route)) == ['loss'] and not anomalous(south(route)))


def test_cut_path_goes_down_and_comes_back(net):
    head, collector = start(net)
    collector.measured_route()
    net.north.drop()
    head.expect('liveness', segment_list='north', state='down')
    route = collector.expect('announce', lambda route: 'round_trip' in route and
                             'avg_us' not in north(route)['round_trip'])
    assert north(route)['round_trip'] == {'loss_percent': HIGHEST_LOSS, 'anomalous': ['loss']}
    assert not north(route)['flags'] & OUT_OF_FORWARDING
    assert route['round_trip']['avg_us'] == south(route)['round_trip']['avg_us']
    assert route['round_trip']['loss_percent'] == pytest.approx(50, abs=0.4)
    assert not head.events('liveness', segment_list='south', state='down')

    head.forget()
    collector.forget()
    net.north.heal()
    head.expect('liveness', segment_list='north', state='up')
    collector.measured_route(lambda route: route['round_trip']['loss_percent'] == 0 and not anomalous(route))


def test_standby_path_is_probed_and_advertised(lab):
    net = Diamond(lab, north_ms=10, south_ms=25)
    paths = [{'name': 'standby', 'preference': 100, 'segment_lists': [net.segment_list(net.south)]},
             {'name': 'primary', 'preference': 200, 'segment_lists': [net.segment_list(net.north)]}]
    _, collector = start(net, policies=[net.policy(candidate_paths=paths)])
    collector.measured_route(lambda route: has_delay(route, 10), candidate_path='primary', active=True)
    collector.measured_route(lambda route: has_delay(route, 25), candidate_path='standby', active=False, valid=True)


def test_unroutable_first_sid_invalidates_its_path_until_a_route_appears(net):
    net.head.ip('route delete 2001:db8:2::/48')
    paths = [{'name': 'primary', 'preference': 200, 'segment_lists': [net.segment_list(net.north)]},
             {'name': 'standby', 'preference': 100, 'segment_lists': [net.segment_list(net.south)]}]
    head, collector = start(net, policies=[net.policy(candidate_paths=paths)])
    assert 'route' in head.expect_log(net.north.ipv6)
    assert 'route' in head.expect('liveness', segment_list='north', state='down')['reason']
    window = head.expect('measurement', segment_list='north')
    assert window['lost'] == 0 and window['discarded']['no-route'] > 0
    route = collector.expect('announce', candidate_path='primary', valid=False, active=False)
    assert not north(route)['flags'] & RESOLVED
    collector.expect('announce', candidate_path='standby', active=True)

    collector.forget()
    net.head.route('2001:db8:2::/48', via=net.north)
    assert north(collector.measured_route(candidate_path='primary', active=True))['flags'] & RESOLVED
    collector.expect('announce', candidate_path='standby', active=False)
