sources = files('connection.cpp', 'inbound.cpp', 'peer.cpp', 'sequence_file.cpp', 'speaker.cpp', 'tcp.cpp')
