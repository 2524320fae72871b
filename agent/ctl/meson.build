agent_sources += files('bgp_events.cpp', 'bgp_flags.cpp', 'bgp_text.cpp', 'collect.cpp', 'decode.cpp', 'schema.cpp',
  'table.cpp')
agent_sources += files('control_server.cpp', 'http.cpp', 'metrics_server.cpp', 'prometheus.cpp', 'protocol.cpp',
  'request_server.cpp')
