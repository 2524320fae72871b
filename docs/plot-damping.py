#!/usr/bin/python3
"""Draws measured against advertised delay, by way of `srpmctl replay`. Other flags are passed on to it."""
import argparse
import csv
import json
import random
import subprocess
import sys
from datetime import datetime, timedelta
from pathlib import Path

from matplotlib.figure import Figure


def level_ms(minute):
    if 5 <= minute < 12:  # a step
        return 30
    if 20 <= minute < 30:  # flapping every 5 s
        return 40 if int(minute * 12) % 2 == 0 else 20
    return 20 + max(0, minute - 38) / 3  # a drift


def test_path():
    """An hour of the test path of damping.md, as probe events."""
    chance = random.Random(1)
    start = datetime.fromisoformat('2025-01-01T00:00:00Z')
    burst = 0
    for seq in range(36_000):
        burst = chance.randint(1, 3) if chance.random() < 1 / 400 else max(0, burst - 1)
        us = 1000 * level_ms(seq / 600) * (3 if burst else 1) + 300 * chance.lognormvariate(-0.32, 0.8)
        yield json.dumps({'time': (start + timedelta(seconds=seq / 10)).isoformat(), 'event': 'probe', 'color': 1,
                          'endpoint': '2001:db8:9::1', 'seq': seq, 'rtt_us': us if chance.random() > 0.001 else None})


def from_csv(lines):
    """Rows of seconds and microseconds, below a heading, as probe events."""
    start = datetime.fromisoformat('2025-01-01T00:00:00Z')
    for seq, (second, us, *_) in enumerate(csv.reader(lines[1:])):
        yield json.dumps({'time': (start + timedelta(seconds=float(second))).isoformat(), 'event': 'probe', 'color': 1,
                          'endpoint': '2001:db8:9::1', 'seq': seq, 'rtt_us': float(us) if us else None})


def draw(probes, advertisements, output):
    start = datetime.fromisoformat(probes[0]['time'])

    def minutes(events):
        return [(datetime.fromisoformat(event['time']) - start).total_seconds() / 60 for event in events]

    replies = [probe for probe in probes if probe.get('rtt_us')]
    told, floor = ([event.get('round_trip', {}).get(key, float('nan')) / 1000 for event in advertisements]
                   for key in ('avg_us', 'min_us'))
    figure = Figure(figsize=(10, 3.6), layout='constrained')
    axes = figure.subplots()
    axes.plot(minutes(replies), [reply['rtt_us'] / 1000 for reply in replies], '.', markersize=1.5, color='#8fb4d9',
              label=f'measured: {len(probes):,} probes')
    axes.step(minutes([*advertisements, probes[-1]]), told + told[-1:], where='post', color='#c0392b', marker='o',
              markersize=4, markevery=list(range(len(told))), label=f'advertised: {len(told)} times')
    axes.step(minutes([*advertisements, probes[-1]]), floor + floor[-1:], where='post', color='#444', linewidth=1,
              label='its minimum')
    axes.set(xlabel='minutes', ylabel='round trip (ms)', ylim=0)
    axes.spines[['top', 'right']].set_visible(False)
    axes.legend(loc='lower left', ncols=3, frameon=False)
    figure.savefig(output, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--output', required=True, help='the picture to write')
    parser.add_argument('--probes', type=Path,
                        help='the telemetry of one list, or a CSV of seconds and microseconds (default: made up)')
    parser.add_argument('--srpmctl', default=Path(__file__).resolve().parents[1] / 'build/srpmctl')
    arguments, flags = parser.parse_known_args()
    lines = arguments.probes.read_text().splitlines() if arguments.probes else list(test_path())
    if not lines[0].startswith('{'):
        lines = list(from_csv(lines))
    replay = subprocess.run([arguments.srpmctl, 'replay', *flags, '-'], input='\n'.join(lines) + '\n',
                            stdout=subprocess.PIPE, text=True)
    if replay.returncode != 0:
        sys.exit(replay.returncode)
    probes = [event for event in map(json.loads, filter(str.strip, lines)) if event['event'] == 'probe']
    advertisements = list(map(json.loads, replay.stdout.splitlines()))
    if not advertisements:
        sys.exit('nothing was advertised: the recording is shorter than a window')
    draw(probes, advertisements, arguments.output)


if __name__ == '__main__':
    main()
