sources = files('clock.cpp', 'clock_model.cpp', 'interfaces.cpp', 'meter.cpp', 'neighbors.cpp', 'netlink.cpp',
  'network.cpp', 'routes.cpp')
