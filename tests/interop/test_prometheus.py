"""The metrics and the alert rules, judged by promtool and scraped by Prometheus."""
import http.client
import json
import re
import urllib.parse

import pytest

from netlab import TOP, run

ALERTS = TOP / 'packaging' / 'prometheus' / 'alerts.yml'
ODD_NAME = 'a "quoted"\\ name\nwith a second line'


def get(host, port, path):
    connection = http.client.HTTPConnection('127.0.0.1', port, timeout=30)
    with host.entered():
        connection.connect()
    try:
        connection.request('GET', path)
        response = connection.getresponse()
        return response.read().decode() if response.status == 200 else None
    finally:
        connection.close()


def test_alert_rules_pass_their_tests():
    assert 'SUCCESS' in run('promtool', 'test', 'rules', ALERTS.with_name('alerts_test.yml')).stdout


def test_prometheus_scrapes_and_promtool_approves(net):
    net.reflector()
    twins = [net.segment_list(transit, name=None) for transit in (net.north, net.south)]
    swept = net.segment_list(net.north, name=ODD_NAME, ecmp_sweep=2)
    unrouted = {'name': 'unrouted', 'segments': ['2001:db8:66::1']}
    links = [net.head.ports[peer].link() for peer in ('tail', 'north')]  # north has no reflector
    headend = net.headend(metrics='127.0.0.1:9862', neighbors=[net.neighbor()], links=links,
                          policies=[net.policy(*twins, swept, unrouted, name='\x1b[2J')])
    headend.expect('liveness', interface=links[1]['interface'], cause='no-reflector')
    headend.window(ODD_NAME)
    headend.expect('advertisement', lambda event: 'avg_us' in event.get('round_trip', {}))

    page = get(net.head, 9862, '/metrics')
    run('promtool', 'check', 'metrics', input=page)
    assert '\x1b' not in page
    assert set(re.findall(r'srpmd_\w+', ALERTS.read_text())) <= set(re.findall(r'^srpmd_\w+', page, re.MULTILINE))

    settings = net.lab.path('prometheus.yml')
    settings.write_text(json.dumps({'rule_files': [str(ALERTS)], 'scrape_configs': [
        {'job_name': 'srpmd', 'scrape_interval': '1s', 'static_configs': [{'targets': ['127.0.0.1:9862']}]}]}))
    prometheus = net.head.start('prometheus', '--config.file', settings, '--storage.tsdb.path', net.lab.path('tsdb'),
                                '--web.listen-address', '127.0.0.1:9090').wait_listening('tcp', 9090)

    def query(expression):
        answer = get(net.head, 9090, '/api/v1/query?' + urllib.parse.urlencode({'query': expression}))
        return answer and json.loads(answer)['data']['result']

    delays = prometheus.wait_for(lambda: query('srpmd_segment_list_delay_seconds{direction="round_trip"}'), 'a scrape')
    names = {series['metric']['segment_list_id']: series['metric'].get('segment_list') for series in delays}
    assert names == {'1': None, '2': None, '3': ODD_NAME}
    for series in delays:  # each is the average of some window, in seconds
        average = pytest.approx(float(series['value'][1]) * 1e6, abs=0.002)
        headend.expect('measurement', lambda window: window.get('round_trip', {}).get('avg_us') == average,
                       segment_list_id=int(series['metric']['segment_list_id']))
    assert query('srpmd_neighbor_up')[0]['value'][1] == '0'
