project('srpmd', 'cpp', version: '0.2.0', license: 'MIT', meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'warning_level=2', 'optimization=2', 'debug=false', 'sbindir=sbin', 'b_pie=true'])

# Designated initializers leave members at their defaults on purpose.
add_project_arguments('-Wshadow', '-Wno-missing-field-initializers',
  '-DSRPMD_VERSION="@0@"'.format(meson.project_version()), language: 'cpp')

# The daemon reads packets from anywhere, with privileges.
add_project_arguments('-D_GLIBCXX_ASSERTIONS', '-D_FORTIFY_SOURCE=2', '-fstack-protector-strong', language: 'cpp')
add_project_link_arguments('-Wl,-z,relro,-z,now', language: 'cpp')

wire = declare_dependency(include_directories: '.', dependencies: dependency('fmt'))
subdir('bpf')
folder = {'wire': wire, 'bpf': bpf}

# Each folder's meson.build names the folders that it uses, which must come earlier here, its libraries and its sources.
# The value says how far to optimize: fully where each probe or route passes, and for size elsewhere.
foreach path, optimization : {
  'stamp': '2', 'bgpls': 's', 'agent/os': 's', 'agent/config': 's', 'agent/host': 's', 'agent/damping': '2',
  'agent/telemetry': '2', 'agent/bgp': 's', 'agent/forwarding': 's', 'agent/datapath': '2', 'agent/probe': '2',
  'agent/reflector': 's', 'agent/status': 's', 'agent/control': 's', 'agent/monitor': '2', 'agent/policy': 's',
  'agent/link': 's', 'agent/discover': 's', 'agent/daemon': 's', 'agent/cli': 's'}
  subdir(path)
  name = path.split('/')[-1]
  needs = libraries
  foreach used : uses
    needs += folder[used]
  endforeach
  # A folder is one translation unit, since most of a file's time would go to the same headers and templates. Meson's
  # own unity builds have absolute paths, which keep ccache from serving another copy of the tree.
  includes = []
  foreach source : sources
    includes += '#include "@0@" // NOLINT(bugprone-suspicious-include)'.format(path / source)
  endforeach
  unit = configure_file(input: 'packaging/unit.cpp.in', output: name + '.cpp',
    configuration: {'includes': '\n'.join(includes)})
  level = get_option('optimization') == '2' ? optimization : get_option('optimization')
  folder += {name: declare_dependency(dependencies: needs,
    link_with: static_library(name, unit, dependencies: needs, override_options: ['optimization=' + level]))}
endforeach

srpmd = executable('srpmd', 'agent/daemon/main.cpp', dependencies: folder['daemon'], install: true,
  install_dir: get_option('sbindir'))
srpmctl = executable('srpmctl', 'agent/cli/main.cpp', dependencies: folder['cli'], install: true)

subdir('packaging')
subdir('tests')
