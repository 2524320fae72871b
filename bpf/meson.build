libbpf = dependency('libbpf', version: '>=1.1')
bpftool = find_program('bpftool', '/usr/sbin/bpftool')

# The kernel's headers include <asm/types.h>, which Debian keeps in a folder for each architecture.
multiarch = run_command(meson.get_compiler('cpp').cmd_array(), '-print-multiarch', check: false).stdout().strip()
if multiarch == '' # Clang does not say
  multiarch = host_machine.cpu_family() + '-linux-gnu'
endif

bpf_object = custom_target(input: 'srpmd.bpf.c', output: 'srpmd.debug.o', depfile: 'srpmd.debug.d',
  command: [find_program('clang'), '-target', 'bpf', '-mcpu=v3', '-std=gnu11', '-O2', '-g', '-fno-strict-aliasing',
    '-Wall', '-Wextra', get_option('werror') ? ['-Werror'] : [],
    '-fdebug-prefix-map=@0@=.'.format(meson.project_build_root()),
    '-idirafter', '/usr/include' / multiarch, '-idirafter', libbpf.get_variable('includedir'),
    '-MD', '-MF', '@DEPFILE@', '-c', '@INPUT@', '-o', '@OUTPUT@'])

# Linking keeps the BTF and drops the DWARF.
bpf_linked = custom_target(input: bpf_object, output: 'srpmd.bpf.o',
  command: [bpftool, 'gen', 'object', '@OUTPUT@', '@INPUT@'])
bpf_skeleton = custom_target(input: bpf_linked, output: 'srpmd.skel.h', capture: true,
  command: [bpftool, 'gen', 'skeleton', '@INPUT@', 'name', 'srpmd_bpf'])

bpf_needs = [libbpf, wire]
bpf = declare_dependency(dependencies: bpf_needs,
  link_with: static_library('bpf-loader', 'hooks.cpp', 'programs.cpp', bpf_skeleton, dependencies: bpf_needs))
