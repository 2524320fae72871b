"""Starts the programs of tests/peers, which share no code with srpmd or with this package."""
import sys

from .product import TOP

PEERS = TOP / 'tests' / 'peers'
LIFETIME = '--seconds', 300


def strict_receiver(host, neighbor, *flags):
    """A BGP-LS receiver that listens as this entry of `neighbors`, and ends at the first violation of an RFC."""
    return host.start(sys.executable, PEERS / 'bgpls_peer.py', 'listen', '--address', neighbor['address'],
                      '--port', neighbor['port'], '--asn', neighbor['asn'], *LIFETIME, *flags,
                      name='receiver').wait_listening('tcp', neighbor['port'])


def scripted_reflector(host, *rules, quirk=()):
    """A STAMP reflector that delays or drops probes by these rules. `quirk` is one, or a list."""
    quirks = [quirk] if isinstance(quirk, str) else quirk or []
    flags = [f'--rule={rule}' for rule in rules] + [f'--quirk={each}' for each in quirks]
    return host.start(sys.executable, PEERS / 'stamp_reflector.py', '--address', host.ipv6, *LIFETIME, *flags,
                      name='reflector').wait_listening('udp', 862)
