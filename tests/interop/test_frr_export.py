"""Measured link values in FRR's link-params, judged by the database of the router at the far end."""
import re
import time

import pytest

from netlab import Srpmd
from netlab.frr_igp import IgpRouter
from netlab.process import wait_for
from netlab.receivers import IN_TREE

FAST = {'probe_interval': '20ms', 'window': '1s', 'advertise_interval': '1s', 'frr_poll_interval': '500ms'}
DATABASE = {'isis': 'show isis database detail', 'ospf': 'show ip ospf database opaque-area'}
MEASURED = {'delay', 'delay-variation', 'packet-loss', 'use-bw'}


class Pair:
    """Two routers on a wire with 5 ms each way. The far one has only a reflector."""

    def __init__(self, lab, igp='isis', far_daemons=()):
        near, far = lab.host('near', '2001:db8::1', '192.0.2.1'), lab.host('far', '2001:db8::2', '192.0.2.2')
        self.wire = lab.link(near, far, delay_ms=5)
        self.near, self.far = IgpRouter(near, igp), IgpRouter(far, igp, *far_daemons)
        self.reflector = Srpmd(far, '--reflect').ready()
        self.link = {'interface': 'far', 'remote_address': far.ports['near'].ipv4, 'export': 'frr'}

    def srpmd(self, **config):
        return Srpmd(self.near.host, config=FAST | {'frr_socket_dir': str(self.near.folder)} | config,
                     under=self.near.with_its_vtysh())

    def lines(self):
        block = re.search(r' link-params\n(.*?) exit-link-params', self.near.vtysh('show running-config'), re.S)
        return dict(line.strip().partition(' ')[::2] for line in block[1].splitlines()) if block else {}

    def flooded_minimum(self):
        found = re.search(r'Min/Max Link Delay: (\d+)', self.far.vtysh(DATABASE[self.far.igp]))
        return found and int(found[1])

    def wait_flooded(self, ms):
        wait_for(lambda: is_near(self.flooded_minimum(), ms), f'{ms} ms in the far database', 90)


def is_near(us, ms):
    return ms * 1000 - 1000 <= (us or 0) <= ms * 1000 + 3000


@pytest.mark.parametrize('igp', ['isis', 'ospf'])
def test_delay_on_the_wire_reaches_the_far_router_with_no_list_of_links(lab, igp):
    pair = Pair(lab, igp)
    srpmd = pair.srpmd(discover='frr-links')
    pair.wait_flooded(5)
    pair.wire.delay(25)
    srpmd.expect('advertisement', lambda route: is_near(route.get('forward', {}).get('min_us'), 25), interface='far')
    advertised = time.monotonic()
    pair.wait_flooded(25)
    print(f'{igp}: in the far database {time.monotonic() - advertised:.2f} s after the advertisement')
    srpmd.stop()
    assert not MEASURED & set(pair.lines())
    wait_for(lambda: not pair.flooded_minimum(), 'the delay to leave the far database')


def test_only_measured_lines_are_touched_and_they_are_repaired(lab):
    pair = Pair(lab)
    pair.near.link_params('far', 'metric 77', 'delay-variation 123', 'delay 9')
    srpmd = pair.srpmd(links=[pair.link | {'variation': 'off'}])
    wait_for(lambda: MEASURED <= set(lines := pair.lines()) and 'min' in lines['delay'], 'the measured lines')
    assert (pair.lines()['metric'], pair.lines()['delay-variation']) == ('77', '123')
    srpmd.reload(advertise_interval='1h', accelerated_threshold='off', links=[
        pair.link | {'variation': 'off', 'utilized_bandwidth': 'off'}])
    wait_for(lambda: 'use-bw' not in pair.lines(), 'the line that is no longer measured to go')

    pair.near.halt()
    pair.near.boot()
    wait_for(lambda: {'delay', 'packet-loss'} <= set(pair.lines()), 'the values after a restart of FRR')

    srpmd.reload(links=[pair.link | {'export': 'none', 'remote_asn': 1, 'remote_router_id': '192.0.2.2'}])
    wait_for(lambda: not MEASURED & set(pair.lines()), 'all the values to go')


def test_values_go_when_the_far_end_stops_reflecting(lab):
    pair = Pair(lab)
    srpmd = pair.srpmd(links=[pair.link])
    wait_for(lambda: 'delay' in pair.lines(), 'a delay')
    assert srpmd.show('links')['links'][0]['export'] == 'frr'
    pair.reflector.stop()
    wait_for(lambda: not {'delay', 'delay-variation', 'packet-loss'} & set(pair.lines()), 'the values to go')


def test_a_refused_line_holds_up_no_other(lab):
    pair = Pair(lab)
    pair.near.link_params('far', 'max-bw 1e9')
    pair.srpmd(links=[pair.link | {'max_bandwidth': '400Gbps'}])  # ava-bw sorts first, and FRR 8 refuses it
    wait_for(lambda: MEASURED <= set(pair.lines()), 'the other lines')


@pytest.mark.skipif(not IN_TREE, reason='FRR has BGP-LS from 10.7; see tests/interop/run-sid')
def test_the_far_router_passes_the_delay_on_in_its_bgp_ls(lab):
    pair = Pair(lab, far_daemons=['bgpd'])
    pair.far.vtysh('configure', 'router bgp 65001', 'bgp router-id 192.0.2.2', 'neighbor 127.0.0.2 remote-as 65001',
                   'address-family link-state link-state', 'neighbor 127.0.0.2 activate')
    pair.far.link_params('near', 'metric 10')  # bgpd takes a link only if both its ends have TE parameters
    srpmd = pair.srpmd(discover='frr-links')

    def has_delay(ms):
        table = pair.far.vtysh('show bgp link-state link-state json')
        return any(is_near(int(us), ms) for us in re.findall(r'"minDelay":\s*(\d+)', table))
    srpmd.expect('advertisement', lambda route: 'min_us' in route.get('forward', {}), interface='far')
    advertised = time.monotonic()
    wait_for(lambda: has_delay(5), '5 ms in BGP-LS', 90)
    print(f'in BGP-LS {time.monotonic() - advertised:.2f} s after the advertisement')
    pair.wire.delay(25)
    pair.wait_flooded(25)
    try:
        wait_for(lambda: has_delay(25), '25 ms in BGP-LS', 10)
    except TimeoutError:
        pytest.xfail("FRR 10.7.1's bgpd keeps the former delay, which its own IS-IS database no longer has")
