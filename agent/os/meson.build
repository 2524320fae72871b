program_options = dependency('boost', modules: ['program_options'])
os_needs = [wire, dependency('threads'), program_options, dependency('libsystemd'), dependency('libcap')]
os = declare_dependency(dependencies: os_needs,
  link_with: static_library('os', 'child.cpp', 'flags.cpp', 'log.cpp', 'loop.cpp', 'resolver.cpp', 'service.cpp',
    'socket.cpp', dependencies: os_needs))
