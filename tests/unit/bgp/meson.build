sources = files('command_test.cpp', 'link_test.cpp', 'message_test.cpp', 'queue_test.cpp', 'rejections_test.cpp',
  'route_test.cpp', 'session_test.cpp', 'speaker_test.cpp')
