prefix = get_option('prefix')
places = {}
foreach name : ['bindir', 'sbindir', 'sysconfdir']
  places += {name: prefix / get_option(name)}
endforeach
share = get_option('datadir')

configure_file(input: 'systemd/srpmd.service.in', output: 'srpmd.service', configuration: places,
  install_dir: 'lib/systemd/system')
install_data('systemd/srpmd.conf', install_dir: 'lib/sysusers.d')
install_emptydir(get_option('sysconfdir') / 'srpmd')

install_man('man/srpmd.8', 'man/srpmctl.8', 'man/srpmd.json.5')
install_data('completion/srpmd.bash', 'completion/srpmd.bash', rename: ['srpmd', 'srpmctl'],
  install_dir: share / 'bash-completion/completions')
install_data('schemas/config.schema.json', 'schemas/telemetry.schema.json', 'prometheus/alerts.yml',
  install_dir: share / 'srpmd')
install_data('examples/srpmd.json', install_dir: share / 'doc/srpmd/examples')
