"""packaging/demo --watch: a lab that keeps changing, with the collector's page on this host's loopback."""
import contextlib
import itertools
import select
import socket
import socketserver
import threading
import time

from netlab import Diamond

NORTH_MS, SOUTH_MS = 10, 25
PAGE = ('127.0.0.1', 8080)
STEP_SECONDS = 8


class Relay(socketserver.ThreadingTCPServer):
    """Joins this host's loopback to the controller's, so that the host needs no new interface or route."""

    daemon_threads = allow_reuse_address = True

    def __init__(self, controller):
        self.controller = controller
        try:
            super().__init__(PAGE, None)
        except OSError:  # the port is taken, and any other will do
            super().__init__((PAGE[0], 0), None)

    def finish_request(self, browser, address):
        with contextlib.suppress(OSError):
            with self.controller.entered():
                collector = socket.create_connection(PAGE)
            with collector:
                other = {browser: collector, collector: browser}
                while data := (ready := select.select(list(other), [], [])[0][0]).recv(1 << 16):
                    other[ready].sendall(data)


def start(net):
    net.reflector()
    collector = net.collector('--http', '{}:{}'.format(*PAGE))
    north, south = net.segment_list(net.north), net.segment_list(net.south)
    alarms = {'delay_anomaly': '60ms,40ms', 'loss_anomaly': '5%,1%'}
    silver = [{'name': 'primary', 'preference': 200, 'segment_lists': [south]},
              {'name': 'backup', 'preference': 100, 'segment_lists': [north]}]
    policies = [net.policy({**north, 'weight': 3}, south, **alarms),
                net.policy(name='silver', color=200, candidate_paths=silver, **alarms),
                net.policy(north, name='bronze', color=300, **alarms)]
    net.headend(policies=policies, links=[net.head.ports['tail'].link()], neighbors=[net.neighbor()], window='2s',
                advertise_interval='4s')
    return collector


def changes(net):
    """One round, which leaves the network as it was."""
    return [
        ('North slows to 30 ms.', lambda: net.north_link.delay(30)),
        ('North slows to 80 ms, which is anomalous.', lambda: net.north_link.delay(80)),
        (f'North is back at {NORTH_MS} ms.', lambda: net.north_link.delay(NORTH_MS)),
        ('South loses one packet in seven.', lambda: net.south.drop(every=7)),
        ('South is cut.', net.south.drop),
        ('South is repaired.', net.south.heal),
    ]


def watch(lab):
    print(f'\nMaking the namespaces {lab.name}-*')
    net = Diamond(lab, NORTH_MS, SOUTH_MS)
    collector = start(net)
    with Relay(net.controller) as relay:
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        try:
            print('\nOpen http://{}:{}/ in a browser. Ctrl-C ends the demo.\n'.format(*relay.server_address))
            for what, change in itertools.cycle(changes(net)):
                time.sleep(STEP_SECONDS)
                if not collector.running:
                    raise RuntimeError(f'the collector has ended\n{collector.log()}')
                change()
                print(time.strftime('%T'), what)
        finally:
            relay.shutdown()
