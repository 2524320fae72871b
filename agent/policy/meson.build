uses = ['os', 'config', 'bgp', 'monitor']
libraries = []
sources = ['election.cpp', 'table.cpp']
