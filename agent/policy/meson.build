sources = files('election.cpp', 'monitor.cpp', 'table.cpp')
