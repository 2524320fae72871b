"""Things that go wrong on a headend, for the fault tests and the soak."""
import contextlib
import re
import signal
import socket

from .link import Link

ACCEPT_ALL = '1,6 0 0 0'  # classic BPF: TC_ACT_OK, which ends the chain


@contextlib.contextmanager
def stopped(process):
    process.signal(signal.SIGSTOP)
    try:
        yield
    finally:
        process.signal(signal.SIGCONT)


def reply_port(head):
    return int(re.search(rf':(\d+) .*pid={head.pid},', head.host.run('ss', '-Hulnp').stdout)[1])


def flood(net, head, count=60_000, payload=bytes(120)):
    """Sends the headend more false replies than its ring buffer and its socket can hold."""
    port = reply_port(head)
    with net.tail.entered(), socket.socket(socket.AF_INET6, socket.SOCK_DGRAM) as sender:
        for _ in range(count):
            sender.sendto(payload, (net.head.ipv6, port))


@contextlib.contextmanager
def chain_ended(host, interface, direction):
    """Puts a filter ahead of srpmd's on clsact, which lets no later one run."""
    where = 'dev', interface, direction, 'pref', 1
    host.run('tc', 'filter', 'add', *where, 'bpf', 'da', 'bytecode', ACCEPT_ALL)
    yield
    host.run('tc', 'filter', 'delete', *where)


@contextlib.contextmanager
def south_deleted(net):
    """Deletes the headend's interface to south, and makes it again."""
    number = int(net.head.ports['south'].ipv4.split('.')[2])
    net.head.ip('link delete south')
    yield
    Link(net.head, net.south, number)
    net.head.route('2001:db8:3::/48', net.south.ipv4, via=net.south)
    net.south.route(net.head.ipv6, net.head.ipv4, via=net.head)
