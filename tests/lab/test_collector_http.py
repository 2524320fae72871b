"""`srpmctl collect --http`: its table as JSON, as metrics and as a page, fed with routes written from RFC 9857."""
import contextlib
import http.client
import json
import socket
import struct

import pytest

from netlab import SRPMCTL, Collector, run, wait_for
from netlab.bgp import KEEPALIVE, NOTIFICATION, OPEN, UPDATE, ScriptedNeighbor, message, update
from netlab.browser import Browser
from netlab.octets import tlv
from netlab.process import PATIENCE

ASN, HTTP_PORT, FAMILY = 65001, 8080, struct.pack('!HB', 16388, 71)
A_BIT, HIGHEST_LOSS, ONE_PERCENT = 1 << 31, 0xFFFFFE, 333333
UNREACHABLE = tlv(1184, b'\x01')  # the SPF Status of a link
MARKUP = '<img src=x onerror="document.title=1">\\"'


def node(kind, number):
    return tlv(kind, tlv(512, struct.pack('!I', ASN)) + tlv(516, bytes([192, 0, 2, number])))


def metrics(delay=None, loss=None, first_type=65000):
    enterprise = struct.pack('!I', 32473) if first_type >= 65000 else b''  # RFC 9552 section 5.4
    return b''.join(tlv(kind, enterprise + struct.pack('!I', value))
                    for kind, value in ((first_type, delay), (first_type + 3, loss)) if value is not None)


def segment_list(label, **values):
    segment = tlv(1206, struct.pack('!BBHIB', 1, 0, 0x8000, label << 12, 0) + bytes(3))
    return tlv(1205, struct.pack('!HHHBBI', 0xF800, 0, 0, 0, 0, 1) + segment + metrics(**values))


class Speaker(ScriptedNeighbor):
    """Headend N, which connects from 127.0.1.N, or from the address of another headend."""

    def __init__(self, host, number, restarts=False, behind=None):
        self.number = number
        source = f'127.0.1.{behind or number}'
        with host.entered():
            self.socket = socket.create_connection(('127.0.0.1', Collector.PORT), PATIENCE, (source, 0))
        offers = b''.join(struct.pack('!BBHBB', 1, 4, 16388, 0, safi) for safi in (71, 80))
        if restarts:
            offers += struct.pack('!BBH', 64, 6, 600) + FAMILY + b'\x80'
        fixed = struct.pack('!BHH4sBBB', 4, ASN, 0, bytes([192, 0, 2, number]), len(offers) + 2, 2, len(offers))
        self.send(message(OPEN, fixed + offers) + message(KEEPALIVE))

    def path(self, color, instance=0):
        key = struct.pack('!BBH4sII4sI', 3, 0, 0, bytes([192, 0, 2, 200]), color, ASN, bytes(4), 1)
        return tlv(5, struct.pack('!BQ', 9, instance) + node(256, self.number) + tlv(554, key))

    def announce(self, nlri, attribute, safi=71):
        body = b'\x40\x01\x01\x00' + b'\x40\x02\x00' + b'\x40\x05\x04\x00\x00\x00\x64'
        body += update({14: FAMILY[:2] + bytes([safi, 4, 192, 0, 2, self.number, 0]) + nlri, 29: attribute})[23:]
        self.send(message(UPDATE, struct.pack('!HH', 0, len(body)) + body))

    def policy(self, color, name, instance=0, **values):
        """One path with one list, which carry the same values."""
        self.announce(self.path(color, instance),
                      segment_list(16002, **values) + tlv(1213, name.encode()) + metrics(**values))

    def link(self, more=b'', safi=71, **values):
        ends = tlv(259, bytes([10, 0, 0, 1])) + tlv(260, bytes([10, 0, 0, 2]))
        self.announce(tlv(2, struct.pack('!BQ', 4, 0) + node(256, self.number) + node(257, 99) + ends),
                      metrics(first_type=1114, **values) + more, safi)

    def withdraw(self, color):
        self.send(update({15: FAMILY + self.path(color)}))


class Site:
    """A collector on a host of its own."""

    def __init__(self, lab, *flags):
        self.host = lab.host('controller')
        self.collector = Collector(self.host, '127.0.0.1', ASN, '--http', f'127.0.0.1:{HTTP_PORT}', *flags)

    def get(self, path):
        with self.host.entered(), contextlib.closing(http.client.HTTPConnection('127.0.0.1', HTTP_PORT)) as client:
            client.request('GET', path)
            response = client.getresponse()
            assert response.status == 200
            return response.read().decode()

    def routes(self, count, where=lambda route: True):
        """Waits until the table has so many routes, which all satisfy `where`."""
        def reached():
            routes = json.loads(self.get('/routes'))['routes']
            return len(routes) == count and all(map(where, routes)) and [routes]
        return self.collector.wait_for(reached, f'{count} routes')[0]

    def browser(self):
        return Browser(self.host, f'http://127.0.0.1:{HTTP_PORT}/')


def shows(browser, selector, texts):
    with contextlib.suppress(TimeoutError):
        wait_for(lambda: browser.texts(selector) == texts, selector)
    assert browser.texts(selector) == texts


def test_routes_leave_on_withdrawal_and_with_their_session(lab):
    site = Site(lab)
    one, two = Speaker(site.host, 1), Speaker(site.host, 2)
    one.policy(1, 'gold', delay=1000)
    one.policy(2, 'silver')
    two.link(delay=70)
    gold, silver, link = site.routes(3)
    assert (gold['peer'], gold['stale'], gold['round_trip']) == ('127.0.1.1', False, {'avg_us': 1000, 'anomalous': []})
    assert 'round_trip' not in silver and link['forward']['avg_us'] == 70
    one.withdraw(1)
    assert site.routes(2) == [silver, link]
    one.reset()
    assert site.routes(1) == [link]


def test_graceful_restart_marks_routes_stale_and_keeps_their_history(lab):
    site = Site(lab)
    speaker = Speaker(site.host, 1, restarts=True)
    speaker.policy(1, 'gold', delay=1000)
    speaker.policy(2, 'silver')
    number = site.routes(2)[0]['id']
    speaker.reset()
    site.routes(2, lambda route: route['stale'])
    speaker = Speaker(site.host, 1, restarts=True)
    speaker.policy(1, 'gold', delay=2000)
    speaker.end_of_rib(16388, 71)
    site.routes(1, lambda route: not route['stale'])
    assert [point[1] for point in json.loads(site.get(f'/history?{number}'))[str(number)]] == [1000, 2000]


def test_a_new_session_replaces_the_one_that_its_speaker_left_open(lab):
    site = Site(lab)
    former, neighbor = Speaker(site.host, 1), Speaker(site.host, 2, behind=1)
    former.policy(1, 'old')
    neighbor.policy(2, 'other')
    site.routes(2)
    speaker = Speaker(site.host, 1)
    speaker.policy(3, 'new')
    assert former.receive(NOTIFICATION)[19:21] == bytes([6, 7])
    former.reset()
    speaker.policy(4, 'newer')
    assert [route['policy'] for route in site.routes(3, lambda route: route['color'] > 1)] == ['new', 'newer', 'other']
    assert '\nsrpmd_collector_speakers 2\n' in site.get('/metrics')


def test_history_keeps_the_last_sixty_announcements(lab):
    site = Site(lab)
    speaker = Speaker(site.host, 1)
    for delay in range(1, 101):
        speaker.policy(1, 'gold', delay=delay)
    number = site.routes(1, lambda route: route['round_trip']['avg_us'] == 100)[0]['id']
    of_path, of_list = json.loads(site.get(f'/history?{number},999,x')).values()
    assert [point[1:] for point in of_path] == [[delay, None, None, None] for delay in range(41, 101)]
    assert of_list == of_path


def test_the_history_of_a_list_follows_its_segments(lab):
    site = Site(lab)
    speaker = Speaker(site.host, 1)
    speaker.announce(speaker.path(1), segment_list(16002, delay=20) + segment_list(16003, delay=30))
    speaker.announce(speaker.path(1), segment_list(16003, delay=31) + segment_list(16004, delay=40))
    number = site.routes(1, lambda route: route['segment_lists'][0]['segments'] == [16003])[0]['id']
    history = json.loads(site.get(f'/history?{number}'))
    assert [[point[1] for point in history[f'{number}.{place}']] for place in (1, 2)] == [[30, 31], [40]]


def test_a_malformed_update_leaves_no_former_value_behind(lab):
    site = Site(lab)
    speaker, other = Speaker(site.host, 1), Speaker(site.host, 2)
    speaker.policy(1, 'gold', delay=1000)
    other.link(delay=70)
    site.routes(2)
    speaker.announce(speaker.path(1), metrics(delay=9000) + tlv(1114, bytes(3)))
    site.routes(2, lambda route: 'round_trip' not in route and 'segment_lists' not in route)
    speaker.announce(speaker.path(1)[:-1], metrics(delay=9000))
    assert speaker.receive(NOTIFICATION)[19] == 3
    site.routes(1, lambda route: route['type'] == 'link')
    assert len(site.collector.events('error')) == 2


def test_metrics_name_the_headend_and_pass_promtool(lab):
    site = Site(lab)
    speaker = Speaker(site.host, 1)
    speaker.policy(1, 'a"b\nc', delay=1500 | A_BIT)
    speaker.policy(1, 'a"b\nc', instance=1, delay=1500)
    speaker.link(tlv(1116, bytes(4)), loss=0)  # a variation of 0 means not measured
    site.routes(3)
    text = site.get('/metrics')
    run('promtool', 'check', 'metrics', input=text)
    samples = [line.rpartition(' ') for line in text.splitlines() if not line.startswith('#')]
    assert len({series for series, _, _ in samples}) == len(samples)

    def values(start):
        return [value for series, _, value in samples if series.startswith(f'srpmd_collector_{start}')]
    assert values('candidate_path_delay_seconds{headend="192.0.2.1",policy="a\\"b\\nc"') == ['0.0015', '0.0015']
    assert values('segment_list_anomalous') == ['1', '0']
    assert values('link_loss_ratio{headend="192.0.2.1"') == ['0']
    assert values('candidate_path_loss') == values('link_delay') == values('link_variation') == []


def test_dead_means_unreachable_or_the_highest_loss_without_a_delay(lab):
    site = Site(lab)
    speaker, other = Speaker(site.host, 1), Speaker(site.host, 2)
    speaker.policy(1, 'cut', loss=HIGHEST_LOSS)
    speaker.policy(2, 'choked', delay=3000, loss=HIGHEST_LOSS)
    speaker.link(UNREACHABLE, safi=80)
    other.link(safi=80)
    assert [route['dead'] for route in site.routes(4)] == [True, False, True, False]
    lines = site.get('/metrics').splitlines()
    for scope in 'candidate_path', 'segment_list', 'link':
        assert [line[-1] for line in lines if line.startswith(f'srpmd_collector_{scope}_dead{{')] == ['1', '0']


def test_only_allowed_speakers_get_a_session(lab):
    site = Site(lab, '--allow', '127.0.1.2', '--allow', '127.0.1.4/31')
    with pytest.raises((EOFError, ConnectionError)):
        Speaker(site.host, 3).receive(OPEN)
    site.collector.expect_log('refused a connection from 127.0.1.3')
    speakers = [Speaker(site.host, number) for number in (2, 5)]
    for speaker in speakers:
        speaker.policy(1, 'gold')
    assert [route['peer'] for route in site.routes(2)] == ['127.0.1.2', '127.0.1.5']
    assert '\nsrpmd_collector_connections_refused_total 1\n' in site.get('/metrics')


def test_the_limit_closes_only_the_session_that_passes_it(lab):
    site = Site(lab, '--max-routes', 3)
    one, two = Speaker(site.host, 1), Speaker(site.host, 2, restarts=True)
    for speaker, color in (one, 1), (one, 2), (two, 1):
        speaker.policy(color, 'gold', delay=1)
    site.routes(3)
    for speaker, color in (one, 1), (one, 2), (two, 1):  # a full table still takes new values
        speaker.policy(color, 'gold', delay=2)
    site.routes(3, lambda route: route['round_trip']['avg_us'] == 2)
    for color in range(2, 10):
        with contextlib.suppress(ConnectionError):
            two.policy(color, 'gold')
    assert two.receive(NOTIFICATION)[19:21] == bytes([6, 1])
    site.routes(2, lambda route: route['peer'] == '127.0.1.1')
    site.collector.expect('session', peer='127.0.1.2', reason='the table is full at --max-routes 3')


@pytest.mark.parametrize('flag, value', [('--http', '8080'), ('--allow', 'anyone'), ('--max-routes', '0')])
def test_bad_value_is_named(lab, flag, value):
    result = lab.host('controller').run(SRPMCTL, 'collect', flag, value, check=False)
    assert result.returncode == 2 and flag in result.stderr and value in result.stderr


def test_page_orders_marks_filters_and_follows(lab):
    site = Site(lab)
    speaker, restarting = Speaker(site.host, 1), Speaker(site.host, 2, restarts=True)
    speaker.policy(1, MARKUP, delay=1000)
    speaker.policy(2, 'slow', delay=9000, loss=0)
    speaker.policy(3, 'lossy', delay=500, loss=ONE_PERCENT)
    speaker.policy(4, 'new')
    speaker.policy(5, 'flagged', delay=2000 | A_BIT)
    speaker.policy(6, 'cut', loss=HIGHEST_LOSS | A_BIT)
    speaker.policy(7, 'choked', delay=3000, loss=HIGHEST_LOSS | A_BIT)
    speaker.link(tlv(1116, bytes(4)), delay=70)
    restarting.policy(1, 'kept', delay=100)
    site.routes(9)
    restarting.reset()
    with site.browser() as browser:
        shows(browser, 'th .name',
              ['cut', 'choked', 'flagged', 'kept', 'new', 'lossy', 'slow', MARKUP, 'link 192.0.2.1 → 192.0.2.99'])
        assert browser.texts('img') == [] and browser.texts('title')[0] == 'srpmctl collect'
        assert browser.texts('.path .mark') == ['dead', *['anomalous'] * 3, 'stale', 'not measured']
        assert browser.texts('.link .number')[:5] == ['70 µs', '–', '–', '–', '–']
        speaker.link(UNREACHABLE, safi=80)
        shows(browser, '.link .mark', ['dead'])

        browser.type('#filter', 'SLOW 16002')
        shows(browser, '.list .number', ['9.00 ms', '–', '–', '–', '0.00%', ''])
        assert len(browser.texts('svg.delay')) == len(browser.texts('svg.loss')) == 2
        speaker.policy(2, 'slow', loss=HIGHEST_LOSS | A_BIT)
        shows(browser, '.list .number', ['–', '–', '–', '–', '≥ 50.33% (A)', ''])
        assert browser.texts('.path .number')[0] == '–'
        speaker.withdraw(2)
        shows(browser, '#position', ['Nothing matches the filter.'])

        site.collector.stop()
        assert wait_for(lambda: 'does not answer' in browser.texts('#notice')[0], 'the notice')


def test_page_takes_5000_routes_from_50_headends(lab):
    site = Site(lab)
    speakers = [Speaker(site.host, number) for number in range(1, 51)]
    for speaker in speakers:
        for color in range(100):
            speaker.policy(color, f'p{speaker.number}-{color}x', delay=100 * speaker.number + color)
    site.routes(5000)
    assert site.get('/metrics').count('\nsrpmd_collector_segment_list_delay_seconds{') == 5000
    with site.browser() as browser:
        shows(browser, '#summary', ['5000 routes, 50 speakers'])
        assert browser.texts('th .name') == [f'p50-{color}x' for color in range(99, 49, -1)]
        browser.evaluate('document.getElementById("next").click()')
        assert browser.texts('#position') == ['51 to 100 of 5000']
        browser.type('#filter', 'p1-7x')
        shows(browser, 'th .name', ['p1-7x'])
        assert wait_for(lambda: browser.texts('svg.delay'), 'the plot')
