uses = ['os', 'config', 'host', 'damping', 'bgpls', 'bgp', 'monitor']
libraries = []
sources = ['frr_export.cpp', 'link_params.cpp', 'link_state.cpp', 'links.cpp']
