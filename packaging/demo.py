"""The story that packaging/demo tells, on the network of the lab tests."""
import signal
import sys

from demo_watch import watch
from netlab import SRPMCTL, Diamond, Lab

NORTH_MS, SOUTH_MS, DEGRADED_MS = 10, 25, 200
ANOMALY = '150ms,100ms'

INTRODUCTION = f'''
                   ┌── north, {NORTH_MS} ms ──┐
  controller ── head                  tail        replies come back on a direct link
                   └── south, {SOUTH_MS} ms ──┘

  head        srpmd: probes the two SRv6 segment lists of policy "gold", and speaks BGP-LS
  tail        srpmd --reflect
  controller  srpmctl collect: everything indented below is what it receives over BGP
'''


class Screen:
    """Relays the collector's output."""

    def __init__(self, collector):
        self.collector = collector
        self.shown = 0

    def show_until(self, what, condition):
        """Stops after the first announcement whose table satisfies the condition."""
        def relay():
            text = self.collector.stdout[self.shown:]
            self.shown += len(text)
            for line in text.splitlines():
                print(f'    {line}')
            return any(map(condition, text.split(' announce ')[1:]))
        self.collector.wait_for(relay, what)


def tell(lab):
    print(f'\nMaking the namespaces {lab.name}-*')
    net = Diamond(lab, NORTH_MS, SOUTH_MS)
    print(INTRODUCTION)
    net.reflector()
    screen = Screen(net.collector(table=True))
    policy = net.policy(net.segment_list(net.north, weight=3), net.segment_list(net.south), delay_anomaly=ANOMALY)
    head = net.headend(policies=[policy], neighbors=[net.neighbor()], window='2s', advertise_interval='4s')

    print(f'Probing every 10 ms, with {head.expect("start")["timestamps"]} timestamps and '
          f'{"wirefilter" if net.north_link.wirefilter else "netem"} for the delays.\n'
          'The route arrives at once, and its measurements after the first window.\n')
    screen.show_until('the first measurements', lambda table: 'round trip' in table)

    print(f'\nDegrading north to {DEGRADED_MS} ms. With delay-anomaly {ANOMALY}, that sets the A bit: (A).\n')
    net.north_link.delay(DEGRADED_MS)
    screen.show_until('the A bit', lambda table: '(A)' in table)

    print('\nRepairing north. The A bit waits for advertise-interval, so that a flapping path stays flagged.\n')
    net.north_link.delay(NORTH_MS)
    screen.show_until('the A bit to clear', lambda table: '(A)' not in table)

    print('\nCutting south off. srpmd probes the tail by other ways, to find out what the silence means.\n')
    net.south.ip(f'route replace blackhole {net.tail.ipv6}')
    screen.show_until('the loss', lambda table: table.count('(A)') >= 2)
    down = head.expect('liveness', lambda event: 'failed_segment' in event)
    print(f'\nThe headend reports the cause {down["cause"]}, at segment {down["failed_segment"]}.',
          'srpmctl trace agrees:\n')
    print(net.head.run(SRPMCTL, 'trace', '-i', '10ms', '--segments', net.south.ipv6, net.tail.ipv6, check=False).stdout,
          end='')


def main():
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        signal.signal(number, lambda number, frame: sys.exit(128 + number))
    try:
        with Lab() as lab:
            (watch if '--watch' in sys.argv else tell)(lab)
    except (RuntimeError, OSError) as error:
        sys.exit(f'demo: {error}')
    print('\nDone. The namespaces and their processes are gone.')


if __name__ == '__main__':
    main()
