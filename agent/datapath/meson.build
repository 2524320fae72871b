uses = ['wire', 'stamp', 'bpf', 'os', 'config', 'host', 'forwarding']
libraries = []
sources = ['datapath.cpp', 'local_sids.cpp', 'tap.cpp', 'transmitter.cpp', 'udp_socket.cpp']
