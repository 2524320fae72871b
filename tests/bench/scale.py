"""srpmd with many lists, and many srpmds."""
import http.client
import itertools
import json
import math
import re
import struct
import time
from datetime import datetime

from netlab import SRPMCTL, Collector, Diamond, Srpmd, run
from rig import Figure, Headend, medians, percentile, policies, timed


def departures(net, count):
    """The time in microseconds and the SSID of the next probes."""
    file = net.lab.path('probes.pcap')
    net.north.run('tcpdump', '-Z', 'root', '-i', 'head', '-B', 65536, '-c', count, '-w', file, 'ip6 proto 43')
    data, at = file.read_bytes(), 24
    while at < len(data):
        seconds, us, size = struct.unpack_from('III', data, at)
        at += 16 + size
        yield 10**6 * seconds + us, data[at - 30:at - 28]


def spread(net, interval_us):
    probes, last, errors = list(departures(net, 100_000)), {}, []
    for us, ssid in probes:
        if ssid in last:
            errors.append(abs(us - last[ssid] - interval_us))
        last[ssid] = us
    # A burst ends at a gap of 50 us, which is many times what one probe takes to send.
    ends = [0] + [n for n in range(1, len(probes)) if probes[n][0] - probes[n - 1][0] > 50]
    bursts = [end - start for start, end in itertools.pairwise(ends)]
    for label, fraction in ('median', 0.5), ('p99', 0.99):
        yield Figure(f'probes in a burst, {label}', percentile(bursts, fraction))
        yield Figure(f"error of a list's interval, {label}", percentile(errors, fraction), 'us')


def bpf_mebibytes(process):
    texts = run('sh', '-c', f'cat /proc/{process.pid}/fdinfo/*', check=False).stdout.split('pos:')
    maps = {re.search(r'map_id:\s*(\d+)', text)[1]: int(re.search(r'memlock:\s*(\d+)', text)[1])
            for text in texts if 'map_id' in text}
    return sum(maps.values()) / 2**20


def sustained(lab, repeats):
    """10,000 lists at 10 probes a second for 60 s, advertised to a neighbor"""
    net = Diamond(lab)
    net.reflector()
    net.collector()

    def trial():
        head = Headend(net, 10_000, probe_interval='100ms', neighbors=[net.neighbor()])
        time.sleep(1)
        found = head.observe(60) | {'lost': head.counters()['probes_lost'], 'memory': head.mebibytes('VmHWM'),
                                    'maps': bpf_mebibytes(head)}
        found |= {(figure.name, figure.unit): figure.value for figure in spread(net, 100_000)}
        losses.append(found.pop('lost'))
        head.stop()
        return found

    losses = []
    found = medians(trial, repeats)
    yield Figure('answered, of the rate', found['rate'] / 1000, '%', at_least=99)
    yield Figure('lost, in all repeats', sum(losses), at_most=0)
    yield Figure('CPU', found['percent'], '%')
    yield Figure('resident memory at its peak', found['memory'], 'MiB', at_most=64)
    yield Figure('BPF maps', found['maps'], 'MiB')
    yield from (Figure(key[0], value, key[1]) for key, value in found.items() if isinstance(key, tuple))

    shared = [net.policy(*(net.segment_list(net.north, name=f'list-{n}') for n in range(4)), color=color)
              for color in range(1, 2501)]
    head = Headend(net, 10_000, probe_interval='100ms', neighbors=[net.neighbor()], policies=shared)
    time.sleep(35)
    yield Figure('peak memory, with four lists to a policy', head.mebibytes('VmHWM'), 'MiB', at_most=64)


def growth(lab, repeats):
    """1,000, 10,000 and 65,535 lists: load and memory at the defaults, and CPU at 100,000 probes a second"""
    net = Diamond(lab)
    net.reflector()
    sizes = 1000, 10_000, 65_535

    def trial(lists):
        head = Headend(net, 1)
        head.ask(command='reload')  # which starts the helper thread
        time.sleep(0.5)
        empty = head.mebibytes('RssAnon')
        head.write_config(head.config | {'policies': head.lists(lists)})
        load = timed(lambda: head.ask(command='reload'))
        time.sleep(2.5)
        memory = head.mebibytes('RssAnon') - empty
        head.stop()
        head = Headend(net, lists, probe_interval=f'{lists * 10}us')
        time.sleep(2)
        us = head.observe(3)['us']
        head.stop()
        return {('CPU a probe', 'us'): us, ('memory a list', 'KiB'): 1024 * memory / lists,
                ('load time a list', 'us'): 1e6 * load / lists}

    found = [medians(lambda: trial(lists), repeats) for lists in sizes]
    for name, unit in found[0]:
        values = [each[name, unit] for each in found]
        yield from (Figure(f'{name}, of {lists:,}', value, unit) for lists, value in zip(sizes, values))
        yield Figure(f'{name}, highest over lowest', max(values) / min(values), 'x', at_most=1.5)


def defaults(lab, repeats):
    """100 lists at the default settings, advertised to a neighbor"""
    net = Diamond(lab)
    net.reflector()
    net.collector()
    head = Headend(net, 100, neighbors=[net.neighbor()])
    time.sleep(2)
    yield Figure('CPU', medians(lambda: head.observe(30), repeats)['percent'], '%', at_most=0.5)
    yield Figure('resident memory', head.mebibytes(), 'MiB', at_most=16)


def outage(lab, repeats):
    """10,000 lists with 1,000 first segments die at once, at the default settings"""
    net = Diamond(lab)
    lab.link(net.north, net.south)
    net.north.route('2001:db8:3::/48', via=net.south)
    sids = [f'2001:db8:2::1:{number}' for number in range(1000)]
    net.north.ip(*(f'address add {sid} dev lo' for sid in sids))
    net.reflector()
    lists = [policy | {'segments': [sids[policy['color'] % len(sids)], net.south.ipv6]}
             for policy in policies(10_000, None, net.tail.ipv6)]

    def sent():
        links = json.loads(net.head.run('ip', '-json', '-statistics', 'link').stdout)
        return time.monotonic(), sum(link['stats64']['tx']['packets'] for link in links)

    def trial():
        head = Srpmd(net.head, config={'source': net.head.ipv6, 'policies': lists}).ready()
        time.sleep(3)
        samples, start = [sent()], time.time()
        net.south.drop()
        for _ in range(15):
            time.sleep(1)
            samples.append(sent())
        net.south.heal()
        head.stop()

        def when_all(events):
            first = {event['color']: event['time'] for event in reversed(events)}
            return max(datetime.fromisoformat(each).timestamp() for each in first.values()) - start \
                if len(first) == len(lists) else math.inf
        return {'rate': max((after[1] - before[1]) / (after[0] - before[0])
                            for before, after in itertools.pairwise(samples)),
                'dead': when_all(head.events('advertisement', reason='liveness')),
                'named': when_all(head.events('liveness', failed_segment=net.south.ipv6))}

    found = medians(trial, repeats)
    yield Figure('rise of the probe rate, in the worst second', found['rate'] / 100 - 100, '%', at_most=20)
    yield Figure('until all are advertised; five losses take 6 s', found['dead'], 's', at_most=8)
    yield Figure('until all have their failed segment', found['named'], 's')


def scrape(host, port):
    connection = http.client.HTTPConnection('127.0.0.1', port)
    with host.entered():
        connection.connect()
    connection.request('GET', '/metrics')
    return connection.getresponse().read()


def operations(lab, repeats):
    """what takes a while with 10,000 measured paths, at 10 probes a second each"""
    net = Diamond(lab)
    net.reflector()
    head = Headend(net, 10_000, probe_interval='100ms', window='2s', metrics='127.0.0.1:9862')
    time.sleep(4)

    def new_neighbor():
        collector = net.collector()
        head.reload(neighbors=[net.neighbor(max_update_rate=0)])
        collector.wait_for(lambda: 'end-of-rib' in collector.stdout[-100_000:], 'the table')
        start, end = (datetime.fromisoformat(collector.expect(kind)['time']) for kind in ('session', 'end-of-rib'))
        assert len({route['nlri'] for route in collector.events('announce')}) == 10_000
        head.reload(neighbors=[])
        collector.stop()
        return (end - start).total_seconds()

    def reload():
        head.write_config(head.config | {'threshold': f'{next(thresholds)}%'})
        return timed(lambda: head.ask(command='reload'))

    def trial():
        show = SRPMCTL, 'show', 'policies', '--control-socket', head.control_socket
        return {'the table to a new neighbor': new_neighbor(), 'a reload that changes every path': reload(),
                'show policies': timed(lambda: net.head.run(*show)),
                'show policies --json': timed(lambda: net.head.run(*show, '--json')),
                'a scrape': timed(lambda: scrape(net.head, 9862))}

    thresholds = itertools.count(11)
    yield from (Figure(name, seconds, 's', at_most=2) for name, seconds in medians(trial, repeats).items())
    counters = head.counters()
    yield Figure('probes lost or skipped meanwhile', counters['probes_lost'] + counters['probes_skipped'], at_most=0)
    yield Figure('the latest probe', 1000 * counters['probe_worst_lateness_seconds'], 'ms', at_most=100)


def fleet(lab, repeats):
    """50 headends with 100 lists each, probed every 100 ms with a timeout of 500 ms, and one collector"""
    hub, tail = lab.host('hub', '2001:db8:2::1'), lab.host('tail', '2001:db8:9::1')
    lab.link(hub, tail)
    hub.route(tail.ipv6, via=tail)
    tail.route('::/0', via=hub)
    Srpmd(tail, '--reflect').ready()
    collector = Collector(hub, hub.ipv6, 65001)
    hosts = [lab.host(f'head{number}') for number in range(50)]
    for host in hosts:
        lab.link(host, hub)
        host.route('::/0', via=hub)
    settings = {'asn': 65001, 'telemetry': '/dev/null', 'probe_interval': '100ms', 'probe_timeout': '500ms',
                'neighbors': [{'address': hub.ipv6, 'asn': 65001, 'port': Collector.PORT}],
                'policies': policies(100, hub.ipv6, tail.ipv6)}

    def when_all(condition):
        """When the last of the 5,000 routes first met it."""
        times = {}
        for _ in range(20):
            time.sleep(3)  # so that this script does not compete with them
            times = {route['nlri']: route['time'] for route in reversed(collector.events('announce', condition))}
            if len(times) == 5000:
                break
        arrived.append(len(times))
        collector.forget()
        return max(datetime.fromisoformat(each).timestamp() for each in times.values())

    def trial():
        heads = [Srpmd(host, '--router-id', f'192.0.2.{n}', config=settings) for n, host in enumerate(hosts, 1)]
        when_all(lambda route: 'avg_us' in route.get('round_trip', {}))
        start = time.time()
        hub.drop()
        told = when_all(lambda route: route.get('round_trip', {}).get('loss_percent', 0) > 50)
        for head in heads:
            head.stop()
        hub.heal()
        return {'told': told - start}

    arrived = []
    told = medians(trial, repeats)['told']
    yield Figure('routes that arrived, each time', min(arrived), at_least=5000)
    yield Figure('from a shared fault until all have told it', told, 's', at_most=2)
