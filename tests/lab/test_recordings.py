"""Damping on other people's recordings, against a model of the routers' default rule. -rP prints the figures."""
import bisect
import csv
import gzip
import json
import statistics
from datetime import datetime

import pytest

from netlab import SRPMCTL, run

WINDOW, PERIOD, TIMEOUT_US = 30, 120, 1e6


def around(values, reach, stride, rank):
    """For each stride-th value, the one at this rank, from 0 to below 1, among those within `reach` of it."""
    near, picked = sorted(filter(None, values[:reach])), []
    for place in range(len(values)):
        if place + reach < len(values) and values[place + reach]:
            bisect.insort(near, values[place + reach])
        if place > reach and values[place - reach - 1]:
            del near[bisect.bisect_left(near, values[place - reach - 1])]
        if place % stride == 0:
            picked.append(near[int(rank * len(near))] if near else None)
    return picked


class Recording:
    def __init__(self, path):
        self.text = gzip.decompress(path.read_bytes()).decode()
        rows = list(csv.reader(self.text.splitlines()))[1:]
        self.rate = round(1 / (float(rows[1][0]) - float(rows[0][0])))
        self.delays = [float(row[1]) if row[1] and float(row[1]) <= TIMEOUT_US else None for row in rows]
        # What is true in each second: the median of two minutes, and that of their 30 s minimums.
        self.level = around(self.delays, PERIOD // 2 * self.rate, self.rate, 0.5)
        self.floor = around(around(self.delays, WINDOW // 2 * self.rate, self.rate, 0), PERIOD // 2, 1, 0.5)

    def srpmd(self):
        """Each advertisement's second and values."""
        lines = run(SRPMCTL, 'replay', '--probe-interval', f'{1000 // self.rate}ms', '-', input=self.text).stdout
        return [(datetime.fromisoformat(event['time']).timestamp(), event.get('round_trip', {}))
                for event in map(json.loads, lines.splitlines())]

    def routers(self):
        """The same, if 20% goes at a window's end and 10% every period, and either needs 500 us."""
        told = []
        for end in range(WINDOW, len(self.level) + 1, WINDOW):
            for seconds, share in (WINDOW, 0.2), (PERIOD, 0.1):
                delays = list(filter(None, self.delays[max(end - seconds, 0) * self.rate:end * self.rate]))
                if end % seconds or not delays:
                    continue
                new = {'avg_us': statistics.fmean(delays), 'min_us': min(delays)}
                if not told or any(abs(new[key] - old) > max(share * old, 500) for key, old in told[-1][1].items()):
                    told.append((end, new))
                    break
        return told

    def wrong_seconds(self, told, key):
        times = [time for time, values in told]
        standing = (told[bisect.bisect(times, second + 1) - 1][1].get(key) if second + 1 >= times[0] else None
                    for second in range(len(self.level)))
        truths = self.level if key == 'avg_us' else self.floor
        return sum(abs(value / true - 1) > 0.2 for value, true in zip(standing, truths) if value and true)


def figures(recordings, rule):
    """Advertisements a day, and the percent of the time that the average and the minimum are over 20% off."""
    results = [(each, rule(each)) for each in recordings]
    seconds = sum(len(each.level) for each in recordings)
    return (86400 * sum(len(told) - 1 for each, told in results) / seconds,
            *(100 * sum(each.wrong_seconds(told, key) for each, told in results) / seconds
              for key in ('avg_us', 'min_us')))


@pytest.mark.parametrize('source', ['atlas', 'jitterbug', 'starlink', '5g-10hz'])
def test_half_the_advertisements_of_the_routers_rule_and_about_as_right(public_data, source):
    recordings = [Recording(path) for path in sorted((public_data / 'traces' / source).glob('*.csv.gz'))]
    ours, theirs = figures(recordings, Recording.srpmd), figures(recordings, Recording.routers)
    print(source, *(f'{mine:.1f}, {other:.1f};' for mine, other in zip(ours, theirs)))
    assert ours[0] <= max(theirs[0] / 2, 24) and ours[1] <= theirs[1] + 1 and ours[2] <= theirs[2] + 2


def test_path_with_short_outages_is_flagged_with_the_loss_that_it_has(public_data):
    told = Recording(public_data / 'traces/5g-10hz/rural-n8.csv.gz').srpmd()
    flagged = [values for time, values in told if 150 <= time < 630]
    assert flagged and all('loss' in values['anomalous'] and values['loss_percent'] < 50 for values in flagged)
