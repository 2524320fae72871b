agent_sources += files('table.cpp')
