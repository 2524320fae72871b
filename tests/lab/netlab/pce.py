"""Just enough of a PCE to initiate an SR-MPLS path in pathd (RFC 5440, RFC 8281 and RFC 8664)."""
import socket
import struct

from .process import PATIENCE

PORT = 4189
OPEN, KEEPALIVE, REPORT, INITIATE = 1, 2, 10, 12
SEGMENT_ROUTING = 1  # the path setup type


def tlv(kind, value):
    return struct.pack('!HH', kind, len(value)) + value + bytes(-len(value) % 4)


def pcep_object(kind, body):
    return struct.pack('!BBH', kind, 0x10, 4 + len(body)) + body


def open_object():
    """With a dead timer of four minutes, a test needs to send no further keepalive."""
    update_and_instantiate = tlv(16, struct.pack('!I', 0x5))
    setup_types = tlv(34, struct.pack('!IB3x', 1, SEGMENT_ROUTING) + tlv(26, bytes(4)))
    return pcep_object(1, bytes([0x20, 60, 240, 1]) + update_and_instantiate + setup_types)


def path_objects(name, headend, endpoint, color, binding_sid, labels):
    """pathd takes the color and the binding SID in Cisco's encodings only."""
    srp = pcep_object(33, struct.pack('!II', 0, 1) + tlv(28, struct.pack('!I', SEGMENT_ROUTING)))
    delegated_and_up = struct.pack('!I', 0x9)
    cisco_binding_sid = tlv(65505, struct.pack('!HI', 0, binding_sid << 12))
    lsp = pcep_object(32, delegated_and_up + tlv(17, name.encode()) + cisco_binding_sid)
    endpoints = pcep_object(4, socket.inet_aton(headend) + socket.inet_aton(endpoint))
    label_without_nai = 0x9
    ero = pcep_object(7, b''.join(struct.pack('!BBHI', 36, 8, label_without_nai, label << 12) for label in labels))
    cisco_color = pcep_object(34, struct.pack('!I', 9) + tlv(1, struct.pack('!I', color)))
    return srp + lsp + endpoints + ero + cisco_color


class Pce:
    """A context manager that listens on a host, for one PCC."""

    def __init__(self, host, address):
        with host.entered():
            self._listener = socket.create_server((address, PORT))
        self._listener.settimeout(PATIENCE)
        self._session = None

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._listener.close()
        if self._session:
            self._session.close()

    def accept(self):
        """Opens the session, and waits for the end of the PCC's reports, which has the PLSP-ID 0."""
        self._session, _ = self._listener.accept()
        self._session.settimeout(PATIENCE)
        self._send(OPEN, open_object())
        self._receive(OPEN)
        self._send(KEEPALIVE)
        while not self._ends_synchronization(self._receive(REPORT)):
            pass

    def initiate(self, **path):
        self._send(INITIATE, path_objects(**path))

    @staticmethod
    def _ends_synchronization(report):
        return report[0] == 32 and int.from_bytes(report[4:8], 'big') >> 12 == 0

    def _send(self, kind, body=b''):
        self._session.sendall(struct.pack('!BBH', 0x20, kind, 4 + len(body)) + body)

    def _receive(self, wanted):
        while True:
            _, kind, length = struct.unpack('!BBH', self._read(4))
            body = self._read(length - 4)
            if kind == wanted:
                return body

    def _read(self, size):
        data = b''
        while len(data) < size:
            if not (more := self._session.recv(size - len(data))):
                raise ConnectionError('the PCC has closed the session')
            data += more
        return data
