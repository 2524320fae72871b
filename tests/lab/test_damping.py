"""Damping in the live daemon, its replay, and the telemetry's schema."""
import json
import signal
from datetime import datetime

import jsonschema

from netlab import SRPMCTL, TOP, Diamond, run


def north(event):
    return event.get('segment_lists', [{}])[0].get('round_trip', {})


def without_time(event):
    return {key: value for key, value in event.items() if key != 'time'}


def test_step_is_advertised_within_ten_probes(lab):
    net = Diamond(lab, north_ms=200)
    net.reflector()
    # The first window gives the level, and only the detection of steps can be quicker than the next.
    head = net.headend(policies=[net.policy(net.segment_list(net.north))], telemetry_probes=True,
                       probe_interval='100ms', window='5s', advertise_interval='1h', min_delay_change='20ms')
    head.expect('advertisement', reason='first')
    head.forget()
    head.collect(10, 'probe')  # a route is not advertised twice in a second
    net.north_link.delay(300)
    advertised = head.expect('advertisement', lambda event: north(event)['avg_us'] > 240_000, reason='accelerated')

    before = head.history()[:head.history().index(advertised)]
    slow = [event['rtt_us'] for event in before if event['event'] == 'probe' and (event['rtt_us'] or 0) > 299_000]
    assert len(slow) <= 10
    assert min(slow) <= north(advertised)['avg_us'] <= max(slow)


def eventful_run(lab, link=False):
    """A run with a step, an anomaly, loss, a death, a return, a missing route and a reload of the same file."""
    net = Diamond(lab, north_ms=10)
    net.reflector()
    net.collector()
    policy = net.policy(net.segment_list(net.north, weight=3, delay_anomaly='150ms,100ms'),
                        net.segment_list(net.south, name='s"\\\x1bé', one_way='half'))
    links = [net.head.ports['tail'].link()] if link else []
    head = net.headend(policies=[policy], links=links, neighbors=[net.neighbor()], telemetry_probes=True,
                       clock_synchronized='yes', probe_interval='20ms')
    head.expect('advertisement', reason='first', scope='candidate-path')
    net.north_link.delay(200)
    net.south.drop(every=3)
    head.expect('advertisement', lambda event: 'delay' in north(event).get('anomalous', []))
    head.signal(signal.SIGHUP)
    head.expect('config', result='applied')
    net.north.drop()
    head.expect('advertisement', lambda event: north(event).get('loss_percent') == 100)
    head.forget()
    net.north.heal()
    head.expect('advertisement', lambda event: 'avg_us' in north(event))
    head.forget()
    net.head.ip('route delete 2001:db8:2::/48')
    head.expect('advertisement', lambda event: not north(event), scope='candidate-path')
    head.forget()
    head.expect('probe')
    head.stop()
    return head


def test_replay_gives_the_decisions_of_the_daemon(lab):
    head = eventful_run(lab)
    last_probe = max(index for index, event in enumerate(head.history()) if event['event'] == 'probe')
    live = [event for event in head.history() if event['event'] == 'advertisement']
    due = [event for event in head.history()[:last_probe] if event['event'] == 'advertisement']

    output = run(SRPMCTL, 'replay', '--config', head.config_file, '-', input=head.stdout).stdout
    replayed = [json.loads(line) for line in output.splitlines()]
    assert 5 <= len(due) <= len(replayed) <= len(live)
    for ours, theirs in zip(replayed, live):
        assert without_time(ours) == without_time(theirs)
        assert datetime.fromisoformat(ours['time']) <= datetime.fromisoformat(theirs['time'])


def test_telemetry_follows_its_schema(lab):
    schema = json.loads((TOP / 'packaging/schemas/telemetry.schema.json').read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    # Validation is slow, so one event of each shape stands for the rest.
    shapes = {(event['event'], event.get('reason'), event.get('state'), *event, *event.get('round_trip', ())): event
              for event in eventful_run(lab, link=True).history()}
    assert {shape[0] for shape in shapes} >= {'start', 'measurement', 'advertisement', 'liveness', 'neighbor', 'config',
                                              'probe', 'utilization'}
    for event in shapes.values():
        validator.validate(event)
        assert not validator.is_valid(event | {'surprise': 1})
