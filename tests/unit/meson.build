# Tests take longer to optimize than to run.
unoptimized = ['optimization=0']

areas = []
foreach area : ['bgp', 'config', 'control', 'damping', 'discover', 'host', 'probe', 'stamp']
  subdir(area)
  areas += static_library(area + '-tests', sources, dependencies: agent_headers, override_options: unoptimized)
endforeach

unit_tests = executable('unit-tests', 'main.cpp', 'wire_test.cpp', dependencies: agent, link_whole: areas,
  link_with: scenario, override_options: unoptimized)
test('unit', unit_tests, timeout: 600)
