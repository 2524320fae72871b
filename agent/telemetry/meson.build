agent_sources += files('outlet.cpp', 'sink.cpp')
