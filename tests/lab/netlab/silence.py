"""Waiting for what srpmd says of a silent list, and reading what it advertised meanwhile."""
from .judge import says_dead


def wait_cause(head, cause, failed_segment=None, **subject):
    """Waits for the liveness event that gives this cause and segment."""
    return head.expect('liveness', lambda event: event.get('failed_segment') == failed_segment, state='down',
                       cause=cause, **subject)


def causes(head, **subject):
    """Each cause and failed segment that was reported for a list, in order."""
    return [(event.get('cause'), event.get('failed_segment'))
            for event in head.events('liveness', state='down', **subject)]


def is_dead(values):
    """Whether a route or a list has the highest round-trip loss, with the A bit."""
    return says_dead(values.get('round_trip', {}))


def is_dead_forward(values):
    """The same in TLV 1117."""
    return says_dead(values.get('forward', {}))


def has_no_metrics(values):
    return not values.get('round_trip') and not values.get('forward')


def losses(events):
    """Every loss that these advertisements, announcements or measurements give, in either direction."""
    return {values[way]['loss_percent'] for event in events for values in (event, *event.get('segment_lists', []))
            for way in ('round_trip', 'forward') if 'loss_percent' in values.get(way, {})}
