"""srpmd beside other tools, and beside the least that the kernel needs."""
import json
import re
import resource
import socket
import statistics
import struct
import time

from netlab import BUILD, SRPMCTL, Diamond, Srpmd, run
from rig import Figure, Headend, cpu_seconds, medians, percentile

SERVICE_SID = 'fcbb:bb00:9:fe00::'
UNLIMITED = '--reflect-rate', 10_000_000
DROP_UDP = '4,48 0 0 20,21 0 1 17,6 0 0 2,6 0 0 4294967295'  # classic BPF: IPv6 next header == UDP ? shot : unspec


def through_north(lab):
    """Plain routing takes the probes' way, so that every tool measures the same path."""
    net = Diamond(lab)
    net.head.route(net.tail.ipv6, via=net.north)
    server = net.tail.start('irtt', 'server', '-b', f'[{net.tail.ipv6}]', '-i', 0, own_session=False)
    return net, server.wait_listening('udp', 2112)


def irtt(net, interval, seconds, *flags):
    return 'irtt', 'client', '-Q', '-o', '-', '-i', interval, '-d', f'{seconds}s', *flags, f'[{net.tail.ipv6}]'


def accuracy(lab, repeats):
    """the round trip of a path with no delay, under 8 busy processes; 1,500 probes by each tool at once"""
    net, _ = through_north(lab)
    net.reflector()
    net.reflector('--timestamps', 'socket', '--reflect-port', 863)
    # Linux shares the CPU among sessions first, so the load competes with the tools only from within theirs.
    for _ in range(8):
        net.controller.start('sh', '-c', 'while :; do :; done', own_session=False)

    def ours(*flags):
        return SRPMCTL, 'probe', '--json', '-c', 1500, '-i', '10ms', '--segments', net.north.ipv6, *flags, net.tail.ipv6

    def trial():
        tools = {'srpmd': ours('--timestamps', 'ebpf'),
                 'srpmd with socket timestamps': ours('--timestamps', 'socket', '--reflector-port', 863),
                 'ping': ('ping', '-n', '-c', 1500, '-i', 0.01, net.tail.ipv6), 'irtt': irtt(net, '10ms', 15)}
        tools = {name: net.head.start(*command, own_session=False) for name, command in tools.items()}
        for tool in tools.values():
            tool.wait(120)
        trips = json.loads(tools.pop('irtt').stdout)['round_trips']
        samples = {'irtt': [trip['delay']['rtt'] / 1000 for trip in trips if 'rtt' in trip['delay']],
                   'ping': [1000 * float(ms) for ms in re.findall(r'time=([\d.]+)', tools.pop('ping').stdout)],
                   **{name: [event['rtt_us'] for event in tool.events('probe')] for name, tool in tools.items()}}
        return {f'{name}, {label}': percentile(values, fraction) for name, values in samples.items()
                for label, fraction in (('median', 0.5), ('p99', 0.99))}

    found = medians(trial, repeats)
    yield from (Figure(name, value, 'us') for name, value in found.items())
    yield Figure("irtt's p99 over ours", found['irtt, p99'] / found['srpmd, p99'], 'x', at_least=100)
    yield Figure("ping's p99 over ours", found['ping, p99'] / found['srpmd, p99'], 'x', at_least=1)


def with_cpu(host, *command):
    """Its output, and the CPU seconds that it took."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    output = host.run(*command).stdout
    return output, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def blast(net, seconds, rate, *sids, under=()):
    """Runs the bare loop, with its replies counted and dropped in tc. Gives probes, replies and CPU seconds."""
    net.head.run('tc', 'qdisc', 'add', 'dev', 'tail', 'clsact')
    net.head.run('tc', 'filter', 'add', 'dev', 'tail', 'ingress', 'bpf', 'da', 'bytecode', DROP_UDP)
    sent, cpu = with_cpu(net.head, *under, BUILD / 'tests/bench/floor', seconds, rate, net.head.ipv6, net.tail.ipv6,
                         *sids)
    qdiscs = json.loads(net.head.run('tc', '-s', '-j', 'qdisc', 'show', 'dev', 'tail').stdout)
    net.head.run('tc', 'qdisc', 'delete', 'dev', 'tail', 'clsact')
    return int(sent), next(each['drops'] for each in qdiscs if each['kind'] == 'clsact'), cpu


def cost(lab, repeats):
    """CPU a probe, with 10,000 lists at 100,000 probes a second; it includes the far hosts' work"""
    net, server = through_north(lab)
    net.reflector(*UNLIMITED)

    def irtt_at(us):
        """Probes a CPU-second of client and server; 0 if it does not keep the rate."""
        before = cpu_seconds(server)
        output, cpu = with_cpu(net.head, 'irtt', 'client', '-q', '-i', f'{us}us', '-d', '2s', f'[{net.tail.ipv6}]')
        received = int(re.search(r'packets sent/received: \d+/(\d+)', output)[1])
        return received / (cpu + cpu_seconds(server) - before) if received >= 0.95 * 2e6 / us else 0

    def trial():
        _, replies, cpu = blast(net, 4, 0, net.north.ipv6)
        head = Headend(net, 10_000, probe_interval='100ms')
        time.sleep(2)
        ours = head.observe(5)['us']
        head.stop()
        return {'floor': 1e6 * cpu / replies, 'ours': ours, 'irtt': max(map(irtt_at, (10_000, 3000, 1000, 300, 100)))}

    found = medians(trial, repeats)
    yield Figure('the floor: a bare sendmmsg loop', found['floor'], 'us')
    yield Figure('srpmd', found['ours'], 'us')
    yield Figure('srpmd over the floor', found['ours'] / found['floor'], 'x', at_most=1.5)
    yield Figure('probes a CPU-second: irtt, at its best', found['irtt'])
    yield Figure('probes a CPU-second: srpmd', 1e6 / found['ours'])
    yield Figure('srpmd over irtt', 1e6 / found['ours'] / found['irtt'], 'x', at_least=10)


def add_service_sid(daemon):
    """Writes an End.DT6 into the daemon's table, as a seg6local route would on a kernel that has them."""
    ids = re.findall(r'map_id:\s*(\d+)', run('sh', '-c', f'cat /proc/{daemon.pid}/fdinfo/*', check=False).stdout)
    table = next(each for each in ids if 'local_sids' in run('bpftool', 'map', 'show', 'id', each).stdout)
    key = struct.pack('II', 32 + 64, 0) + socket.inet_pton(socket.AF_INET6, SERVICE_SID)
    run('bpftool', 'map', 'update', 'id', table, 'key', *key, 'value', 2, 0, 0, 0, 1, 0)


def reflector(lab, repeats):
    """the highest rate at which 99% are answered, with one core for the sender and one for the reflector"""
    net = Diamond(lab)
    # Steering puts the tail's receive work on its own core, as a NIC's interrupt would.
    net.tail.run('sh', '-c', 'echo 2 >/sys/class/net/head/queues/rx-0/rps_cpus')
    net.head.route(SERVICE_SID, via=net.tail)

    def highest_rate(*sids):
        held, low, high = 0, 20_000, 2_500_000
        for _ in range(8):
            rate = statistics.geometric_mean((low, high))
            sent, replies, _ = blast(net, 0.5, rate, *sids, under=['taskset', '-c', 0])
            if replies >= 0.99 * sent:
                held, low = max(held, replies / 0.5), rate
            else:
                high = rate
        return held

    def trial():
        rates = {}
        for timestamps in 'ebpf', 'socket':
            tail = Srpmd(net.tail, '--reflect', '--timestamps', timestamps, *UNLIMITED, under=['taskset', '-c', 1])
            tail.ready()
            rates[timestamps] = highest_rate()
            if timestamps == 'ebpf':
                add_service_sid(tail)
                rates['sid'] = highest_rate(SERVICE_SID, 'encaps')
            tail.stop()
        return rates

    found = medians(trial, repeats)
    yield Figure('in eBPF', found['ebpf'], '/s')
    yield Figure('in eBPF, behind a service SID', found['sid'], '/s')
    yield Figure('that, of the plain rate', 100 * found['sid'] / found['ebpf'], '%', at_least=90)
    yield Figure('in user space', found['socket'], '/s')
    yield Figure('eBPF over user space', found['ebpf'] / found['socket'], 'x', at_least=3)


def hooks(lab, repeats):
    """what a packet that is not ours costs, by BPF_PROG_TEST_RUN, over what an empty program does"""
    def trial():
        rows = [row.rsplit(maxsplit=3) for row in run(BUILD / 'tests/bench/hook-cost').stdout.splitlines()[1:]]
        return {'the empty program': int(rows[0][1]),
                **{f'{packet}, {hook}': int(ns) - int(empty) for packet, empty, *both in rows
                   for hook, ns in zip(('ingress', 'egress'), both)}}

    found = medians(trial, repeats)
    yield Figure('the empty program', found.pop('the empty program'), 'ns')
    yield from (Figure(name, ns, 'ns', at_most=30 if 'local SID' in name else 20) for name, ns in found.items())
