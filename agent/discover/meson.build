uses = ['wire', 'bgpls', 'os', 'config', 'host', 'bgp', 'probe']
libraries = []
sources = ['adjacencies.cpp', 'catalog.cpp', 'destinations.cpp', 'discovery.cpp', 'frr.cpp', 'frr_links.cpp',
  'kernel.cpp', 'kernel_routes.cpp', 'locators.cpp', 'pathd.cpp', 'profiles.cpp', 'signaled.cpp']
