agent = declare_dependency(dependencies: [folder['daemon'], folder['cli']])
agent_headers = agent.partial_dependency(compile_args: true, includes: true)

subdir('unit')
subdir('lab/host')
subdir('bpf')
subdir('bench')
subdir('fuzz')

# Meson takes status 77 for a skip, which CI does not allow.
as_root = '''
  [ "$(id -u)" = 0 ] && exec "$0" --built "$1"
  echo "the $1 tests need root: sudo tests/run $1"
  [ "$CI" = true ] && exit 1 || exit 77'''
foreach suite : ['lab', 'interop']
  test(suite, find_program('sh'), args: ['-c', as_root, files('run'), suite],
    env: {'SRPMD_BUILD': meson.project_build_root()}, is_parallel: false, timeout: 1800)
endforeach
