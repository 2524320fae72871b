"""A scripted BGP neighbor, for saying what no well-behaved one would."""
import itertools
import socket
import struct

from .process import PATIENCE

OPEN, UPDATE, NOTIFICATION, KEEPALIVE = 1, 2, 3, 4
END_OF_RIB_SIZE = 29


def message(kind, body=b''):
    return b'\xff' * 16 + struct.pack('!HB', 19 + len(body), kind) + body


def update(attributes):
    """From path attributes by type, each sent as optional."""
    packed = b''.join(struct.pack('!BBH', 0x90, kind, len(value)) + value for kind, value in attributes.items())
    return message(UPDATE, struct.pack('!HH', 0, len(packed)) + packed)


class ScriptedNeighbor:
    """Listens on the controller, as the neighbor of Diamond.neighbor()."""

    def __init__(self, net, families=((16388, 71),), hold_time=0, port=None):
        self.asn, self.families, self.hold_time = net.ASN, families, hold_time
        with net.controller.entered():
            self.listener = socket.create_server((net.controller_port.ipv6, port or net.neighbor()['port']),
                                                 family=socket.AF_INET6)
        self.listener.settimeout(PATIENCE)
        self.socket = None

    def accept(self, more_capabilities=b''):
        self.socket = self.listener.accept()[0]
        self.socket.settimeout(PATIENCE)
        capabilities = b''.join(struct.pack('!BBHBB', 1, 4, afi, 0, safi) for afi, safi in self.families)
        capabilities += struct.pack('!BBI', 65, 4, self.asn) + more_capabilities
        fixed = struct.pack('!BHH4sBBB', 4, self.asn, self.hold_time, bytes([192, 0, 2, 254]),
                            len(capabilities) + 2, 2, len(capabilities))
        self.send(message(OPEN, fixed + capabilities) + message(KEEPALIVE))
        return self

    def send(self, data):
        self.socket.sendall(data)

    def _read(self, size):
        data = b''
        while len(data) < size:
            if not (more := self.socket.recv(size - len(data))):
                raise EOFError('srpmd closed the connection')
            data += more
        return data

    def receive(self, kind=UPDATE, having=b''):
        """The next whole message of a kind that contains these octets."""
        while True:
            header = self._read(19)
            whole = header + self._read(int.from_bytes(header[16:18], 'big') - 19)
            if header[18] == kind and having in whole:
                return whole

    def receive_table(self):
        """The UPDATEs before End-of-RIB."""
        return list(itertools.takewhile(lambda each: len(each) > END_OF_RIB_SIZE, iter(self.receive, None)))

    def end_of_rib(self, afi, safi):
        self.send(update({15: struct.pack('!HB', afi, safi)}))

    def reset(self):
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack('ii', 1, 0))
        self.socket.close()
