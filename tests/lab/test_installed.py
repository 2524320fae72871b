"""What an operator installs: the Debian package under a real systemd, and `meson install` of a fresh copy."""
import json
import os
import re
import shlex
import shutil
import subprocess

import pytest

from netlab import BUILD, SRPMCTL, SRPMD, TOP, Srpmd, has_delay, run
from netlab.vm import CHANNEL, VirtualMachine

pytestmark = pytest.mark.xdist_group('installed')  # they share the package
CAPABILITIES = {'CAP_NET_BIND_SERVICE': 10, 'CAP_NET_ADMIN': 12, 'CAP_NET_RAW': 13, 'CAP_PERFMON': 38, 'CAP_BPF': 39}
KEPT = f'{sum(1 << bit for name, bit in CAPABILITIES.items() if name != "CAP_PERFMON"):016x}'


def slow(*command, **options):
    """For a build, which takes minutes if the compiler's cache does not have it."""
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=1200, **options)
    assert result.returncode == 0, result.stdout[-3000:] + result.stderr[-3000:]
    return result.stdout


@pytest.fixture(scope='module')
def package(tmp_path_factory):
    return slow(TOP / 'packaging/build-deb', tmp_path_factory.mktemp('package')).strip()


def test_package_is_whole_and_clean(package, tmp_path):
    slow('lintian', '--allow-root', '--fail-on', 'error', package)
    run('dpkg-deb', '--extract', package, tmp_path)
    for file in ['man/man8/srpmd.8.gz', 'man/man8/srpmctl.8.gz', 'man/man5/srpmd.json.5.gz', 'srpmd/alerts.yml',
                 'srpmd/config.schema.json', 'srpmd/telemetry.schema.json', 'bash-completion/completions/srpmctl']:
        assert (tmp_path / 'usr/share' / file).stat().st_size > 0
    run(tmp_path / 'usr/sbin/srpmd', '--check', '--config', tmp_path / 'usr/share/doc/srpmd/examples/srpmd.json')
    [unit] = tmp_path.glob('**/lib/systemd/system/srpmd.service')  # under /usr since Debian 13
    run('systemd-analyze', 'security', '--offline=true', '--threshold=29', unit)
    # debhelper writes this only if the unit is where it looks.
    assert "deb-systemd-helper enable 'srpmd.service'" in run('dpkg-deb', '--info', package, 'postinst').stdout


# The first process of the virtual machine. What it installs and removes stays in that machine's memory.
# Hiding the build also keeps its kernel modules from systemd, which empties /tmp.
BOOT = '''
mount -t tmpfs tmpfs {build} && mount -t tmpfs tmpfs {top} && rm -f /usr/bin/clang* && dpkg -i {first} || exit
cp {trial} /run/trial && cp {package} /run/srpmd.deb && mkdir -p /run/systemd/system
printf '[Service]\\nExecStart=/bin/bash -x /run/trial\\nStandardOutput=tty\\n' >/run/systemd/system/trial.service
exec /lib/systemd/systemd --unit=trial.service
'''
START = '''
ip netns add tail
ip link add tail type veth peer name head netns tail
ip address add 2001:db8:9::2/64 dev tail nodad && ip link set tail up
ip netns exec tail sh -c 'ip address add 2001:db8:9::1/64 dev head nodad && ip link set head up
    echo 1 | tee /proc/sys/net/ipv6/conf/*/seg6_enabled && exec srpmd --reflect --control-socket /run/tail' &
srpmctl collect --address 127.0.0.1 --json >/run/routes &
echo '{"asn": 1, "router-id": "192.0.2.1", "probe-interval": "100ms", "window": "1s", "reflect": true,
       "neighbors": {"address": "127.0.0.1", "asn": 1, "families": "bgp-ls,bgp-ls-spf"},
       "links": {"interface": "tail", "remote-address": "2001:db8:9::1", "remote-asn": 1,
                  "remote-router-id": "192.0.2.9"},
       "policies": {"color": 7, "endpoint": "2001:db8:9::1", "segments": "2001:db8:9::1"}}' >/etc/srpmd/srpmd.json
systemctl start srpmd
for _ in $(seq 120); do grep -q 'color.*avg_us' /run/routes && break || sleep 1; done
'''
UPGRADE = '''
{ srpmd --version; sha256sum /etc/srpmd/srpmd.json >/run/sum; rm -f /usr/sbin/policy-rc.d; dpkg -i /run/srpmd.deb
  for _ in $(seq 120); do sed '1,/"state":"idle"/d' /run/routes | grep -q 'color.*avg_us' && break || sleep 1; done
  sha256sum --check /run/sum; /proc/$(systemctl show --property MainPID --value srpmd)/exe --version
} >/run/upgrade 2>&1
'''
REPORT = f'''
{{
    systemctl reload srpmd && echo reloaded
    srpmctl show policies --json
    grep -H Cap /proc/$(systemctl show --property MainPID --value srpmd)/status
    stat -c 'state of %U' /var/lib/srpmd/sequence
    systemctl show --property WatchdogTimestampMonotonic --property NRestarts srpmd
    systemctl stop srpmd
    systemctl show --property Result srpmd
    cat /run/routes /run/upgrade
    journalctl --unit srpmd | grep -v '"event"'
}} 2>&1 | /usr/bin/python3 -c 'import json, sys; print(json.dumps(sys.stdin.read()))' >{CHANNEL}
'''


def serve(lab, steps, first, package):
    """Runs the steps under systemd, with `first` installed. Gives the report, if the service did its job."""
    trial = lab.path('trial')
    trial.write_text(steps + REPORT)
    machine = VirtualMachine('export PATH=/usr/sbin:/usr/bin; ' + BOOT.format(
        build=shlex.quote(str(BUILD)), top=shlex.quote(str(TOP)), first=shlex.quote(first),
        package=shlex.quote(package), trial=trial), 600)
    try:
        report = machine.channel.receive()
    except OSError as error:
        pytest.fail(f'{error}\n{machine.console()[-6000:]}')
    finally:
        machine.stop()
    print(report)
    for line in ['^reloaded', '"timestamps":"ebpf"', f'CapPrm:\t{KEPT}', 'state of srpmd', 'NRestarts=0',
                 'WatchdogTimestampMonotonic=[1-9]', 'Result=success', '"color":7.*avg_us', '"safi":80,"type":"link"']:
        assert re.search(line, report, re.M), line
    return report


def test_service_does_the_main_job_under_systemd(package, lab):
    assert 'not permitted' not in serve(lab, START, package, package)


@pytest.mark.skipif('SRPMD_FORMER_PACKAGE' not in os.environ, reason="needs an earlier release's package")
def test_upgrade_keeps_the_configuration_and_the_state(package, lab):
    report = serve(lab, START + UPGRADE, os.environ['SRPMD_FORMER_PACKAGE'], package)
    before, after = re.findall(r'^srpmd [\d.]+$', report, re.M)
    assert before != after == run(SRPMD, '--version').stdout.strip()
    assert 'srpmd.json: OK' in report
    old, new = ([int(number) for number in re.findall(r'"sequence":(\d+)', part)]
                for part in report.split('"state":"idle"', 1))
    assert max(old) < min(new)


def test_meson_install_does_the_main_job_with_the_units_capabilities(lab, net):
    source, prefix = lab.path('source'), lab.path('prefix')
    shutil.copytree(TOP, source, ignore=lambda folder, names: ['build', '.git'] if folder == str(TOP) else [])
    slow('meson', 'setup', 'build', '--prefix', prefix, cwd=source)
    slow('env', '-u', 'SRPMD_BUILD', 'packaging/build', 'srpmd', 'srpmctl', cwd=source)
    slow('meson', 'install', '-C', 'build', '--no-rebuild', cwd=source)
    shutil.rmtree(source)

    unit = (prefix / 'lib/systemd/system/srpmd.service').read_text()
    assert f'ExecStart={prefix}/sbin/srpmd ' in unit
    granted = re.search('AmbientCapabilities=(.*)', unit)[1].split()
    only = '-all,' + ','.join(f'+{name[4:].lower()}' for name in granted)
    lab.folder.chmod(0o777)
    as_nobody = ['setpriv', '--reuid=nobody', '--regid=nogroup', '--clear-groups', '--pdeathsig', 'KILL',
                 *(f'--{which}={only}' for which in ('inh-caps', 'ambient-caps', 'bounding-set')), 'env', 'PATH=']
    installed = {'program': prefix / 'sbin/srpmd', 'under': as_nobody}
    Srpmd(net.tail, '--reflect', **installed).ready()
    collector = net.collector()
    head = Srpmd(net.head, config=net.settings(neighbors=[net.neighbor()]), **installed)
    collector.measured_route(lambda route: has_delay(route, 0))
    assert head.window('north')['timestamps'] == 'ebpf'
    assert f'CapPrm:\t{KEPT}' in open(f'/proc/{head.pid}/status').read()


def completions(*words):
    script = 'source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _srpmd "$1"; echo "${COMPREPLY[@]}"'
    return run('bash', '-c', script, '', TOP / 'packaging/completion/srpmd.bash', *words).stdout.split()


def test_completion():
    assert completions(SRPMD, '--reflect-s') == ['--reflect-stateful']
    assert completions(SRPMCTL, 're') == ['reload', 'replay']
    assert completions(SRPMCTL, 'show', 'l') == ['links']
    assert '--count' in completions(SRPMCTL, 'probe', '--c')
    assert completions(SRPMD, '--config', '') == []


def test_man_pages_know_every_command_and_flag():
    def page(name):
        return (TOP / 'packaging/man' / name).read_text().replace('\\-', '-')
    for command in completions(SRPMCTL, ''):
        assert re.search(rf'^\.B[RI]? {command}\b', page('srpmctl.8'), re.M)
    keys = json.loads(run(SRPMCTL, 'schema').stdout)['properties']
    for flag in completions(SRPMD, '--'):
        assert flag[2:] in keys or flag in page('srpmd.8')
