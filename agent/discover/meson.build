sources = files('catalog.cpp', 'discovery.cpp', 'frr.cpp', 'kernel.cpp', 'kernel_routes.cpp', 'pathd.cpp',
  'profiles.cpp', 'signaled.cpp')
