uses = ['os', 'host', 'datapath']
libraries = []
sources = ['server.cpp']
