uses = ['os', 'config', 'bgp', 'datapath', 'probe', 'reflector', 'control', 'policy', 'link', 'discover']
libraries = []
sources = ['daemon.cpp', 'restart.cpp', 'restart_file.cpp']
