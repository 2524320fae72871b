uses = ['config', 'host', 'damping', 'bgp', 'monitor']
libraries = []
sources = ['link_state.cpp', 'links.cpp']
