"""Measured link values in FRR's link-params, judged by the database of the router at the far end."""
import json
import re
import signal
import time
from datetime import datetime

import pytest

from netlab import SRPMCTL, Collector, Srpmd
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
        database = self.far.vtysh(DATABASE[self.far.igp])
        in_force = ''.join(each for each in database.split('LS age: ') if not each.startswith('3600'))  # not flushed
        found = re.search(r'Min/Max Link Delay: (\d+)', in_force)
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
    assert srpmd.stderr.count('made-up Maximum Bandwidth for far,') == 1
    assert 'link-params' not in pair.near.vtysh('show running-config')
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


def test_the_highest_metric_waits_until_the_link_is_known_to_have_no_delay(lab):
    pair = Pair(lab)
    pair.near.link_params('far', 'metric 77', 'delay 9')
    srpmd = pair.srpmd(links=[pair.link], link_te_metric='delay', window='1h', advertise_interval='1h')
    wait_for(lambda: 'delay' not in pair.lines(), 'the first changes')
    assert pair.lines()['metric'] == '77'
    srpmd.expect('liveness')
    pair.reflector.stop()
    wait_for(lambda: pair.lines().get('metric') == '16777215', 'the highest metric')


def test_exit_outlasts_a_lock_on_the_configuration_and_leaves_the_operators_block(lab):
    pair = Pair(lab)
    pair.near.link_params('far', 'delay-variation 9', 'no delay-variation')
    srpmd = pair.srpmd(links=[pair.link])
    wait_for(lambda: 'delay' in pair.lines(), 'a delay')
    pair.near.lock.touch()
    srpmd.signal(signal.SIGTERM)
    srpmd.wait_for(lambda: sum('no packet-loss' in run for run in pair.near.runs_of_vtysh()) > 1, 'a failed round')
    pair.near.lock.unlink()
    srpmd.wait()
    assert not MEASURED & set(pair.lines()) and 'may keep' not in srpmd.stderr
    assert 'link-params' in pair.near.vtysh('show running-config')  # the block is not srpmd's


def test_a_daemon_that_is_down_is_named_and_does_not_pass_for_removed_values(lab):
    pair = Pair(lab)
    srpmd = pair.srpmd(links=[pair.link])
    wait_for(lambda: 'delay' in pair.lines(), 'a delay')
    name = 'mgmtd' if 'mgmtd' in pair.near.daemons else 'zebra'
    pair.near.daemons.pop(name).kill()
    srpmd.stop()
    assert f'{name} is not running' in srpmd.stderr and 'FRR may keep the last measured values' in srpmd.stderr


def test_a_refused_line_holds_up_no_other_and_leaves_no_former_value(lab):
    pair = Pair(lab)
    pair.near.link_params('far', 'max-bw 1e9', 'ava-bw 1e6')
    srpmd = pair.srpmd(links=[pair.link | {'max_bandwidth': '400Gbps'}])  # ava-bw sorts first, and FRR 8 refuses it
    wait_for(lambda: MEASURED <= set(pair.lines()), 'the other lines')
    srpmd.reload(links=[pair.link | {'max_bandwidth': '1Gbps'}])
    wait_for(lambda: 1e8 < float(pair.lines().get('ava-bw', 0)) < 1e9, 'a bandwidth that FRR takes')
    srpmd.reload(links=[pair.link | {'max_bandwidth': '400Gbps'}])
    wait_for(lambda: float(pair.lines().get('ava-bw', 'inf')) > 1e9, 'the former bandwidth to go')
    if 'version 8.' in pair.near.vtysh('show running-config'):
        srpmd.expect_log(r'FRR refuses `ava-bw \d+` on far: .*greater than Maximum Bandwidth')


def test_write_memory_saves_the_values_and_frr_reload_does_not_keep_them_false(lab):
    pair = Pair(lab)
    (pair.near.folder / 'vtysh.conf').write_text('service integrated-vtysh-config\n')
    pair.near.link_params('far', 'metric 77')
    bare = pair.near.vtysh('show running-config').partition('!')[2]
    pair.srpmd(links=[pair.link], advertise_interval='1h')  # so only a repair can bring a value back
    wait_for(lambda: 'min' in pair.lines().get('delay', ''), 'a delay')
    pair.near.vtysh('write memory')
    saved = (pair.near.folder / 'frr.conf').read_text()
    assert re.search(r'\n  delay \d+ min', saved)
    for config in bare, re.sub(r'  delay .*', '  delay 9 min 8 max 10', saved):
        pair.near.reload(config)
        wait_for(lambda: is_near(int(pair.lines().get('delay', '0 min 0').split()[2]), 5), 'the measured delay')
        assert pair.lines()['metric'] == '77'


def test_links_share_a_run_of_vtysh_though_frr_refuses_a_line_of_each(lab):
    near, far = lab.host('near', '2001:db8::1', '192.0.2.1'), lab.host('far', '2001:db8::2', '192.0.2.2')
    names = [f'wire{number}' for number in range(12)]
    for number, name in enumerate(names):
        near.ip(f'link add {name} up type veth peer name {name} netns {far.namespace}',
                f'address add 198.19.{number}.1/24 dev {name}')
        far.ip(f'link set {name} up', f'address add 198.19.{number}.2/24 dev {name}')
    router = IgpRouter(near)
    Srpmd(far, '--reflect').ready()
    links = [{'interface': name, 'remote_address': f'198.19.{number}.2', 'export': 'frr', 'max_bandwidth': '400Gbps'}
             for number, name in enumerate(names)]
    router.daemons['zebra'].signal(signal.SIGSTOP)  # until every link has its values
    srpmd = Srpmd(near, config=FAST | {'frr_socket_dir': str(router.folder), 'links': links, 'probe_interval': '200ms',
                                       'advertise_interval': '1h', 'accelerated_threshold': 'off'},
                  under=router.with_its_vtysh())
    for name in names:
        srpmd.expect('advertisement', lambda route: 'min_us' in route.get('forward', {}), interface=name)
    router.daemons['zebra'].signal(signal.SIGCONT)
    wait_for(lambda: router.vtysh('show running-config').count('\n  delay ') == len(names), 'a delay on each link')
    srpmd.stop()
    assert '\n  delay' not in router.vtysh('show running-config')
    for command in r'--command delay \d', '--command no delay ':
        assert 0 < len([run for run in router.runs_of_vtysh() if re.search(command, run)]) < len(names) / 2


def test_an_interface_with_two_neighbors_is_left_out(lab):
    near, *others = hosts = [lab.host(f'r{number}', ipv4=f'192.0.2.{number}') for number in (1, 2, 3)]
    near.ip('link add lan up type bridge', 'address add 198.19.0.1/24 dev lan')
    for number, other in enumerate(others, 2):
        near.ip(f'link add port{number} up master lan type veth peer name lan netns {other.namespace}')
        other.ip('link set lan up', f'address add 198.19.0.{number}/24 dev lan')
    routers = [IgpRouter(host) for host in hosts]
    lan = 'configure', 'interface lan', 'ip router isis lab', 'isis hello-interval 1'
    for router in routers[:2]:
        router.vtysh(*lan)
    srpmd = Srpmd(near, config=FAST | {'frr_socket_dir': str(routers[0].folder), 'discover': 'frr-links'},
                  under=routers[0].with_its_vtysh())
    srpmd.wait_for(lambda: 'use-bw' in routers[0].vtysh('show running-config'), 'a value for the one neighbor', 60)
    routers[2].vtysh(*lan)
    srpmd.expect_log('lan is not measured: it has 2 neighbors')
    srpmd.wait_for(lambda: 'use-bw' not in routers[0].vtysh('show running-config'), 'the value to go')
    assert srpmd.show('links')['links'] == []


def test_doctor_says_what_the_export_lacks(lab):
    router = IgpRouter(lab.host('near', ipv4='192.0.2.1'))

    def finding():
        result = router.host.run(*router.with_its_vtysh(), SRPMCTL, 'doctor', '--json', '--discover', 'frr-links',
                                 '--frr-socket-dir', router.folder, '--control-socket', lab.path('none'), check=False)
        *_, found = [each for each in json.loads(result.stdout)['findings'] if each['check'] == 'frr']
        return f'{found["level"]}: {found.get("remedy")}'
    router.host.ip('link add wire up type veth')
    router.vtysh('configure', 'interface wire', 'ip router isis lab', 'interface lo', 'ip router isis lab')
    assert finding().startswith('warning: set max-bw')
    router.link_params('wire', 'max-bw 1.25e9')
    assert finding() == 'ok: None'
    router.vtysh('configure', 'router isis lab', 'no mpls-te')
    assert finding().startswith('warning: set mpls-te on')
    router.halt()
    assert finding().startswith('problem: check that FRR runs')


@pytest.mark.skipif(not IN_TREE, reason='FRR has BGP-LS from 10.7; see tests/interop/run-sid')
@pytest.mark.parametrize('te_metric', ['delay', 'off'])
def test_the_far_router_passes_the_delay_on_in_its_bgp_ls(lab, te_metric):
    pair = Pair(lab, far_daemons=['bgpd'])
    controller = lab.link(pair.far.host, lab.host('controller')).ports[1]
    collector, neighbor = Collector(controller.host, controller.ipv4, 65001), f'neighbor {controller.ipv4}'
    pair.far.vtysh('configure', 'router bgp 65001', 'bgp router-id 192.0.2.2', f'{neighbor} remote-as 65001',
                   f'{neighbor} port {Collector.PORT}', f'{neighbor} timers connect 1',
                   'address-family link-state link-state', f'{neighbor} activate')
    pair.far.link_params('near', 'metric 10')  # bgpd takes a link only if both its ends have TE parameters
    collector.expect('session', state='established')
    srpmd = pair.srpmd(discover='frr-links', link_te_metric=te_metric)

    def follow(ms):
        def has_it(route):
            return is_near(route.get('forward', {}).get('min_us'), ms)
        advertised = srpmd.expect('advertisement', has_it, interface='far')
        received = collector.expect('announce', has_it, type='link')
        assert any(is_near(int(us), ms) for us in re.findall(
            r'"minDelay":\s*(\d+)', pair.far.vtysh('show bgp link-state link-state json')))
        start, end = (datetime.fromisoformat(event['time']) for event in (advertised, received))
        print(f'{ms} ms is in BGP-LS {(end - start).total_seconds():.2f} s after the advertisement')
    follow(5)
    try:
        for ms in 25, 50, 12:
            pair.wire.delay(ms)
            follow(ms)
    except TimeoutError:
        if te_metric == 'delay':
            raise
        pair.wait_flooded(ms)
        pytest.xfail("FRR 10.7.1's bgpd takes two attributes that differ only in TLVs 1114 to 1120 for the same")
