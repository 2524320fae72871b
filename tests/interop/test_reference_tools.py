"""A strict BGP-LS receiver and a path-faking reflector, both written apart from srpmd: see tests/peers."""
import pytest

from netlab import Diamond, has_delay
from netlab.peers import scripted_reflector, strict_receiver


@pytest.mark.parametrize('asn, codes', [(65001, '65000,65001,65002,65003'), (65002, '1230,1231,1232,1233')],
                         ids=['ibgp-private', 'ebgp-assigned'])
def test_strict_receiver_finds_no_violation(lab, asn, codes):
    net = Diamond(lab, north_ms=10, south_ms=25)
    neighbor = net.neighbor(asn=asn)
    peer = strict_receiver(net.controller, neighbor, '--round-trip', codes)
    net.reflector()
    head = net.headend('--round-trip-tlvs', codes, neighbors=[neighbor], one_way='half')

    def lists(route):
        return route['attribute']['segment_lists']

    def minimums(route):
        return [each.get('rt_min_max_delay', {}).get('min') for each in lists(route)]

    route = peer.expect('announce', lambda route: minimums(route) == pytest.approx([11_000, 26_000], abs=2_000),
                        type=5, color=100, endpoint=net.tail.ipv6, has_local_pref=asn == net.ASN)
    assert route['as_path'] == ('' if asn == net.ASN else f'0201{net.ASN:08x}')
    assert [each['segments'] for each in lists(route)] == [[net.north.ipv6], [net.south.ipv6]]
    for level in route['attribute'], *lists(route):
        assert set(level) >= {prefix + name for prefix in ('', 'rt_')
                              for name in ('delay', 'min_max_delay', 'variation', 'loss')}

    net.north.drop()
    dead = lists(peer.expect('announce', lambda route: lists(route)[0].get('rt_loss', {}).get('anomalous')))[0]
    assert dead['rt_loss']['value'] == 50.331642 and 'rt_delay' not in dead
    head.stop()
    peer.expect('notification', code=6)
    assert peer.events('end-of-rib') and not peer.events('violation')


def test_known_delay_and_loss_are_reported(net):
    scripted_reflector(net.tail, f'{net.north.ipv6},delay=15', f'{net.south.ipv6},delay=40,drop=4')
    head = net.headend()
    assert head.window_with_delay('north', 15)['lost'] == 0
    head.window('south', lambda window: has_delay(window, 40) and
                window['round_trip']['loss_percent'] == pytest.approx(25, abs=1.5))


def test_hold_time_is_subtracted(net):
    scripted_reflector(net.tail, 'any,delay=5,hold=100')
    net.headend().window_with_delay('north', 5)
