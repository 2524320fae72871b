"""Real steps of the clock: the virtual machine's own, which no one else reads."""
import ctypes
import time

import pytest

from netlab import Capture, Diamond, has_delay
from netlab.faults import stopped
from netlab.process import EMULATED

NTP_WRAP = 2**32 - 2_208_988_800  # in 2036
ADJ_TAI = 0x80


def step(seconds):
    assert EMULATED
    time.clock_settime(time.CLOCK_REALTIME, time.time() + seconds)


def set_tai_offset(seconds):
    assert EMULATED
    timex = (ctypes.c_long * 26)(ADJ_TAI, 0, 0, 0, 0, 0, seconds)  # modes, and `constant`
    assert ctypes.CDLL(None).adjtimex(timex) >= 0


@pytest.fixture
def clock():
    offset = time.time() - time.monotonic()
    yield
    step(offset + time.monotonic() - time.time())
    set_tai_offset(0)


def test_probe_that_waits_in_the_reflector_during_a_step_back(net, clock):
    tail = net.reflector('--timestamps', 'socket')
    head = net.headend(probe_interval='100ms', probe_timeout='20s')
    head.window('north')
    with stopped(tail):
        Capture(net.tail, 'north', 2, 'ip6 proto 43').wait()
        step(-7200)
    head.forget()
    head.collect(2, 'measurement', lambda window: window['received'] >= 5, segment_list='north')
    assert tail.show('counters')['reflector_probes']['rate-limited'] == 0


def test_steps_with_probes_in_flight(lab, clock):
    net = Diamond(lab, north_ms=300)
    net.reflector('--clock-synchronized', 'yes')
    policies = [net.policy(net.segment_list(net.north, name=name, timestamp_format=name), color=color)
                for color, name in enumerate(['ntp', 'ptp'], 1)]
    heads = [net.headend(policies=policies, timestamps=kind, probe_interval='100ms', probe_timeout='20s',
                         clock_synchronized='yes') for kind in ('ebpf', 'socket')]
    for fault in [lambda: None, lambda: step(7200), lambda: step(-14400), lambda: set_tai_offset(38),
                  lambda: step(NTP_WRAP - 1 - time.time())]:
        fault()
        for head in heads:
            head.forget()
        for head in heads:
            for name in 'ntp', 'ptp':
                head.collect(2, 'measurement', lambda window: has_delay(window, 300) and not window['discarded'] and
                             'avg_us' in window['forward'], segment_list=name)
    for head in heads:
        windows = [event for event in head.history() if event['event'] == 'measurement']
        delays = [window.get(way, {}).get(key, 300e3) for window in windows for way in ('round_trip', 'forward')
                  for key in ('min_us', 'max_us')]
        # The smallest error that a step could cause is the one second by which TAI's offset differs from 37.
        assert 298e3 < min(delays) and max(delays) < 1.29e6 and not any(window['lost'] for window in windows)
        assert any('clock-step' in window['discarded'] for window in windows)
