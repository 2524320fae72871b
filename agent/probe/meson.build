uses = ['wire', 'stamp', 'bpf', 'os', 'config', 'host', 'forwarding', 'datapath']
libraries = []
sources = ['checks.cpp', 'diagnosis.cpp', 'finding.cpp', 'prober.cpp', 'reflectors.cpp', 'replies.cpp',
  'reply_ports.cpp', 'results.cpp', 'sending.cpp', 'session.cpp']
