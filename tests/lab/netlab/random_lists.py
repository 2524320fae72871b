"""Seeded random segment lists from h to t in the SRv6 square, and the SIDs that they need beyond FRR's."""
import ipaddress
import random
from typing import NamedTuple

from .judge import Flow

BLOCK = 'fcbb:bb00'
H, A, B, T = '1', '2', '3', '4'
END = 'fc00'  # the function of each router's End SID without a flavor
OWN_SIDS = {'End': [(H,), (H, END)], 'End.X': [(H, 'fc0a'), (H, 'fc0b')], 'End.B6.Encaps': [(H, 'fcb6')]}
# The last SIDs, and the IP versions that each takes. Nobody has the SID of the kind "unknown".
LAST_SIDS = {'End': ([(T,), (T, END)], (6,)), 'End.DT4': ([(T, 'fe02')], (4,)),
             'End.DT6': ([(T, 'fe00'), (T, 'fe01')], (6,)), 'End.DT46': ([(T, 'fe03')], (4, 6)),
             'End.DX4': ([(T, 'fcd4')], (4,)), 'End.DX6': ([(T, 'fcd6')], (6,)), 'unknown': ([(T, 'fcff')], (4, 6))}


def add_sids(net):
    """Adds with `ip route` the kinds of SID that FRR 10.3 does not install, or not so that they carry this traffic."""
    def add(router, node, behaviors):
        router.ip(*(f'route replace {BLOCK}:{node}:{function}::/64 encap seg6local action {behavior} dev sr0'
                    for function, behavior in {END: 'End', **behaviors}.items()))

    server = net.server.ports['t']
    add(net.h, H, {'fc0a': f'End.X nh6 {net.a.ports["h"].ipv6}', 'fc0b': f'End.X nh6 {net.b.ports["h"].ipv6}',
                   'fcb6': f'End.B6.Encaps srh segs {BLOCK}:{A}::,{BLOCK}:{B}:fc06::'})
    add(net.a, A, {})
    add(net.b, B, {'fc06': 'End.DT6 table main'})  # where the binding SID's own list ends
    add(net.t, T, {'fcd4': f'End.DX4 nh4 {server.ipv4}', 'fcd6': f'End.DX6 nh6 {server.ipv6}'})


def addresses(sids, compressed):
    """A SID is a node, with or without a function. Only a bare node lets another SID follow in its container."""
    containers = []
    for previous, sid in zip([None, *sids], sids):
        if compressed and previous and len(previous) == 1 and len(containers[-1]) + len(sid) <= 4:
            containers[-1] += sid
        else:
            containers.append(sid)
    return tuple(str(ipaddress.ip_address(f'{BLOCK}:{":".join(container)}::')) for container in containers)


class RandomRoute(NamedTuple):
    flow: Flow
    prefix: str
    mode: str
    kinds: tuple  # words that describe it, for the count

    def command(self, verb):
        return f'route {verb} {self.prefix} encap seg6 mode {self.mode} segs {",".join(self.flow.segments)} dev sr0'


def random_route(chance, number, first, last):
    last_sids, versions = LAST_SIDS[last]
    version, compressed, to_host = chance.choice(versions), chance.random() < 0.5, chance.random() < 0.2
    # An inserted SRH leaves nothing to decapsulate. After an End SID, Linux drops a packet that has no segment left.
    mode = chance.choice(['inline'] * 4 + ['encap', 'encap.red'] if last == 'End' else ['encap', 'encap.red'])
    sids = [chance.choice(OWN_SIDS[first])] if first else []
    transit = chance.sample([A, B], 2) * 2
    sids += [chance.choice([(node,), (node,), (node, END)]) for node in transit[:chance.randint(0, 3)]]
    sids.append(chance.choice(last_sids))
    if version == 6:
        network, length = f'2001:db8:a8{number // 256:02x}:{number % 256 + 1:x}::', 64
    else:
        network, length = f'10.{128 + number // 256}.{number % 256}.', 24
    destination = f'{network}1'
    segments = addresses(sids, compressed)
    kinds = (mode, 'compressed' if len(segments) < len(sids) else 'not compressed', f'own first SID: {first or "none"}',
             f'last SID: {last}', f'IPv{version} inside', 'host route' if to_host else 'prefix')
    return RandomRoute(Flow(destination, segments), destination if to_host else f'{network}0/{length}', mode, kinds)


def random_routes(count, seed):
    """Routes with distinct lists. The kinds of first and last SID are dealt in turn, so that a few have them all."""
    chance = random.Random(seed)
    firsts, lasts = [None, None, *OWN_SIDS], ['End', *LAST_SIDS]
    chance.shuffle(firsts)
    chance.shuffle(lasts)
    routes = {}
    for attempt in range(100 * count):
        route = random_route(chance, len(routes), firsts[attempt % len(firsts)], lasts[attempt % len(lasts)])
        routes.setdefault(route.flow.segments, route)
        if len(routes) == count:
            return list(routes.values())
    raise ValueError(f'there are fewer than {count} distinct lists')
