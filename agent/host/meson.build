sources = files('clock.cpp', 'clock_model.cpp', 'interfaces.cpp', 'neighbors.cpp', 'netlink.cpp', 'network.cpp',
  'routes.cpp')
