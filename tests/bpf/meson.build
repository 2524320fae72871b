bpf_tests = executable('bpf-tests', 'main.cpp', 'datapath_test.cpp', 'reflector_test.cpp', 'segments_test.cpp',
  'sender_test.cpp', dependencies: [agent, dependency('libcap')], override_options: ['optimization=0'])
test('bpf', bpf_tests, timeout: 600)
