uses = ['wire']
libraries = [dependency('threads'), dependency('boost', modules: ['program_options']), dependency('libsystemd'),
  dependency('libcap')]
sources = ['child.cpp', 'flags.cpp', 'log.cpp', 'loop.cpp', 'resolver.cpp', 'service.cpp', 'socket.cpp']
