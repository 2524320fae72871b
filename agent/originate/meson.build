sources = files('connection.cpp', 'peer.cpp', 'sequence_file.cpp', 'speaker.cpp', 'tcp.cpp')
