uses = ['config', 'host']
libraries = []
sources = ['forwarding.cpp', 'resolver.cpp', 'target.cpp']
