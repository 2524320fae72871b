uses = ['config', 'host']
libraries = []
sources = ['forwarding.cpp', 'resolver.cpp', 'steps.cpp', 'target.cpp']
