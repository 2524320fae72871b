<<<<<<< HEAD
agent_sources += files('bgp_events.cpp', 'bgp_flags.cpp', 'bgp_text.cpp', 'collect.cpp', 'decode.cpp', 'schema.cpp',
  'table.cpp')
agent_sources += files('control_server.cpp', 'http.cpp', 'metrics_server.cpp', 'prometheus.cpp', 'protocol.cpp',
  'request_server.cpp')
=======
agent_sources += files('bgp_events.cpp', 'bgp_flags.cpp', 'bgp_text.cpp', 'collect.cpp', 'decode.cpp', 'table.cpp')
agent_sources += files('client.cpp', 'control_server.cpp', 'counters.cpp', 'doctor.cpp', 'http.cpp',
  'metrics_server.cpp', 'prometheus.cpp', 'protocol.cpp', 'query.cpp', 'reading.cpp', 'request_server.cpp', 'show.cpp',
  'show_json.cpp', 'show_text.cpp', 'watch.cpp')
>>>>>>> 2dd33a0 (Let an operator inspect the daemon and check the host)
