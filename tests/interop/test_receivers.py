"""Each packaged receiver ends with a steady session that holds all that it can take. run-sid has newer ones."""
import re

import pytest

from netlab import Capture, run
from netlab.bgp import ScriptedNeighbor
from netlab.receivers import IN_TREE, Exabgp, Frr, Gobgp

DELAY = 1517  # static, so that it can be looked for
needs_newer_frr = pytest.mark.skipif(not IN_TREE, reason='FRR has BGP-LS from 10.7; see tests/interop/run-sid')


def headend(net, receiver, **settings):
    net.reflector()
    link = net.head.ports['tail'].link(delay=f'{DELAY}us')
    return net.headend(links=[link], neighbors=[receiver.neighbor(**settings)])


def wait_steady(head, withheld):
    """Waits until these kinds are withheld and the rest is sent, and checks the cost."""
    def steady():
        [neighbor] = head.show('neighbors')['neighbors']
        return (neighbor['state'] == 'established' and neighbor['routes_advertised'] == 3 - len(withheld) and
                [each['nlri'] for each in neighbor.get('withheld', [])] == withheld and neighbor)
    neighbor = head.wait_for(steady, f'a session without {withheld}', 60)
    assert neighbor['times_established'] <= 5
    print(f'steady after {neighbor["times_established"] - 1} resets and', head.show('counters')['uptime_seconds'], 's')


def wait_value(receiver, pattern):
    receiver.wait_for(lambda: re.search(pattern, receiver.table()), f'{pattern} in its table')


def test_exabgp_keeps_the_policy(net):
    exabgp = Exabgp(net)
    wait_steady(headend(net, exabgp), ['node', 'link'] if exabgp.version() < (5, 0) else [])
    wait_value(exabgp, '65000')


def test_exabgp_reads_the_link_with_another_protocol_id(net):
    exabgp = Exabgp(net)
    head = headend(net, exabgp, protocol_id='ospf' if exabgp.version() < (5, 0) else 'static')
    wait_value(exabgp, f'bgpls-link.*"router-id": "{net.tail.ipv4}"')
    if exabgp.version() >= (5, 0):  # before, it shows only the types of the TLVs that it does not know
        wait_value(exabgp, f'1114.*0x{DELAY:08X}')
    wait_value(exabgp, '65000')
    wait_steady(head, [])
    assert len(head.events('neighbor', state='established')) == 1


@needs_newer_frr
def test_frr_keeps_the_link(net):
    frr = Frr(net)
    wait_steady(headend(net, frr), ['policy'])
    wait_value(frr, f'"delay":{DELAY}')


@pytest.mark.skipif(not IN_TREE, reason='only newer receivers show the delay; see tests/interop/run-sid')
@pytest.mark.parametrize('kind', [Frr, Gobgp])
def test_a_change_of_delay_reaches_the_table(net, kind):
    receiver = kind(net)

    def links(us, te_metric=1):  # no TLV comes or goes
        return [net.head.ports['tail'].link(delay=f'{us}us', min_max_delay='off', variation='off', loss='off',
                                            utilized_bandwidth='1Mbps', te_metric=te_metric)]
    head = net.headend(links=links(DELAY), neighbors=[receiver.neighbor(nlri=['node', 'link'])])
    wait_value(receiver, f'"delay":{DELAY}')
    head.reload(links=links(2 * DELAY))
    try:
        wait_value(receiver, f'"delay":{2 * DELAY}')
    except TimeoutError:
        if kind is not Frr:
            raise
        head.reload(links=links(2 * DELAY, te_metric=2))  # as link-te-metric would have it
        wait_value(receiver, f'"delay":{2 * DELAY}')
        pytest.xfail("FRR 10.7.1's bgpd takes two attributes that differ only in TLVs 1114 to 1120 for the same")


def test_gobgp_keeps_the_link_through_restarts(net):
    gobgp = Gobgp(net)
    if gobgp.version() < (4, 0):  # it does not reject a policy, but silently switches the family off
        head = headend(net, gobgp, graceful_restart='60s', nlri=['node', 'link'])
    else:
        head = headend(net, gobgp, graceful_restart='60s')
        wait_steady(head, ['policy'])
        wait_value(gobgp, f'"delay":{DELAY}')

    def has_link():
        return net.head.ports['tail'].ipv4 in gobgp.table()

    def has_restarted():
        assert has_link()
        [neighbor] = head.show('neighbors')['neighbors']
        return neighbor['routes_advertised'] == 2 and not neighbor['restarting']

    gobgp.wait_for(has_link, 'the link')
    head.wait_for(has_restarted, 'End-of-RIB')
    for end in 'stop', 'kill':
        getattr(head, end)()
        head = head.successor()
        head.wait_for(has_restarted, 'End-of-RIB', 60)
        gobgp.wait_for(lambda: '"stale":true' not in gobgp.table(), 'fresh routes')
        assert has_link() and len(head.events('neighbor', state='established')) == 1
    head.stop_for_good()
    gobgp.wait_for(lambda: not has_link(), 'an empty table')


def test_tshark_reads_the_capability_and_the_path_attributes(net):
    capture = Capture(net.controller, 'head', 2, 'tcp dst port 1179 and greater 130')
    neighbor = ScriptedNeighbor(net)
    net.headend(policies=[], links=[net.head.ports['tail'].link()], neighbors=[net.neighbor(
        graceful_restart='90s', local_preference=7, communities='65001:9,no-export,65001:1:2', protocol_id='static')])
    neighbor.accept()
    capture.wait()
    text = run(*IN_TREE, 'tshark', '-n', '-r', capture.file, '-d', 'tcp.port==1179,bgp', '-V').stdout
    for pattern in ('Time: 90', 'Restart state: Yes', 'Preserve forwarding state: Yes', 'Local preference: 7',
                    '65001:9', 'NO_EXPORT', '65001:1:2', r'Protocol ID: Static \(5\)'):
        assert re.search(pattern, text, re.I), pattern
