"""Packet captures, taken by tcpdump and decoded by tshark."""
from .process import Process, run


class Capture(Process):
    """The next `count` packets on an interface that fit a pcap filter."""

    def __init__(self, host, interface, count, match=''):
        self.file = host.lab.path('capture.pcap')
        # tcpdump's change of user would cancel the signal that ends it with the lab.
        super().__init__(host, 'tcpdump', '-Z', 'root', '--immediate-mode', '-s', 9300, '-U', '-i', interface,
                         '-c', count, '-w', self.file, match)
        self.expect_log('listening on')

    def packets(self, *fields, where='', options=()):
        """Waits for the capture to fill, and gives a tuple of tshark's field values for each packet."""
        self.wait()
        columns = [word for field in fields for word in ('-e', field)]
        output = run('tshark', '-n', '-r', self.file, '-o', 'udp.check_checksum:TRUE', '-d', 'udp.port==862,twamp.test',
                     *options, '-Y', where, '-T', 'fields', *columns).stdout
        return [tuple(line.split('\t')) for line in output.splitlines()]
