"""On FRR's SRv6 network, each fault gives its cause and the segment that broke."""
import json

import pytest

from netlab import SRPMCTL
from netlab.judge import Flow, wait_agreed, wait_carried
from netlab.peers import scripted_reflector
from netlab.silence import causes, has_no_metrics, is_dead, is_dead_forward, losses, wait_cause

A, B, SERVICE = 'fcbb:bb00:2::', 'fcbb:bb00:3::', 'fcbb:bb00:4:fe01::'
OVER_A = Flow('2001:db8:a011::1', (A, SERVICE))
OVER_B = Flow('2001:db8:a012::1', ('fcbb:bb00:3:4:fe01::',))
OVER_BOTH = Flow('2001:db8:a013::1', ('fcbb:bb00:2:3:4:fe00::',))
FLOWS = [OVER_A, OVER_B, OVER_BOTH]
PATIENT = {'probe_timeout': '2s'}  # an emulated machine may hold a reply for long


@pytest.fixture(scope='module')
def net(srv6):
    routes = [f'ipv6 route {flow.destination[:-1]}/48 sr0 segments {"/".join(flow.segments)}' for flow in FLOWS]
    srv6.frr['h'].configure(*routes)
    wait_carried(srv6.client, FLOWS)
    yield srv6
    srv6.frr['h'].configure(*(f'no {route}' for route in routes))


@pytest.fixture
def head(net, rib):
    head = net.headend('kernel', **PATIENT)
    wait_agreed(net.client, FLOWS, rib)
    head.forget()
    rib.collector.forget()
    return head


def subject(rib, flow):
    return {'discriminator': rib.route(flow.segments)['discriminator']}


def wait_advertised(rib, flow, condition):
    rib.collector.wait_for(lambda: condition(rib.route(flow.segments)), f'{condition.__name__} of {flow.segments}')


def test_each_transit_router_is_named_when_it_drops_its_sid(net, rib, head):
    for router, sid, broken in (net.a, A, [OVER_A, OVER_BOTH]), (net.b, B, [OVER_B, OVER_BOTH]):
        router.drop(f'ip6 daddr {sid}/48', hook='prerouting')
        try:
            for flow in broken:
                wait_cause(head, 'segment-list', sid, **subject(rib, flow))
                wait_advertised(rib, flow, is_dead_forward)
            pings = wait_agreed(net.client, FLOWS, rib)
            assert [flow for flow in FLOWS if pings[flow].dead] == broken
            assert {cause for cause, segment in causes(head)} == {'segment-list'}
            assert {segment for cause, segment in causes(head)} <= {sid, None}

            output = net.h.run(SRPMCTL, 'trace', '--json', '-i', '100ms', '--segments', OVER_BOTH.segments[0],
                               net.t.ipv6, check=False).stdout
            assert json.loads(output.splitlines()[-1])['failed_segment'] == sid
        finally:
            router.heal()
        wait_agreed(net.client, FLOWS, rib)
        head.forget()


def test_cut_way_back_is_no_forward_loss(net, rib, head):
    net.a.drop('iifname "t" ip6 daddr 2001:db8::/32', hook='prerouting')
    try:
        for flow in FLOWS:
            wait_cause(head, 'endpoint-unreachable', **subject(rib, flow))
            wait_advertised(rib, flow, is_dead)
    finally:
        net.a.heal()
    assert not rib.collector.events('announce', is_dead_forward)


def test_stopped_reflector_is_no_loss(net, rib, head):
    with net.reflector_stopped():
        for flow in FLOWS:
            wait_cause(head, 'no-reflector', **subject(rib, flow))
            wait_advertised(rib, flow, has_no_metrics)
    wait_agreed(net.client, FLOWS, rib)
    assert losses(rib.collector.events('announce')) == {0}


def test_restart_of_the_endpoints_daemon_is_no_loss(net, rib):
    """The list ends in a service SID, so Linux returns no error for its probes."""
    policy = {'color': 7, 'endpoint': net.t.ipv6, 'segments': list(OVER_A.segments), 'encapsulation': 'encaps'}
    head = net.headend('none', policies=[policy], probe_interval='10ms', probe_timeout='5s', min_loss_change='0%')
    head.expect('advertisement')
    with net.reflector_stopped():
        pass
    head.expect('measurement', lambda window: 'no-reflector' in window['discarded'])
    head.forget()
    head.collect(3, 'measurement', lambda window: window['received'] > 0 and not window['discarded'],
                 scope='segment-list')
    assert losses(head.history()) == {0}


def test_another_reflector_behind_the_endpoints_own_sid_is_not_dead(net, rib):
    """VRF red has no route to t, so t returns errors for the service lists. b has too few for so many lists."""
    silent = [{'name': 'own', 'segments': [B, 'fcbb:bb00:4::']},
              *({'name': f'service-{dscp}', 'segments': ['fcbb:bb00:3:4:fe00::'], 'encapsulation': 'encaps',
                 'dscp': dscp} for dscp in range(8))]
    omitted = {'name': 'omitted', 'segments': [B, 'fcbb:bb00:4::'], 'omit_endpoint_sids': 'fcbb:bb00:4::/48'}
    with net.reflector_stopped():
        other = scripted_reflector(net.t)
        try:
            head = net.headend('none', **PATIENT, probe_interval='250ms', policies=[
                {'color': 7, 'endpoint': net.t.ipv6, 'candidate_paths': [{'segment_lists': [*silent, omitted]}]}])
            head.window('omitted')
            head.collect(len(silent), 'liveness', state='down')
            head.wait_for(lambda: sum('reach the endpoint' in each.get('not_measured', '') for each in head.show(
                'policies')['candidate_paths'][0]['segment_lists']) == len(silent), 'a remark on each silent list')
            assert {cause for cause, segment in causes(head)} == {'no-reflector'}
            assert losses(head.events('advertisement')) <= {0}
        finally:
            other.stop()
