unit_sources = files(
  'main.cpp',
  'bgp_command_test.cpp',
  'bgp_message_test.cpp',
  'bgp_queue_test.cpp',
  'bgp_route_test.cpp',
  'bgp_session_test.cpp',
  'speaker_test.cpp',
  'wire_test.cpp',
)
# Tests take longer to optimize than to run.
unit_tests = executable('unit-tests', unit_sources, dependencies: agent, override_options: ['optimization=0'])
test('unit', unit_tests, timeout: 600)
