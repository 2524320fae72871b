uses = ['os', 'config', 'host', 'damping', 'bgp', 'monitor']
libraries = []
sources = ['frr_export.cpp', 'link_params.cpp', 'link_state.cpp', 'links.cpp']
