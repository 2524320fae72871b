sources = files('election.cpp', 'link_state.cpp', 'links.cpp', 'monitor.cpp', 'table.cpp')
