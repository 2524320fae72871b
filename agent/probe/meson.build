sources = files('datapath.cpp', 'forwarding.cpp', 'local_sids.cpp', 'prober.cpp', 'replies.cpp', 'resolver.cpp',
  'responder.cpp', 'tap.cpp', 'target.cpp', 'transmitter.cpp', 'udp_socket.cpp')
