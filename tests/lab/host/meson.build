executable('host-tests', 'network_test.cpp', dependencies: agent, override_options: ['optimization=0'])
