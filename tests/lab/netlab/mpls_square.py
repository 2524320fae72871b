"""The square with SR-MPLS by IS-IS, and pathd on h."""
from .square import Square

# a has another SRGB than the rest, and b asks not to have its label popped, so h's table pops, swaps and keeps labels.
SRGB_STARTS = {'h': 16000, 'a': 17000, 'b': 16000, 't': 16000}
SID_FLAGS = {'b': 'no-php-flag'}


class MplsSquare(Square):
    """Router number N has the prefix SID index N."""

    def __init__(self, lab):
        super().__init__(lab)
        for router in self.routers.values():
            router.sysctl({'mpls/platform_labels': 20000,
                           **{f'mpls/conf/{name}/input': 1 for name in ('lo', *router.ports)}})
        self.start_frr(h=['pathd'])
        for name, frr in self.frr.items():
            frr.configure(self.isis(name), self.isis_segment_routing(name))
        self.impair()
        self.wait_converged()

    def isis_segment_routing(self, name):
        start = SRGB_STARTS[name]
        return f'''
            router isis 1
             segment-routing on
             segment-routing global-block {start} {start + 999}
             segment-routing prefix {self.routers[name].ipv4}/32 index {self.number(name)} {SID_FLAGS.get(name, '')}
            exit'''

    def traffic_eng(self, *commands):
        self.frr['h'].configure('segment-routing', 'traffic-eng', *commands, 'exit', 'exit')

    def steer(self, destination, binding_sid):
        """Has the client send its packets for a destination under one of h's binding SIDs."""
        self.client.ip(f'route replace {destination} encap mpls {binding_sid} via {self.h.ports["client"].ipv4}')
