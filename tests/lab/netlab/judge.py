"""Compares what a BGP-LS neighbor holds for a segment list with what pings get on that list."""
import statistics
import time
from typing import NamedTuple

from .ping import Ping, ping_all
from .process import PATIENCE

DELAY_TOLERANCE_MS = 5  # a ping also crosses the client's and the server's links, under emulation
HIGHEST_LOSS = 50  # percent; BGP-LS cannot say more


class Flow(NamedTuple):
    """Traffic to `destination`, which the headend steers over `segments`."""
    destination: str
    segments: tuple


class Rib:
    """The candidate paths that a Collector holds now."""

    def __init__(self, collector):
        self.collector = collector
        self._routes, self._read = {}, 0

    def routes(self):
        history = self.collector.history()
        for event in history[self._read:]:
            if event['event'] == 'announce' and event['type'] == 'candidate-path':
                self._routes[event['nlri']] = event
            elif event['event'] == 'withdraw':
                self._routes.pop(event['nlri'], None)
            elif event['event'] == 'session':
                self._routes.clear()
        self._read = len(history)
        return list(self._routes.values())

    def route(self, segments):
        """Waits for the one route that has this list."""
        def find():
            return [route for route in self.routes() if any(segments_of(each) == segments for each in lists_of(route))]
        route, *others = self.collector.wait_for(find, f'a route over {segments}')
        assert not others, f'several routes have the list {segments}'
        return route


def lists_of(route):
    return route.get('segment_lists', [])


def segments_of(segment_list):
    return tuple(segment_list.get('segments', []))


def round_trips(routes):
    """What these routes say of each list, by its segments. A path with one list speaks for that list too."""
    found = {}
    for route in routes:
        for each in lists_of(route):
            speakers = [each, route] if len(lists_of(route)) == 1 else [each]
            found.setdefault(segments_of(each), []).extend(speaker.get('round_trip', {}) for speaker in speakers)
    return found


def has_values(round_trip):
    return bool(round_trip.keys() & {'avg_us', 'min_us', 'loss_percent'})


def says_dead(round_trip):
    return round_trip.get('loss_percent', 0) >= HIGHEST_LOSS and 'loss' in round_trip.get('anomalous', [])


class Comparison(NamedTuple):
    """A run of pings, and the round trips that stood in BGP-LS during it. None stands for a missing route."""
    ping: Ping
    advertised: list

    @property
    def agrees(self):
        if None in self.advertised:
            return False
        if self.ping.dead:
            return all(map(says_dead, self.advertised))
        if not all(each.keys() >= {'min_us', 'loss_percent'} and not says_dead(each) for each in self.advertised):
            return False
        min_ms = min(each['min_us'] for each in self.advertised) / 1000
        loss = statistics.mean(each['loss_percent'] for each in self.advertised)
        # At a loss of a quarter, two samples of 200 packets differ by more than this in one run out of fifteen.
        loss_tolerance = 2 + self.ping.loss_percent / 4
        return (abs(min_ms - self.ping.min_ms) <= DELAY_TOLERANCE_MS
                and abs(loss - self.ping.loss_percent) <= loss_tolerance)

    @property
    def has_no_values(self):
        return not any(has_values(each or {}) for each in self.advertised)

    def __str__(self):
        return f'{self.ping}, and BGP-LS has {self.advertised[-1] if self.advertised[-1] is not None else "no route"}'


def compare(client, flows, rib, count=40, interval=0.05):
    """Pings all flows at once, and gives the Comparison of each."""
    samples = []
    pings = ping_all(client, [flow.destination for flow in flows], count, interval,
                     meanwhile=lambda: samples.append(round_trips(rib.routes())))
    return {flow: Comparison(ping, [each for sample in samples for each in sample.get(flow.segments, [None])])
            for flow, ping in zip(flows, pings)}


def wait_agreed(client, flows, rib, count=40):
    """Pings each flow until BGP-LS has agreed with it throughout one run, and gives the Ping of that run."""
    deadline = time.monotonic() + PATIENCE
    agreed, waiting = {}, flows
    while waiting:
        comparisons = compare(client, waiting, rib, count)
        agreed |= {flow: comparison.ping for flow, comparison in comparisons.items() if comparison.agrees}
        waiting = [flow for flow in waiting if flow not in agreed]
        if waiting and time.monotonic() > deadline:
            raise AssertionError('BGP-LS differs from the traffic:\n' +
                                 '\n'.join(f'{flow.segments}: {comparisons[flow]}' for flow in waiting))
    return agreed


def wait_carried(client, flows):
    """Waits until the network itself carries these flows."""
    deadline = time.monotonic() + PATIENCE
    while flows := [flow for flow, ping in zip(flows, ping_all(client, [each.destination for each in flows], 3, 0.2))
                    if ping.dead]:
        assert time.monotonic() < deadline, f'no ping passes over {flows}'


def wait_agreed_through_faults(net, client, flows, rib):
    """Healthy, delayed, lossy and cut. `flows` maps each flow to the last link on its way to t: 'at' or 'bt'.

    After each phase, the pings must also show the fault that the lab meant to make.
    """
    def phase(name, count=40, **faults):
        print(f'phase: {name}')
        net.impair(**faults)
        for flow, ping in wait_agreed(client, list(flows), rib, count).items():
            print(f'  {flow.segments}: {ping}')
            delay, loss = net.delays[flows[flow]], net.losses.get(flows[flow], 0)
            assert abs(ping.loss_percent - loss) < 20 and (ping.dead or delay <= ping.min_ms < delay + 20), flow

    try:
        phase('healthy')
        phase('added delay', delays={'at': 80, 'bt': 110})
        phase('loss', count=200, losses={'at': 25, 'bt': 25})
        phase('cut behind b', losses={'bt': 100})
        phase('cut behind a, and b mended', losses={'at': 100})
    finally:
        net.impair()
