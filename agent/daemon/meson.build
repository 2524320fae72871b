uses = ['os', 'config', 'bgp', 'datapath', 'reflector', 'control', 'policy', 'link', 'discover']
libraries = []
sources = ['daemon.cpp']
