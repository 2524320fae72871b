uses = ['wire', 'bgpls', 'os', 'damping']
libraries = []
sources = ['events.cpp', 'json_writer.cpp', 'outlet.cpp', 'sink.cpp']
