"""The network that most tests and the demo use."""
from .product import Collector, Srpmd


class Diamond:
    """
                     ┌── north ──┐
    controller ── head ───────── tail
                     └── south ──┘

    Plain routing takes the direct link, and so do all replies: only an SRH leads a probe through north or south.
    A delay lies between a transit host and the tail, and so counts once in a round trip.
    """

    ASN = 65001

    def __init__(self, lab, north_ms=None, south_ms=None):
        self.lab = lab
        self.head = lab.host('head', '2001:db8:1::1', '192.0.2.1')
        self.north = lab.host('north', '2001:db8:2::1', '192.0.2.2')
        self.south = lab.host('south', '2001:db8:3::1', '192.0.2.3')
        self.tail = lab.host('tail', '2001:db8:9::1', '192.0.2.9')
        self.controller = lab.host('controller')
        self.north_link = self._add_transit(self.north, '2001:db8:2::/48', north_ms)
        self.south_link = self._add_transit(self.south, '2001:db8:3::/48', south_ms)
        lab.link(self.head, self.tail)
        self.head.route(self.tail.ipv6, self.tail.ipv4, via=self.tail)
        self.tail.route('::/0', '0.0.0.0/0', via=self.head)
        lab.link(self.head, self.controller)
        self.controller_port = self.controller.ports['head']

    def _add_transit(self, transit, locator, delay_ms):
        self.lab.link(self.head, transit)
        onward = self.lab.link(transit, self.tail, delay_ms)
        self.head.route(locator, transit.ipv4, via=transit)
        transit.route(self.head.ipv6, self.head.ipv4, via=self.head)
        transit.route(self.tail.ipv6, self.tail.ipv4, via=self.tail)
        return onward

    def segment_list(self, transit, **settings):
        """The list through a transit host, named after it."""
        return {'name': transit.name, 'segments': [transit.ipv6], **settings}

    def policy(self, *lists, **settings):
        """The policy "gold", by default with the one path "primary" over north and south."""
        lists = list(lists or map(self.segment_list, (self.north, self.south)))
        return {'name': 'gold', 'color': 100, 'endpoint': self.tail.ipv6,
                'candidate_paths': [{'name': 'primary', 'segment_lists': lists}], **settings}

    def neighbor(self, **settings):
        """The controller, as an iBGP neighbor of the headend."""
        return {'address': self.controller_port.ipv6, 'asn': self.ASN, 'port': Collector.PORT, **settings}

    def settings(self, **settings):
        """A headend's, by default with policy() and with timers short enough for a test."""
        return {'asn': self.ASN, 'router_id': self.head.ipv4, 'source': [self.head.ipv6], 'probe_interval': '10ms',
                'window': '1s', 'advertise_interval': '1s', 'policies': [self.policy()], **settings}

    def headend(self, *flags, **settings):
        return Srpmd(self.head, *flags, config=self.settings(**settings)).ready()

    def reflector(self, *flags):
        return Srpmd(self.tail, '--reflect', *flags).ready()

    def collector(self, *flags, address=None, asn=ASN, **options):
        return Collector(self.controller, address or self.controller_port.ipv6, asn, *flags, **options)
