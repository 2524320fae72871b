uses = ['wire', 'stamp', 'bgpls', 'os', 'config', 'damping', 'telemetry', 'bgp', 'datapath', 'probe']
libraries = []
sources = ['counters.cpp', 'prometheus.cpp', 'reading.cpp', 'show.cpp', 'show_json.cpp', 'show_text.cpp', 'table.cpp']
