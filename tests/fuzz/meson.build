# Only Clang has libFuzzer. tests/fuzz/run makes a build directory for this, with the instrumentation switched on.
if '-fsanitize=fuzzer-no-link' in get_option('cpp_args')
  # Instrumented code is slow to compile, so the folders that are mostly I/O give only their parsers.
  includes = []
  foreach source : ['cli/replay/recording', 'control/http', 'control/protocol', 'discover/catalog', 'discover/pathd',
    'discover/profiles', 'discover/signaled']
    includes += '#include "agent/@0@.cpp"'.format(source)
  endforeach
  parsers = configure_file(input: '../../packaging/unit.cpp.in', output: 'parsers.cpp',
    configuration: {'includes': '\n'.join(includes)})
  executable('fuzz', 'targets.cpp', parsers, link_args: '-fsanitize=fuzzer', dependencies: folder['config'])
else
  # So that the usual compiler and the linter see it too.
  static_library('fuzz-targets', 'targets.cpp', dependencies: agent_headers, override_options: ['optimization=0'])
endif
