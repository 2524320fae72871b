project('srpmd', 'cpp', version: '0.1.0', license: 'MIT', meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'optimization=2', 'debug=false', 'sbindir=sbin', 'b_pie=true'])

# Designated initializers leave members at their defaults on purpose.
add_project_arguments('-Wshadow', '-Wno-missing-field-initializers',
  '-DSRPMD_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')

# The daemon reads packets from anywhere, with privileges.
add_project_arguments('-D_GLIBCXX_ASSERTIONS', '-D_FORTIFY_SOURCE=2', '-fstack-protector-strong', language: 'cpp')
add_project_link_arguments('-Wl,-z,relro,-z,now', language: 'cpp')

wire = declare_dependency(include_directories: '.', dependencies: dependency('fmt'))
json = dependency('nlohmann_json')

subdir('stamp')
subdir('bgpls')
subdir('bpf')
subdir('agent')

srpmd = executable('srpmd', 'agent/srpmd.cpp', 'agent/daemon.cpp', dependencies: agent, install: true,
  install_dir: get_option('sbindir'))
srpmctl = executable('srpmctl', 'agent/srpmctl.cpp', dependencies: agent, install: true)

subdir('packaging')
subdir('tests')
