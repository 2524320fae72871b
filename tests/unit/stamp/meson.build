sources = files('codec_test.cpp', 'csid_test.cpp', 'icmp_test.cpp', 'reflector_test.cpp', 'sender_test.cpp',
  'window_test.cpp')
