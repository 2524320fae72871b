"""BGP messages and capture files, written octet by octet from the RFCs."""
import ipaddress
import json
import struct

from . import SRPMCTL, run

MARKER = b'\xff' * 16
TCP, UDP = 6, 17
FIN, SYN, ACK = 1, 2, 16


def packed(address):
    return ipaddress.ip_address(address).packed


def word(number):
    return struct.pack('!I', number)


def tlv(kind, *parts):
    value = b''.join(parts)
    return struct.pack('!HH', kind, len(value)) + value


def message(kind, body=b''):
    return MARKER + struct.pack('!HB', 19 + len(body), kind) + body


def attribute(kind, value, flags=0x80):
    return struct.pack('!BBH', flags | 0x10, kind, len(value)) + value


def update(*attributes, prefixes=b''):
    joined = b''.join(attributes)
    return message(2, struct.pack('!HH', 0, len(joined)) + joined + prefixes)


def announcement(nlri, *attributes, afi=16388, safi=71, as_path=b''):
    reach = struct.pack('!HBB', afi, safi, 4) + packed('192.0.2.1') + b'\0' + nlri
    return update(attribute(1, b'\0', 0x40), attribute(2, as_path, 0x40), attribute(14, reach), *attributes)


def link_state_nlri(kind, *descriptors, node=b''):
    local = tlv(256, tlv(512, word(65001)), tlv(516, packed('192.0.2.1')), node)
    return tlv(kind, b'\x03', bytes(8), local, *descriptors)


def frame(protocol, payload, source='192.0.2.1', destination='192.0.2.2'):
    """An Ethernet frame, padded to the least size."""
    addresses = packed(source) + packed(destination)
    if ':' in source:
        header = struct.pack('!HIHBB', 0x86dd, 6 << 28, len(payload), protocol, 64)
    else:
        header = struct.pack('!HBBHIBBH', 0x0800, 0x45, 0, 20 + len(payload), 0, 64, protocol, 0)
    return (bytes(12) + header + addresses + payload).ljust(60, b'\0')


def tcp(sequence, data=b'', flags=ACK, ports=(40000, 179), **addresses):
    return frame(TCP, struct.pack('!HHIIBBHI', *ports, sequence % 2**32, 0, 0x50, flags, 65535, 0) + data, **addresses)


def udp(data, ports):
    return frame(UDP, struct.pack('!HHHH', *ports, 8 + len(data), 0) + data)


def write_capture(folder, frames, snap_length=65535):
    file = folder / 'written.pcap'
    with file.open('wb') as out:
        out.write(struct.pack('<IHHIIII', 0xa1b2c3d4, 2, 4, 0, 0, snap_length, 1))
        for second, each in enumerate(frames):
            out.write(struct.pack('<IIII', second, 0, min(len(each), snap_length), len(each)) + each[:snap_length])
    return file


def decoded(*words):
    return [json.loads(line) for line in run(SRPMCTL, 'decode', '--json', *words).stdout.splitlines()]


def tshark_values(file, field, *flags):
    """Every value of the field in the capture, in order."""
    return run('tshark', '-r', file, *flags, '-T', 'fields', '-e', field).stdout.replace(',', ' ').split()
