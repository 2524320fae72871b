os_needs = [wire, dependency('threads'), dependency('boost', modules: ['program_options'])]
os = declare_dependency(dependencies: os_needs,
  link_with: static_library('os', 'flags.cpp', 'log.cpp', 'loop.cpp', 'socket.cpp', dependencies: os_needs))
