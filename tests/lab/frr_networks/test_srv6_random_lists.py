"""Each of many random lists is advertised as its traffic goes, or is not measured and says why. None is false."""
import collections
import os
import time

import pytest

from netlab.judge import compare, round_trips, says_dead, segments_of
from netlab.process import PATIENCE
from netlab.random_lists import add_sids, random_routes
from netlab.square import DELAYS_MS

COUNT, SEED = map(int, os.environ.get('SRPMD_RANDOM_LISTS', '12,1').split(','))
INTERVAL_MS = max(50, 4 * COUNT)  # of probes and of pings; an emulated machine forwards only so many
RIGHT, RIGHTLY_DEAD, NOT_MEASURED = GOOD = 'right', 'dead, as ping', 'no ping, not measured'
MISSED, FALSE = 'ping, not measured', 'false'


@pytest.fixture
def net(srv6):
    """Both ways out of h get a delay too, so that a detour shows."""
    add_sids(srv6)
    srv6.impair(delays=DELAYS_MS | {'ha': 12, 'hb': 25})
    yield srv6
    srv6.impair()


@pytest.fixture
def routes(net):
    routes = random_routes(COUNT, SEED)
    net.h.ip(*(route.command('add') for route in routes))
    yield routes
    net.h.ip(*(f'route delete {route.prefix}' for route in routes))


def reasons(head):
    """Why `srpmctl show policies` says that a list is not measured, by its segments."""
    return {segments_of(each): each.get('not_measured')
            for path in head.show('policies')['candidate_paths'] for each in path['segment_lists']}


def verdict(comparison, reason):
    if comparison.agrees:
        return RIGHTLY_DEAD if comparison.ping.dead else RIGHT
    if comparison.has_no_values and reason:
        return NOT_MEASURED if comparison.ping.dead else MISSED
    return FALSE


def was_ever_false(ping, advertised):
    """The network does not change here, so no advertisement may mistake a live list for a dead one, or the reverse."""
    return any('min_us' in each if ping.dead else says_dead(each) for each in advertised)


def judge(net, rib, head, flows):
    """Gives each flow's verdict and its grounds. Until the time is up, those that are not right are tried again."""
    deadline = time.monotonic() + PATIENCE + COUNT
    verdicts, comparisons = {}, {}
    while True:
        last_round = verdicts and all(each in GOOD for each in verdicts.values())  # silent lists get one more
        waiting = [flow for flow in flows if verdicts.get(flow) != RIGHT]
        comparisons |= compare(net.client, waiting, rib, count=20, interval=2 * INTERVAL_MS / 1000)
        why = reasons(head)
        verdicts |= {flow: verdict(comparisons[flow], why.get(flow.segments)) for flow in waiting}
        if (last_round and all(each in GOOD for each in verdicts.values())) or time.monotonic() > deadline:
            break
    ever = round_trips(rib.collector.events('announce'))
    verdicts |= {flow: FALSE for flow in flows if was_ever_false(comparisons[flow].ping, ever.get(flow.segments, []))}
    return {flow: (verdicts[flow], f'{comparisons[flow]}; reason: {why.get(flow.segments)}') for flow in flows}


def print_counts(routes, results):
    counts = collections.Counter((kind, results[route.flow][0]) for route in routes for kind in ('all', *route.kinds))
    columns = (*GOOD, MISSED, FALSE)
    print(f'{f"{COUNT} lists of seed {SEED}":30}', *columns, sep=' | ')
    for kind in sorted({kind for kind, _ in counts}, key=lambda kind: (kind != 'all', kind.lower())):
        print(f'{kind:30}', *(f'{counts[kind, column]:{len(column)}}' for column in columns), sep=' | ')


def test_no_random_list_is_false(net, routes, rib):
    window = f'{max(2000, 10 * INTERVAL_MS)}ms'
    head = net.headend('kernel', probe_interval=f'{INTERVAL_MS}ms', window=window, advertise_interval=window)
    results = judge(net, rib, head, [route.flow for route in routes])
    print_counts(routes, results)
    for route in routes:
        if results[route.flow][0] != RIGHT:
            print(route.command('add'), *results[route.flow], sep='\n    ')
    assert not [route.command('add') for route in routes if results[route.flow][0] not in GOOD]
    assert sum(result[0] == RIGHT for result in results.values()) >= COUNT / 2, 'the network carries too few of them'
