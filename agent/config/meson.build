sources = files('config.cpp', 'daemon.cpp', 'document.cpp', 'files.cpp', 'json.cpp', 'links.cpp', 'neighbors.cpp',
  'overrides.cpp', 'policies.cpp', 'reference.cpp', 'rules.cpp', 'settings.cpp', 'table.cpp', 'types.cpp', 'values.cpp')
