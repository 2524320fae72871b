uses = ['wire', 'stamp', 'bgpls', 'os']
libraries = [dependency('nlohmann_json')]
sources = ['parse/daemon.cpp', 'parse/document.cpp', 'parse/files.cpp', 'parse/json.cpp', 'parse/links.cpp',
  'parse/load.cpp', 'parse/neighbors.cpp', 'parse/overrides.cpp', 'parse/policies.cpp', 'parse/reference.cpp',
  'parse/rules.cpp', 'parse/settings.cpp', 'parse/table.cpp', 'parse/types.cpp', 'parse/values.cpp']
