uses = ['wire', 'bgpls', 'os']
libraries = []
sources = ['connection.cpp', 'inbound.cpp', 'peer.cpp', 'sequence_file.cpp', 'speaker.cpp', 'tcp.cpp']
