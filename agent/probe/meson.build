uses = ['wire', 'stamp', 'bpf', 'os', 'host', 'forwarding', 'datapath']
libraries = []
sources = ['prober.cpp', 'replies.cpp', 'session.cpp']
