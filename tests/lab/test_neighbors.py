"""BGP sessions, and what each neighbor is given."""
import pytest

from netlab import Capture

CEASE, ADMINISTRATIVE_SHUTDOWN = '6', '2'  # RFC 4486


@pytest.mark.parametrize('family', ['ipv6', 'ipv4'])
@pytest.mark.parametrize('ours, theirs', [(65001, 65001), (65001, 65002), (4200000001, 4200000002)],
                         ids=['ibgp', 'ebgp', 'ebgp-4-octet'])
def test_session_carries_measurements(net, family, ours, theirs):
    address, local_address = (getattr(port, family) for port in (net.controller_port, net.controller_port.peer))
    net.reflector()
    collector = net.collector(address=address, asn=theirs)
    head = net.headend(asn=ours, neighbors=[net.neighbor(address=address, asn=theirs)])
    head.expect('neighbor', address=address, state='established')
    collector.expect('session', state='established', asn=ours, router_id=net.head.ipv4)
    assert collector.measured_route(next_hop=local_address)['headend']['asn'] == ours
    assert [event['event'] for event in collector.history()[:3]] == ['session', 'announce', 'end-of-rib']


def test_refused_connection_is_explained_and_retried(net):
    head = net.headend(neighbors=[net.neighbor()])
    reason = head.expect('neighbor', lambda event: 'refused' in event.get('reason', ''))['reason']
    assert str(net.neighbor()['port']) in reason
    net.collector().expect('announce')


def test_wrong_asn_is_explained(net):
    collector = net.collector(asn=65009)
    head = net.headend(neighbors=[net.neighbor()])
    head.expect('neighbor', lambda event: '65009' in event.get('reason', ''))
    assert not collector.events('announce')


def test_restarted_neighbor_gets_the_measurements_again(net):
    net.reflector()
    first = net.collector()
    net.headend(neighbors=[net.neighbor()], advertise_interval='1h')
    before = first.measured_route()
    first.kill()
    assert net.collector().measured_route()['nlri'] == before['nlri']


def test_sigterm_sends_a_cease(net):
    collector = net.collector()
    head = net.headend(neighbors=[net.neighbor()])
    collector.expect('end-of-rib')
    # The type of the first BGP message in a segment, after IPv6 and a TCP header with timestamps.
    notifications = Capture(net.controller, 'head', 1, 'tcp and ip6[40 + 32 + 18] = 3')
    assert head.stop() == 0
    assert notifications.packets('bgp.notify.major_error', 'bgp.notify.minor_error_cease',
                                 options=['-d', f'tcp.port=={collector.PORT},bgp']) == \
        [(CEASE, ADMINISTRATIVE_SHUTDOWN)]
    collector.expect('session', state='idle')


@pytest.mark.parametrize('codes, enterprise, lengths', [([65100, 65101, 65102, 65103], '0000abcd', [8, 12, 8, 8]),
                                                        ([1230, 1231, 1232, 1233], '', [4, 8, 4, 4])],
                         ids=['private', 'assigned'])
def test_round_trip_framing(net, codes, enterprise, lengths):
    flags = '--round-trip-tlvs', ','.join(map(str, codes)), '--enterprise-number', 0xABCD
    net.reflector()
    agreeing = net.collector(*flags)
    unaware = net.collector(address=net.controller_port.ipv4)
    net.headend(*flags, neighbors=[net.neighbor(), net.neighbor(address=net.controller_port.ipv4)])
    assert 'unknown_tlvs' not in agreeing.measured_route()
    route = unaware.expect('announce', lambda route: 'unknown_tlvs' in route)
    for level in route, *route['segment_lists']:
        assert [(tlv['type'], len(tlv['value']) // 2) for tlv in level['unknown_tlvs']] == list(zip(codes, lengths))
        assert all(tlv['value'].startswith(enterprise) for tlv in level['unknown_tlvs'])


def test_each_neighbor_gets_what_its_filters_allow(net):
    filters = {'all': {}, 'loss': {'advertise': ['rt-loss']}, 'none': {'advertise': ['none']},
               'path': {'level': ['path']}, 'list': {'level': ['list']}, 'links': {'nlri': ['link']}}
    addresses = {name: f'{net.controller_port.ipv6}{number}' for number, name in enumerate(filters)}
    net.controller.ip(*(f'address add {address}/64 dev head' for address in addresses.values()))
    gets = {name: net.collector(address=address) for name, address in addresses.items()}
    net.reflector()
    head = net.headend(one_way='half', neighbors=[net.neighbor(address=addresses[name], **filters[name])
                                                  for name in filters])

    def carried(route):
        return [{kind: set(level[kind]) - {'anomalous'} for kind in ('round_trip', 'forward') if kind in level}
                for level in (route, *route['segment_lists'])]

    def expect(name, path, each_list):
        gets[name].expect('announce', lambda route: carried(route) == [path, each_list, each_list])

    metrics = {'avg_us', 'min_us', 'max_us', 'variation_us', 'loss_percent'}
    everything = {'round_trip': metrics, 'forward': metrics}
    loss = {'round_trip': {'loss_percent'}}
    expect('all', everything, everything)
    expect('loss', loss, loss)
    expect('path', everything, {})
    expect('list', {}, everything)

    for name in 'none', 'links':
        gets[name].expect('end-of-rib')
    head.stop()
    for name in 'none', 'links':
        gets[name].expect('session', state='idle')
    assert [carried(route) for route in gets['none'].events('announce')] == [[{}, {}, {}]]
    assert gets['links'].events('announce') == []
