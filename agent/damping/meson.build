uses = ['wire', 'stamp', 'bgpls', 'config']
libraries = []
sources = ['detectors.cpp', 'evidence.cpp', 'gauge.cpp', 'list.cpp', 'pulse.cpp', 'rollup.cpp', 'route.cpp',
  'utilization.cpp']
