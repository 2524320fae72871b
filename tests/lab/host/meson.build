host_tests = executable('host-tests', 'main.cpp', 'network_test.cpp', 'prober_test.cpp', 'table_test.cpp',
  dependencies: agent, override_options: ['optimization=0'])
test('host', host_tests, timeout: 600)
