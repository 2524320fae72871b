"""The policies of pathd are advertised with what the traffic under their binding SIDs gets."""
import pytest

from netlab import run
from netlab.frr import segment_list, sr_policy
from netlab.judge import Flow, compare, wait_agreed, wait_agreed_through_faults, wait_carried
from netlab.pce import Pce
from netlab.silence import is_dead_forward, wait_cause
from netlab.square import DELAYS_MS

FIRST_LABEL_POPPED = Flow('10.0.1.1', (16002, 17004))
FIRST_LABEL_KEPT = Flow('10.0.2.1', (16003, 16004))
FIRST_LABEL_SWAPPED = Flow('10.0.3.1', (16004,))
FIRST_LABEL_UNKNOWN = Flow('10.0.4.1', (16099, 16004))
FROM_PCE = Flow('10.0.5.1', (16003, 16002, 17004))
COLORS = {FIRST_LABEL_POPPED: 1, FIRST_LABEL_KEPT: 2, FIRST_LABEL_SWAPPED: 3, FIRST_LABEL_UNKNOWN: 4, FROM_PCE: 5}
LAST_LINKS = {FIRST_LABEL_POPPED: 'at', FIRST_LABEL_KEPT: 'bt'}


def binding_sid(flow):
    return 1000 + COLORS[flow]


@pytest.fixture(scope='module')
def net(mpls):
    commands = []
    for flow, color in COLORS.items():
        mpls.steer(flow.destination, binding_sid(flow))
        if flow != FROM_PCE:
            commands += segment_list(f'list{color}', *flow.segments)
            commands += sr_policy(color, mpls.t.ipv4, {100: f'list{color}'}, f'binding-sid {binding_sid(flow)}')
    mpls.traffic_eng(*commands)
    wait_carried(mpls.client, list(LAST_LINKS))
    return mpls


def headend(net):
    return net.headend('frr', frr_socket_dir=str(net.frr['h'].socket_dir))


def test_policies_have_the_delay_and_loss_of_their_traffic(net, rib):
    headend(net)
    wait_agreed_through_faults(net, net.client, LAST_LINKS, rib)
    for flow in LAST_LINKS:
        expected = {'color': COLORS[flow], 'endpoint': net.t.ipv4, 'binding_sid': binding_sid(flow), 'active': True,
                    'valid': True}
        assert expected.items() <= rib.route(flow.segments).items()


def test_label_that_a_transit_router_drops_is_named(net, rib):
    head = headend(net)
    wait_agreed(net.client, list(LAST_LINKS), rib)
    route = 'ip', '-netns', net.a.namespace, '-family', 'mpls', 'route'
    own = run(*route, 'show', 17004).stdout.split()
    try:
        net.impair(losses={'hb': 100})
        wait_cause(head, 'segment-list', 16003, color=COLORS[FIRST_LABEL_KEPT])
        run(*route, 'delete', 17004)
        wait_cause(head, 'segment-list', 17004, color=COLORS[FIRST_LABEL_POPPED])
        assert all(ping.dead for ping in wait_agreed(net.client, list(LAST_LINKS), rib).values())
        assert all(is_dead_forward(rib.route(flow.segments)) for flow in LAST_LINKS)
    finally:
        net.impair()
        run(*route, 'replace', *own)


def test_policy_that_is_not_operational_is_neither_active_nor_valid(net, rib):
    headend(net)
    rib.route(FIRST_LABEL_UNKNOWN.segments)
    comparison = compare(net.client, [FIRST_LABEL_UNKNOWN], rib)[FIRST_LABEL_UNKNOWN]
    assert comparison.ping.dead and comparison.has_no_values, str(comparison)
    for route in rib.collector.events('announce', color=COLORS[FIRST_LABEL_UNKNOWN]):
        assert not route['active'] and not route['valid'], route


def test_first_label_goes_as_zebra_pushes_it_and_not_as_the_table_swaps_it(net, rib):
    """h's table swaps 16004 for a's 17004. Under the binding SID, zebra sends a the label 16004, which a lacks."""
    flow = FIRST_LABEL_SWAPPED
    headend(net)
    wait_agreed(net.client, [FIRST_LABEL_POPPED], rib)  # by now it has had as long as a list needs
    lost = compare(net.client, [flow], rib)[flow]
    assert lost.ping.dead and (lost.agrees or lost.has_no_values), str(lost)

    # Now a knows that label, and takes it to mean the long way round.
    run('ip', '-netns', net.a.namespace, '-family', 'mpls', 'route', 'add', 16004, 'as', '16003/16004',
        'via', 'inet', net.h.ports['a'].ipv4)
    wait_carried(net.client, [flow])
    assert wait_agreed(net.client, [flow], rib)[flow].min_ms >= DELAYS_MS['bt']


def test_path_that_a_pce_initiates_is_measured(net, rib):
    near, far = net.h.ports['controller'].ipv4, net.controller.ports['h'].ipv4
    headend(net)
    with Pce(net.controller, far) as pce:
        net.traffic_eng('pcep', 'pce lab', f'address ip {far}', f'source-address ip {near}', 'pce-initiated', 'exit',
                        'pcc', 'peer lab', 'exit', 'exit')
        pce.accept()
        pce.initiate(name='from-pce', headend=near, endpoint=net.t.ipv4, color=COLORS[FROM_PCE],
                     binding_sid=binding_sid(FROM_PCE), labels=FROM_PCE.segments)
        wait_carried(net.client, [FROM_PCE])
        assert not wait_agreed(net.client, [FROM_PCE], rib)[FROM_PCE].dead
        route = rib.route(FROM_PCE.segments)
        assert (route['origin'], route['color'], route['active']) == ('pcep', COLORS[FROM_PCE], True)
