"""A seeded mix of faults and reloads, after which the receiver's table must equal the daemon's."""
import os
import random
import re
import time
from pathlib import Path

from .bgp import ScriptedNeighbor, update
from .diamond import Diamond
from .faults import chain_ended, flood, south_deleted, stopped
from .product import SRPMCTL, Srpmd

CANARY = 1  # the color of a list that no fault touches: it needs no reflector, and never crosses south


class Soak:
    def __init__(self, lab, seed):
        self.chance, self.net = random.Random(seed), Diamond(lab)
        net, disk = self.net, lab.path('disk')
        disk.mkdir()
        self.reflector, self.collector = net.reflector(), net.collector()
        self.neighbor = ScriptedNeighbor(net, port=1180)
        self.head = Srpmd(net.head, '--attach', 'clsact', config=net.settings(
            policies=self.policies(), links=[net.head.ports['south'].link()], probe_interval='50ms',
            neighbors=[net.neighbor(max_update_rate=0), net.neighbor(port=1180)], telemetry=str(disk / 'events')),
            under=['unshare', '--mount', 'sh', '-c', 'mount -t tmpfs -o size=4m none "$0" && exec "$@"', disk])
        self.disk = Path(f'/proc/{self.head.pid}/root{disk}')
        self.collector.measured_route(color=CANARY)
        self.collectors = [self.collector]
        self.faults = [self.stop, self.overflow, self.end_chain, self.remake_interface, self.flap_route,
                       self.restart_reflector, self.restart_collector, self.reset_neighbor, self.fill_disk,
                       self.reload, self.reload_bad_file]

    def policies(self):
        net, chance = self.net, self.chance
        canary = {'color': CANARY, 'endpoint': net.north.ipv6, 'segments': [net.north.ipv6], 'mode': 'loopback'}
        return [canary, *(net.policy(*(net.segment_list(transit, weight=chance.randint(1, 3))
                                       for transit in chance.sample([net.north, net.south], chance.randint(1, 2))),
                                     color=color, dscp=chance.choice([0, 46]))
                          for color in chance.sample(range(2, 40), 25))]

    def pause(self, longest=1.0):
        time.sleep(self.chance.uniform(0, longest))

    def stop(self):
        with stopped(self.head):
            time.sleep(1.5)

    def overflow(self):
        with stopped(self.head):
            flood(self.net, self.head, 30_000)

    def end_chain(self):
        with chain_ended(self.net.head, 'north', self.chance.choice(['ingress', 'egress'])):
            self.pause()

    def remake_interface(self):
        with south_deleted(self.net):
            self.pause()

    def flap_route(self):
        self.net.head.ip('route delete 2001:db8:3::/48')
        self.pause()
        self.net.head.route('2001:db8:3::/48', via=self.net.south)

    def restart_reflector(self):
        self.reflector.kill()
        self.pause(2)
        self.reflector = self.net.reflector()

    def restart_collector(self):
        self.collector.kill()
        self.head.wait_neighbor_refuses()  # a faster restart cannot be told from a session that rejects our routes
        self.collector = self.net.collector()
        self.collectors.append(self.collector)

    def reset_neighbor(self):
        self.neighbor.accept().send(update({29: bytes(100)})[:self.chance.randint(1, 100)])
        self.neighbor.reset()

    def fill_disk(self):
        self.net.head.run('sh', '-c', f'head -c 4m /dev/zero >{self.disk}/ballast', check=False)
        self.pause(2)
        for name in 'ballast', 'events':
            os.truncate(self.disk / name, 0)

    def reload(self):
        self.head.reload(policies=self.policies())

    def reload_bad_file(self):
        self.head.config_file.write_text('{"window": 1')
        assert self.net.head.run(SRPMCTL, 'reload', '--control-socket', self.head.control_socket,
                                 check=False).returncode == 2

    def received(self):
        table = {}
        for event in self.collector.history():
            if event['event'] == 'session':
                table = {}
            elif event.get('type') == 'candidate-path':
                table[event['color']] = event
        return {color: summary(route, lambda each: each) for color, route in table.items()
                if route['event'] == 'announce'}

    def held(self):
        return {path['color']: summary(path, lambda each: each['advertised'])
                for path in self.head.show('policies')['candidate_paths']}

    def differences(self):
        """By color, the paths on which the two tables disagree, or that have a list without a delay."""
        held, received = self.held(), self.received()
        return {color: (held.get(color), received.get(color)) for color in held | received
                if not agree(held.get(color), received.get(color))}

    def reconcile(self):
        """Waits for the tables to agree with every list measured, and gives the memory and the descriptors in use."""
        try:
            self.head.wait_for(lambda: not self.differences(), "the receiver's table to equal the daemon's", timeout=90)
        except TimeoutError as error:
            color, (held, received) = min(self.differences().items())
            raise AssertionError(f'color {color}: the daemon has {held}, and the receiver {received}\n'
                                 f'{self.head.show("policies", color)}') from error
        process = Path(f'/proc/{self.head.pid}')
        # Sockets that the BGP sessions and the queries have open come and go.
        descriptors = min(time.sleep(0.1) or len(os.listdir(process / 'fd')) for _ in range(5))
        kibibytes = int(re.search(r'RssAnon:\s*(\d+)', (process / 'status').read_text())[1])
        return (0 if 'libasan' in (process / 'maps').read_text() else kibibytes), descriptors

    def run(self, seconds):
        """Returns a line of figures. The first round has each fault once, so that every buffer has been used."""
        end = time.monotonic() + seconds
        for fault in self.faults:
            fault()
        before, count = self.reconcile(), len(self.faults)
        while time.monotonic() < end:
            self.chance.choice(self.faults)()
            self.pause(0.3)
            count += 1
        after = self.reconcile()

        totals = self.head.show('policies', CANARY)['candidate_paths'][0]['segment_lists'][0]['totals']
        advertised = [route.get('round_trip', {}) for each in self.collectors
                      for route in each.events('announce', color=CANARY)]
        assert totals['lost'] == 0 and not any(each.get('loss_percent') for each in advertised), totals
        # The path has no delay, and a reply that waited out a stop of the daemon would show up to 1.5 s.
        assert max(each['max_us'] for each in advertised if 'max_us' in each) < 100_000
        assert after[0] <= before[0] + 1024 and after[1] <= before[1] + 1, (before, after)
        return (f'{count} faults; the tables agree; 0 of {totals["sent"]} probes on the untouched list were lost; '
                f'heap {before[0]} to {after[0]} KiB; descriptors {before[1]} to {after[1]}')


def summary(path, values):
    """What a route and the daemon's status of a path both say: its state, and its own and its lists' delays."""
    lists = path['segment_lists']
    return ((path['valid'], path['active'], [(each['weight'], each['segments']) for each in lists]),
            [values(each).get('round_trip', {}).get('avg_us') for each in [path, *lists]])


def agree(held, received):
    """The wire has whole microseconds."""
    return (held and received and held[0] == received[0] and None not in held[1] + received[1] and
            all(abs(ours - theirs) <= 0.5 for ours, theirs in zip(held[1], received[1])))
