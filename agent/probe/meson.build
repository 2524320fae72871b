sources = files('datapath.cpp', 'prober.cpp', 'replies.cpp', 'responder.cpp', 'target.cpp', 'transmitter.cpp',
  'udp_socket.cpp')
