uses = ['os', 'status']
libraries = [dependency('nlohmann_json')]
sources = ['control_server.cpp', 'http.cpp', 'http_server.cpp', 'metrics_server.cpp', 'protocol.cpp',
  'request_server.cpp']
