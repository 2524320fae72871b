# Only Clang has libFuzzer. tests/fuzz/run makes a build directory for this, with the instrumentation switched on.
if '-fsanitize=fuzzer-no-link' in get_option('cpp_args')
  executable('fuzz', 'targets.cpp', link_args: '-fsanitize=fuzzer', dependencies: agent)
else
  # So that the usual compiler and the linter see it too.
  static_library('fuzz-targets', 'targets.cpp', dependencies: agent_headers, override_options: ['optimization=0'])
endif
