subdir('os')

agent_needs = [os, stamp, bgpls, bpf, json, dependency('libmnl'), dependency('libpcap')]
stage_libraries = {}
stages = []
foreach stage : ['ctl', 'config', 'host', 'discover', 'policy', 'probe', 'damping', 'originate', 'telemetry']
  subdir(stage)
  stage_libraries += {stage: static_library(stage, sources, dependencies: agent_needs)}
  stages += stage_libraries[stage]
endforeach

agent = declare_dependency(dependencies: agent_needs, link_with: stages)
