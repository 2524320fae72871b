"""The policies of FRR's pathd reach BGP-LS. lab/stock_kernel has the MPLS forwarding to measure them on."""
import os

from netlab import Srpmd
from netlab.frr import Frr, segment_list, sr_policy


def follow(net, frr, **options):
    collector = net.collector()
    return collector, Srpmd(net.head, '--discover', 'frr', **options, config=net.settings(
        policies=[], neighbors=[net.neighbor()], frr_socket_dir=str(frr.folder), frr_poll_interval='200ms'))


def test_add_change_and_delete(net):
    frr = Frr(net.head, 'zebra', 'pathd')
    # As the service runs: not root, and in the group that FRR's sockets are for.
    net.lab.folder.chmod(0o777)
    collector, head = follow(net, frr, under=['setpriv', '--reuid=nobody', '--regid=nogroup', '--groups=frrvty',
                                              '--inh-caps=+net_raw', '--ambient-caps=+net_raw', '--pdeathsig', 'KILL'])
    frr.traffic_eng(*segment_list('a', 16002, 16009), *segment_list('b', 16003),
                    *sr_policy(7, net.tail.ipv4, {200: 'a', 100: 'b'}, 'name gold', 'binding-sid 1111'))
    best = collector.expect('announce', policy='gold', candidate_path='via-a', binding_sid=1111)
    assert best['segment_lists'][0]['segments'] == [16002, 16009] and best['origin'] == 'configuration'
    assert str(best['discriminator']) in frr.vtysh('show yang operational-data /frr-pathd:pathd pathd')
    collector.expect('announce', candidate_path='via-b', active=False)
    assert {path['source'] for path in head.show('policies')['candidate_paths']} == {'frr'}

    frr.traffic_eng('segment-list a', 'index 20 mpls label 16008')
    collector.expect('announce', lambda route: route['segment_lists'][0]['segments'] == [16002, 16008],
                     nlri=best['nlri'])
    frr.traffic_eng(f'policy color 7 endpoint {net.tail.ipv4}', 'no candidate-path preference 200')
    collector.expect('withdraw', nlri=best['nlri'])
    frr.traffic_eng(f'no policy color 7 endpoint {net.tail.ipv4}')
    collector.collect(2, 'withdraw')
    # zebra has no route for these labels, so pathd never called the policy operational.
    assert {(route['active'], route['valid']) for route in collector.events('announce')} == {(False, False)}


def test_restart_of_pathd_withdraws_nothing_until_it_knows_better(net):
    frr = Frr(net.head, 'zebra', 'pathd')
    commands = [*segment_list('a', 16002), *sr_policy(7, net.tail.ipv4, {100: 'a'})]
    frr.traffic_eng(*commands, *sr_policy(8, net.tail.ipv4, {100: 'a'}))
    collector, head = follow(net, frr)
    collector.expect('announce', color=8)
    frr.daemons['pathd'].stop()
    head.expect_log("cannot read FRR's policies: vtysh failed")
    frr.start('pathd')
    head.expect_log('pathd answers again')
    assert not head.events('withdrawal')

    frr.traffic_eng(*commands)
    head.wait_for(lambda: head.show('counters')['discovered_stale_paths'] == 1, 'color 7 to be confirmed')
    assert [path['color'] for path in head.show('policies')['candidate_paths']] == [7, 8]


def test_a_vtysh_that_hangs_or_is_missing_holds_nothing_up(net):
    folder = net.lab.path('bin')
    folder.mkdir()
    net.reflector()
    head = Srpmd(net.head, '--discover', 'frr', config=net.settings(frr_poll_interval='100ms'),
                 under=['env', f'PATH={folder}'])
    head.expect_log('vtysh cannot be started: No such file')
    (folder / 'draft').write_text(f'#!/bin/sh\necho $$ >{folder}/pid; exec /bin/sleep 60\n')
    (folder / 'draft').chmod(0o755)
    (folder / 'draft').rename(folder / 'vtysh')
    pid = head.wait_for(lambda: (folder / 'pid').exists() and (folder / 'pid').read_text().strip(), 'vtysh to start')
    head.forget()
    head.window('north')
    head.stop()
    assert not os.path.exists(f'/proc/{pid}')
