stamp_needs = [wire, dependency('libcrypto')]
stamp = declare_dependency(dependencies: stamp_needs, link_with: static_library('stamp',
  'csid.cpp', 'encapsulation.cpp', 'packet.cpp', 'reflector.cpp', 'reflector_tlvs.cpp', 'sender.cpp',
  'sender_tlvs.cpp', 'session.cpp', 'timestamp.cpp', 'window.cpp', dependencies: stamp_needs))
