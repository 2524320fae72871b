sources = files('adjacencies_test.cpp', 'catalog_test.cpp', 'kernel_routes_test.cpp', 'pathd_test.cpp',
  'segment_types_test.cpp')
