sources = files('connection.cpp', 'peer.cpp', 'speaker.cpp', 'tcp.cpp')
