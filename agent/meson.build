subdir('os')

agent_sources = []
subdir('ctl')
subdir('originate')

agent_needs = [os, bgpls, json]
agent = declare_dependency(dependencies: agent_needs,
  link_with: static_library('agent', agent_sources, dependencies: agent_needs))
