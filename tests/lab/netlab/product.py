"""The programs under test."""
import json
import math
import os
import signal
from pathlib import Path

from .process import Process

TOP = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get('SRPMD_BUILD', TOP / 'build')).resolve()
SRPMD, SRPMCTL = BUILD / 'srpmd', BUILD / 'srpmctl'


def hyphenated(value):
    """Turns Python's key names into the configuration file's, and leaves out keys that are None."""
    if isinstance(value, dict):
        return {key.replace('_', '-'): hyphenated(item) for key, item in value.items() if item is not None}
    return [hyphenated(item) for item in value] if isinstance(value, list) else value


def has_delay(measured, ms):
    """Whether a measurement, route or list shows this round trip. Load only adds delay, so the minimum is judged."""
    rounding = 1500  # wirefilter keeps time in milliseconds
    return ms * 1000 - rounding <= measured.get('round_trip', {}).get('min_us', math.inf) <= ms * 1000 + 3000


def probe(host, endpoint, *flags, count=10, status=0):
    """Runs `srpmctl probe` to its end, and gives its summary."""
    result = host.run(SRPMCTL, 'probe', '--json', '-c', count, '-i', '10ms', *flags, endpoint, check=False)
    assert result.returncode == status, result.stdout + result.stderr
    return json.loads(result.stdout.splitlines()[-1])


class Srpmd(Process):
    """The daemon, with its files in the lab's folder. `under` is a command to run it with, such as setpriv."""

    exit_status = 0

    def __init__(self, host, *flags, config=None, under=(), state_dir=None, program=SRPMD):
        self.config_file, self.control_socket = map(host.lab.path, ('srpmd.json', 'control'))
        self.state_dir = state_dir or host.lab.path('state')
        if config is not None:
            self.write_config(config)
            flags += ('--config', self.config_file)
        super().__init__(host, *under, program, '--control-socket', self.control_socket, '--state-dir', self.state_dir,
                         *flags, name='srpmd')

    def write_config(self, config):
        self.config = config
        self.config_file.write_text(json.dumps(hyphenated(config)))

    def reload(self, **changes):
        self.write_config(self.config | changes)
        self.host.run(SRPMCTL, 'reload', '--control-socket', self.control_socket)

    def successor(self, **changes):
        """The next run, with the same state."""
        return Srpmd(self.host, config=self.config | changes, state_dir=self.state_dir).ready()

    def stop_for_good(self):
        self.signal(signal.SIGINT)
        return self.wait()

    def ready(self):
        self.expect('start')
        return self

    def show(self, *words):
        return json.loads(self.host.run(SRPMCTL, 'show', *words, '--json', '--control-socket',
                                        self.control_socket).stdout)

    def wait_neighbor_refuses(self):
        """Waits until a connection to the first neighbor has found nobody listening."""
        self.wait_for(lambda: 'refused' in self.show('neighbors')['neighbors'][0].get('reason', ''),
                      'a refused connection')

    def window(self, segment_list, where=lambda window: True):
        """Waits for a list's measurement that has replies and satisfies `where`."""
        return self.expect('measurement', lambda window: window['received'] > 0 and where(window),
                           segment_list=segment_list)

    def window_with_delay(self, segment_list, ms):
        return self.window(segment_list, lambda window: has_delay(window, ms))


class Collector(Process):
    """`srpmctl collect`, listening for one headend."""

    PORT = 1179
    exit_status = 0

    def __init__(self, host, address, asn, *flags, port=PORT, table=False):
        super().__init__(host, SRPMCTL, 'collect', '--address', address, '--port', port, '--asn', asn,
                         *([] if table else ['--json']), *flags)
        self.expect_log('listening on')

    def measured_route(self, where=lambda route: True, **fields):
        """Waits for an announcement in which every list has a round-trip delay, and that satisfies `where`."""
        def measured(route):
            return all('avg_us' in each.get('round_trip', {}) for each in route['segment_lists'])
        return self.expect('announce', lambda route: measured(route) and where(route), **fields)
