"""Four routers that run IS-IS, with a client, a server and a BGP-LS neighbor. SRv6 and SR-MPLS are built on this."""
import contextlib
import json

from .frr_router import FrrRouter
from .process import PATIENCE, run, wait_for
from .product import Collector, Srpmd

ASN = 65001
# A server answers at every address in these. IS-IS does not carry them, so only a steered packet gets there.
SERVED6, SERVED4 = '2001:db8:a000::/36', '10.0.0.0/8'
# No two ways between routers are equally short. From h to t the shortest leads over a, and so does the way back.
METRICS = {'ha': 10, 'at': 10, 'hb': 15, 'bt': 20}
NEXT_HOPS = {'h': {'a': 'a', 'b': 'b', 't': 'a'}, 'a': {'h': 'h', 'b': 'h', 't': 't'},
             'b': {'h': 'h', 'a': 'h', 't': 't'}, 't': {'h': 'a', 'a': 'a', 'b': 'b'}}
DELAYS_MS = {'at': 20, 'bt': 50}
# A threshold of 0% has every window advertised. At a loss of a quarter, 20 in a row are not lost by chance.
TIMERS = {'probe_interval': '50ms', 'window': '2s', 'advertise_interval': '2s', 'threshold': '0%',
          'liveness_multiplier': 20}


def ip_json(host, *words):
    return json.loads(run('ip', '-netns', host.namespace, '-json', *words).stdout)


class Square:
    """
    client ── h ── a ── t ── server
              │└── b ───┘
          controller

    Router number N (h 1, a 2, b 3, t 4) has the loopback addresses 2001:db8:N::1 and 192.0.2.N. A delay or a loss acts
    on one direction of a link, named by its two routers, as in 'at'.
    """

    def __init__(self, lab):
        self.lab = lab
        self.routers = {name: lab.host(name, f'2001:db8:{number}::1', f'192.0.2.{number}')
                        for number, name in enumerate('habt', 1)}
        self.h, self.a, self.b, self.t = self.routers.values()
        self.frr, self.delays, self.losses = {}, {}, {}
        for near, far in METRICS:
            lab.link(self.routers[near], self.routers[far])
        self.client = self.attach(lab.host('client'), self.h)
        self.server = self.add_server('server')
        self.controller = lab.host('controller')
        lab.link(self.h, self.controller)
        self.t.route(SERVED6, SERVED4, via=self.server)

    def attach(self, host, router, vrf=None):
        self.lab.link(router, host)
        if vrf:
            router.ip(f'link set {host.name} master {vrf}')
            router.ports[host.name].bring_up()
        host.route('::/0', '0.0.0.0/0', via=router)
        return host

    def add_server(self, name, vrf=None):
        server = self.attach(self.lab.host(name), self.t, vrf)
        server.ip(f'route add local {SERVED6} dev lo', f'route add local {SERVED4} dev lo')
        return server

    def start_frr(self, **more_daemons):
        self.frr = {name: FrrRouter(router) for name, router in self.routers.items()}
        for name, frr in self.frr.items():
            frr.start('isisd', *more_daemons.get(name, []))

    def number(self, name):
        return list(self.routers).index(name) + 1

    def isis(self, name):
        """A router's IS-IS, without segment routing."""
        links = [f'''
            interface {link.replace(name, '')}
             ip router isis 1
             ipv6 router isis 1
             isis network point-to-point
             isis hello-interval 1
             isis hello-multiplier 100
             isis metric {metric}
            exit''' for link, metric in METRICS.items() if name in link]
        passive = [f'''
            interface {interface}
             ip router isis 1
             ipv6 router isis 1
             isis passive
            exit''' for interface in ('lo', 'client') if interface == 'lo' or name == 'h']
        return ''.join([f'''
            router isis 1
             net 49.0001.0000.0000.000{self.number(name)}.00
             is-type level-2-only
             topology ipv6-unicast
             lsp-gen-interval 1
             spf-interval 1
            exit''', *links, *passive])

    def wait_converged(self):
        """Waits until each router reaches each other's loopback by the shortest way."""
        for name, router in self.routers.items():
            wanted = {(self.routers[other].ipv6, hop) for other, hop in NEXT_HOPS[name].items()}
            wait_for(lambda: wanted <= {(route['dst'], route.get('dev')) for route in ip_json(router, '-6', 'route')},
                     f'IS-IS to converge on {name}', 2 * PATIENCE)

    def impair(self, delays=DELAYS_MS, losses={}):
        """Gives links these delays in milliseconds and random losses in percent, and takes all others away."""
        for link in {*self.delays, *delays}:
            if self.delays.get(link) != delays.get(link):
                self.routers[link[0]].run('tc', 'qdisc', 'replace', 'dev', link[1], 'root', 'netem',
                                          'delay', f'{delays.get(link, 0)}ms', 'limit', 100000)
        for link in {*self.losses, *losses}:
            if self.losses.get(link) != losses.get(link):
                self._set_loss(link, losses.get(link, 0))
        self.delays, self.losses = delays, losses

    def _set_loss(self, link, percent):
        """Drops IP and MPLS alike. IS-IS and neighbor discovery pass, so routing does not notice."""
        chain = f'netdev faults towards_{link[1]}'
        chance = '' if percent == 100 else f'numgen random mod 100 < {percent}'
        self.routers[link[0]].run('nft', '-f', '-', input=f'''
            add table netdev faults
            add chain {chain} {{ type filter hook egress device "{link[1]}" priority 0; }}
            flush chain {chain}
            add rule {chain} icmpv6 type {{ nd-neighbor-solicit, nd-neighbor-advert }} accept
            add rule {chain} meta protocol {{ ip, ip6, 0x8847 }} {chance} drop
        ''')

    def collector(self):
        return Collector(self.controller, self.controller.ports['h'].ipv6, ASN)

    def reflector(self):
        self.tail = Srpmd(self.t, '--reflect').ready()

    @contextlib.contextmanager
    def reflector_stopped(self):
        self.tail.stop()
        try:
            yield
        finally:
            self.reflector()

    def headend(self, discover, **settings):
        """srpmd on h, told only who it is, who its neighbor is, and to be quick."""
        neighbor = {'address': self.controller.ports['h'].ipv6, 'asn': ASN, 'port': Collector.PORT}
        config = {'asn': ASN, 'router_id': self.h.ipv4, 'neighbors': [neighbor], **TIMERS, **settings}
        return Srpmd(self.h, '--discover', discover, config=config).ready()
