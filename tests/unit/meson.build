unit_sources = files('main.cpp', 'wire_test.cpp')
unit_libraries = []
foreach area : ['bgp', 'config', 'ctl', 'damping', 'host', 'probe', 'stamp']
  subdir(area)
endforeach

# Tests take longer to optimize than to run.
unit_tests = executable('unit-tests', unit_sources, dependencies: agent, link_with: unit_libraries,
  override_options: ['optimization=0'])
test('unit', unit_tests, timeout: 600)
