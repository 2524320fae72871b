uses = ['stamp', 'bgpls', 'config']
libraries = []
sources = ['detectors.cpp', 'evidence.cpp', 'list.cpp', 'liveness.cpp', 'metric_damper.cpp', 'rollup.cpp', 'route.cpp',
  'utilization.cpp']
