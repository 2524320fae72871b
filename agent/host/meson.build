uses = ['wire', 'stamp', 'os']
libraries = [dependency('libmnl')]
sources = ['clock.cpp', 'clock_model.cpp', 'interfaces.cpp', 'meter.cpp', 'neighbors.cpp', 'netlink.cpp', 'network.cpp',
  'route.cpp', 'route_follower.cpp', 'routes.cpp']
