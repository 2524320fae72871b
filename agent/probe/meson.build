agent_sources += files('datapath.cpp')
