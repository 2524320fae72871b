subdir('os')

agent_sources = []
agent_needs = [os, stamp, bgpls, bpf, json]
foreach stage : ['config', 'host', 'policy', 'probe', 'damping', 'originate', 'telemetry', 'ctl']
  subdir(stage)
endforeach

agent = declare_dependency(dependencies: agent_needs,
  link_with: static_library('agent', agent_sources, dependencies: agent_needs))
