"""What the benchmarks share: figures, a headend with many lists, and ways to measure it."""
import json
import re
import socket
import statistics
import time
from dataclasses import dataclass
from pathlib import Path

from netlab import Srpmd


@dataclass
class Figure:
    name: str
    value: float
    unit: str = ''
    at_most: float = float('inf')
    at_least: float = float('-inf')

    @property
    def met(self):
        return self.at_least <= self.value <= self.at_most

    def __str__(self):
        goals = [f'{words} {bound:g}' for words, bound in (('at most', self.at_most), ('at least', self.at_least))
                 if abs(bound) != float('inf')]
        verdict = f'goal: {goals[0]}{"" if self.met else "  MISSED"}' if goals else ''
        value = f'{self.value:,.0f}' if self.value >= 1000 else f'{self.value:.3g}'
        return f'{self.name:<52}{value:>10} {self.unit:<6}{verdict}'.rstrip()


def medians(trial, repeats):
    """Of each number in the dictionaries that trial() gives."""
    results = [trial() for _ in range(repeats)]
    return {key: statistics.median(result[key] for result in results) for key in results[0]}


def percentile(values, fraction):
    return sorted(values)[min(int(fraction * len(values)), len(values) - 1)]


def cpu_seconds(process):
    """User and system time of all its threads, from the process's own CPU clock."""
    return time.clock_gettime(~process.pid << 3 | 2)


def timed(action):
    start = time.monotonic()
    action()
    return time.monotonic() - start


def policies(count, sid, endpoint):
    """Each list is a policy of its own, which is the dearest way to have so many."""
    return [{'name': f'policy-{color}', 'color': color, 'endpoint': endpoint, 'segments': [sid]}
            for color in range(1, count + 1)]


class Headend(Srpmd):
    """It writes its telemetry, but to /dev/null, and has the default settings unless told otherwise."""

    def __init__(self, net, lists, **settings):
        self.net = net
        super().__init__(net.head, config={'asn': net.ASN, 'router_id': net.head.ipv4, 'source': net.head.ipv6,
                                           'telemetry': '/dev/null', 'policies': self.lists(lists), **settings})
        self.wait_for(lambda: self.control_socket.exists() and self.counters()['probe_sessions'] == lists, 'its lists')

    def lists(self, count):
        return policies(count, self.net.north.ipv6, self.net.tail.ipv6)

    def ask(self, **request):
        with socket.socket(socket.AF_UNIX) as control:
            control.connect(str(self.control_socket))
            control.sendall(json.dumps(request).encode() + b'\n')
            answer = control.makefile('rb')
            return answer.read(json.loads(answer.readline())['length'])

    def counters(self):
        return json.loads(self.ask(command='show', topic='counters'))

    def mebibytes(self, field='VmRSS'):
        return int(re.search(rf'{field}:\s*(\d+)', Path(f'/proc/{self.pid}/status').read_text())[1]) / 1024

    def observe(self, seconds):
        before, cpu, start = self.counters(), cpu_seconds(self), time.monotonic()
        time.sleep(seconds)
        cpu, elapsed, after = cpu_seconds(self) - cpu, time.monotonic() - start, self.counters()
        received = after['probes_received'] - before['probes_received']
        return {'rate': received / elapsed, 'us': 1e6 * cpu / received, 'percent': 100 * cpu / elapsed}
