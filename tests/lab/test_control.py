"""srpmctl show, watch, reload and doctor, against a running daemon."""
import json
import os
import pty
import subprocess

from netlab import SRPMCTL, SRPMD, Srpmd, run

NOWHERE = {'name': 'nowhere', 'segments': ['2001:db8:dead::1']}


def srpmctl(daemon, *words, check=True):
    return daemon.host.run(SRPMCTL, *words, '--control-socket', daemon.control_socket, check=check)


def doctor(host, *flags, under=()):
    """The exit status, and the texts of the findings by check and level."""
    result = host.run(*under, SRPMCTL, 'doctor', '--json', *flags, check=False)
    findings = {}
    for finding in json.loads(result.stdout)['findings']:
        key = finding['check'], finding['level']
        findings[key] = findings.get(key, '') + f'{finding["text"]} {finding.get("remedy", "")}\n'
    return result.returncode, findings


def test_show_says_what_is_measured_and_why_the_rest_is_not(net):
    net.reflector()
    collector = net.collector()
    net.south.drop()
    lists = net.segment_list(net.north), net.segment_list(net.south), NOWHERE
    headend = net.headend(neighbors=[net.neighbor()], policies=[net.policy(*lists)], probe_timeout='200ms')
    headend.window('north')
    headend.expect('liveness', segment_list='south', state='down')
    collector.expect('announce', lambda route: 'avg_us' in route['segment_lists'][0].get('round_trip', {}))

    [path] = headend.show('policies')['candidate_paths']
    north, south, nowhere = path['segment_lists']
    assert (path['policy'], path['active']) == ('gold', True)
    headend.expect('advertisement', reason=path['last_advertisement']['reason'])
    assert (north['state'], north['measured']['timestamps']) == ('up', 'ebpf')
    headend.window('north', lambda window: window['round_trip']['p99_us'] ==
                   round(north['measured']['round_trip']['p99_us'], 3))
    assert north['advertised']['round_trip']['avg_us'] > 0
    assert south['state'] == 'down' and f'breaks at {net.south.ipv6}' in south['not_measured']
    assert 'route' in nowhere['not_measured']

    assert [row.split()[6:8] for row in srpmctl(headend, 'show', 'policies').stdout.splitlines()] == [
        ['LIST', 'STATE'], ['north', 'up'], ['south', 'down'], ['nowhere', 'down']]
    assert 'advertised round trip' in srpmctl(headend, 'show', 'policies', 'north').stdout
    [neighbor] = headend.show('neighbors', net.controller_port.ipv6)['neighbors']
    assert (neighbor['state'], neighbor['routes_advertised'], neighbor['families']) == ('established', 1, ['bgp-ls'])
    counters = headend.show('counters')
    assert counters['probes_lost'] >= south['totals']['lost'] > 0

    unknown = srpmctl(headend, 'show', 'policies', 'silver', check=False)
    assert unknown.returncode == 2 and '"silver": no such policy' in unknown.stderr


def test_watch_in_a_pipe_and_on_a_terminal(net):
    net.reflector()
    headend = net.headend()
    headend.window('north')
    tables = srpmctl(headend, 'watch', 'north', '--count', 2, '--interval', '10ms').stdout.split('\n\n')
    assert [table.splitlines()[1].split()[:2] for table in tables] == [['gold/primary/north', 'up']] * 2
    assert '▁' in tables[0] and '\x1b' not in tables[0]

    screen, terminal = pty.openpty()
    subprocess.run([SRPMCTL, 'watch', '--count', '1', '--control-socket', headend.control_socket], stdout=terminal,
                   check=True, timeout=60)
    assert os.read(screen, 65536).startswith(b'\x1b[HNAME')
    os.close(screen)
    os.close(terminal)


def test_log_level_debug_names_each_resolved_path(net):
    head = net.headend(log_level='warning')
    head.reload()
    head.reload(log_level='debug', dscp=10)
    head.expect_log(f'debug: probes to {net.tail.ipv6} from {net.head.ipv6}, first segment {net.north.ipv6}, '
                    f'leave by north via {net.north.ports["head"].ipv6}')
    head.expect_log('reloaded the configuration')
    assert head.stderr.count('reloaded') == 1 and head.stderr.index('debug') < head.stderr.index('reloaded')


def test_reload_reports_its_result(net):
    headend = net.headend()
    headend.write_config(headend.config | {'policies': [net.policy(name='silver')]})
    srpmctl(headend, 'reload')
    headend.write_config(headend.config | {'policies': [], 'window': '5'})
    rejected = srpmctl(headend, 'reload', check=False)
    assert rejected.returncode == 2 and 'window' in rejected.stderr
    assert [path['policy'] for path in headend.show('policies')['candidate_paths']] == ['silver']
    counters = headend.show('counters', 'reloads')
    assert (counters['reloads_applied'], counters['reloads_rejected']) == (1, 1)


def test_one_daemon_to_a_socket_and_to_a_state_folder(lab):
    host = lab.host('head')
    first = Srpmd(host, '--reflect').ready()
    assert first.control_socket.stat().st_mode & 0o777 == 0o660
    for socket, folder in (first.control_socket, lab.path('state')), (lab.path('control'), first.state_dir):
        second = host.run(SRPMD, '--reflect', '--control-socket', socket, '--state-dir', folder, check=False)
        assert second.returncode == 1 and f'another srpmd (pid {first.pid})' in second.stderr
    assert first.show('counters')['reloads_applied'] == 0

    first.kill()
    unanswered = srpmctl(first, 'show', 'counters', check=False)
    assert unanswered.returncode == 1 and 'cannot reach srpmd' in unanswered.stderr
    successor = host.start(SRPMD, '--reflect', '--control-socket', first.control_socket, '--state-dir', first.state_dir)
    successor.expect('start')
    assert first.show('neighbors')['neighbors'] == []
    assert successor.stop() == 0 and not first.control_socket.exists()


def test_doctor_finds_what_is_wrong_with_routes(net):
    headend = net.headend(policies=[net.policy(net.segment_list(net.north), NOWHERE)])
    sources = ['--control-socket', headend.control_socket], [
        '--config', headend.config_file, '--control-socket', net.lab.path('absent')]
    for flags in sources:
        status, findings = doctor(net.head, *flags)
        assert status == 1 and 'gold/primary/nowhere' in findings['routes', 'problem']
        assert '1 of 2' in findings['routes', 'problem']

    net.head.route('2001:db8:dead::/48', via=net.north)
    status, findings = doctor(net.head, *sources[1])
    assert status == 0
    assert {('routes', 'ok'), ('eBPF', 'ok'), ('capabilities', 'ok'), ('sysctls', 'ok')} <= set(findings)


def test_doctor_counts_each_probed_link_once(net):
    static = {'delay': '1ms', 'min_max_delay': 'off', 'variation': 'off', 'loss': 'off'}
    headend = net.headend(links=[net.head.ports['north'].link(**static), net.head.ports['tail'].link()])
    for flags in [], ['--config', headend.config_file, '--discover', 'kernel']:
        status, findings = doctor(net.head, '--control-socket', headend.control_socket, *flags)
        assert status == 0 and '(3 checked)' in findings['routes', 'ok']


def test_doctor_knows_that_a_list_from_our_own_address_needs_the_srh(net):
    net.head.sysctl({'ipv6/conf/controller/seg6_enabled': 0})
    headend = net.headend(policies=[net.policy({'segments': [net.head.ipv6, net.north.ipv6]})])
    findings = doctor(net.head, '--config', headend.config_file, '--control-socket', headend.control_socket)[1]
    assert 'SRH on controller set' in findings['sysctls', 'warning']


def test_doctor_finds_what_is_wrong_with_the_host(net):
    net.tail.sysctl({'ipv6/conf/north/seg6_enabled': 0})
    status, findings = doctor(net.tail, '--reflect', '--control-socket', net.lab.path('absent'),
                              under=['setpriv', '--bounding-set=-all', '--inh-caps=-all'])
    assert status == 1
    assert 'CAP_NET_BIND_SERVICE' in findings['capabilities', 'problem']
    assert 'CAP_BPF' in findings['eBPF', 'warning']
    assert 'SRH on north set' in findings['sysctls', 'warning']


def test_bad_commands_are_refused_before_any_daemon_is_asked(tmp_path):
    for words, cause in ((['show'], 'show what'), (['show', 'polices'], 'did you mean "policies"'),
                         (['watch', '--interval', '2'], '--interval'), (['watch', '--count', '0'], '--count')):
        result = run(SRPMCTL, *words, '--control-socket', tmp_path / 'absent', check=False)
        assert result.returncode == 2 and cause in result.stderr
