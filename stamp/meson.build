uses = ['wire']
libraries = [dependency('libcrypto')]
sources = ['csid.cpp', 'encapsulation.cpp', 'icmp.cpp', 'packet.cpp', 'reflector.cpp', 'reflector_tlvs.cpp',
  'sender.cpp', 'sender_tlvs.cpp', 'session.cpp', 'timestamp.cpp', 'window.cpp']
