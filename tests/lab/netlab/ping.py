"""ping, to many destinations at once."""
import re
import subprocess
import time
from typing import NamedTuple


class Ping(NamedTuple):
    loss_percent: float
    min_ms: float | None

    @property
    def dead(self):
        return self.min_ms is None

    @classmethod
    def parse(cls, output):
        if not (counts := re.search(r'(\d+) packets transmitted, (\d+) received', output)):
            raise RuntimeError(f'ping failed: {output}')
        minimum = re.search(r'min/avg/max/mdev = ([\d.]+)', output)
        return cls(100 - 100 * int(counts[2]) / int(counts[1]), minimum and float(minimum[1]))


def ping_all(host, destinations, count, interval, meanwhile=lambda: None):
    """Gives a Ping for each destination, and calls `meanwhile` twice a second until then."""
    with host.entered():  # which spares each ping the start of another program
        pings = [subprocess.Popen(['ping', '-nq', f'-c{count}', f'-i{interval}', '-W1', destination], text=True,
                                  stdout=subprocess.PIPE, stderr=subprocess.STDOUT) for destination in destinations]
    while True:
        meanwhile()
        if all(ping.poll() is not None for ping in pings):
            return [Ping.parse(ping.communicate()[0]) for ping in pings]
        time.sleep(0.5)
