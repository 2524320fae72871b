project('srpmd', 'cpp', version: '0.1.0', license: 'MIT', meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'optimization=2', 'debug=false', 'sbindir=sbin'])

# Designated initializers leave members at their defaults on purpose.
add_project_arguments('-Wshadow', '-Wno-missing-field-initializers', '-D_GLIBCXX_ASSERTIONS',
  '-DSRPMD_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')

wire = declare_dependency(include_directories: '.', dependencies: dependency('fmt'))
json = dependency('nlohmann_json')

subdir('stamp')
subdir('bgpls')
subdir('bpf')
subdir('agent')

srpmd = executable('srpmd', 'agent/srpmd.cpp', 'agent/daemon.cpp', dependencies: agent, install: true,
  install_dir: get_option('sbindir'))
srpmctl = executable('srpmctl', 'agent/srpmctl.cpp', dependencies: agent, install: true)

subdir('tests')
