sources = files('bgp_events.cpp', 'bgp_flags.cpp', 'bgp_text.cpp', 'captures.cpp', 'client.cpp', 'collect.cpp',
  'control_server.cpp', 'counters.cpp', 'decode.cpp', 'doctor.cpp', 'http.cpp', 'metrics_server.cpp', 'probe.cpp',
  'probe_report.cpp', 'prometheus.cpp', 'protocol.cpp', 'query.cpp', 'reading.cpp', 'recording.cpp', 'replay.cpp',
  'replayer.cpp', 'request_server.cpp', 'schema.cpp', 'show.cpp', 'show_json.cpp', 'show_text.cpp', 'table.cpp',
  'watch.cpp')
