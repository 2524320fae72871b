agent_sources += files('bgp_events.cpp', 'bgp_flags.cpp', 'bgp_text.cpp', 'collect.cpp', 'decode.cpp', 'schema.cpp',
  'table.cpp')
agent_sources += files('client.cpp', 'control_server.cpp', 'counters.cpp', 'doctor.cpp', 'http.cpp',
  'metrics_server.cpp', 'prometheus.cpp', 'protocol.cpp', 'query.cpp', 'reading.cpp', 'request_server.cpp', 'show.cpp',
  'show_json.cpp', 'show_text.cpp', 'watch.cpp')
agent_sources += files('recording.cpp', 'replay.cpp', 'replayer.cpp')
agent_sources += files('captures.cpp', 'probe.cpp', 'probe_report.cpp')
agent_needs += dependency('libpcap')
