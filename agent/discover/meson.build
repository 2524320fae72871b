uses = ['bgpls', 'os', 'config', 'host', 'bgp', 'probe']
libraries = []
sources = ['catalog.cpp', 'destinations.cpp', 'discovery.cpp', 'frr.cpp', 'kernel.cpp', 'kernel_routes.cpp',
  'locators.cpp', 'pathd.cpp', 'profiles.cpp', 'signaled.cpp']
