# Only Clang has libFuzzer. tests/fuzz/run makes a build directory for this, with the instrumentation switched on.
if '-fsanitize=fuzzer-no-link' in get_option('cpp_args')
  parsers = files('../../agent/ctl/http.cpp', '../../agent/ctl/protocol.cpp', '../../agent/ctl/recording.cpp',
    '../../agent/discover/catalog.cpp', '../../agent/discover/pathd.cpp', '../../agent/discover/profiles.cpp',
    '../../agent/discover/signaled.cpp', '../../agent/os/flags.cpp', '../../agent/os/log.cpp',
    '../../agent/os/socket.cpp')
  executable('fuzz', 'targets.cpp', parsers, link_args: '-fsanitize=fuzzer',
    objects: stage_libraries['config'].extract_all_objects(recursive: false),
    dependencies: [stamp, bgpls, json, program_options])
else
  # So that the usual compiler and the linter see it too.
  static_library('fuzz-targets', 'targets.cpp', dependencies: agent_needs, override_options: ['optimization=0'])
endif
