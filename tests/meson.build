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
foreach folder : ['lab', 'interop']
  test(folder, find_program('sh'), args: ['-c', as_root, files('run'), folder],
    env: {'SRPMD_BUILD': meson.project_build_root()}, is_parallel: false, timeout: 1800)
endforeach
