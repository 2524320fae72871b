subdir('os')

agent_needs = [os, stamp, bgpls, bpf, json, dependency('libmnl'), dependency('libpcap')]
stages = []
foreach stage : ['ctl', 'config', 'host', 'discover', 'policy', 'probe', 'damping', 'originate', 'telemetry']
  subdir(stage)
  stages += static_library(stage, sources, dependencies: agent_needs)
endforeach

agent = declare_dependency(dependencies: agent_needs, link_with: stages)
