uses = ['wire']
libraries = []
sources = ['link_tlvs.cpp', 'message.cpp', 'metric_tlvs.cpp', 'peering.cpp', 'policy_tlvs.cpp', 'received.cpp',
  'received_link.cpp', 'rejections.cpp', 'route_queue.cpp', 'route_table.cpp', 'session.cpp', 'sr_policy.cpp',
  'tlv.cpp', 'topology.cpp', 'update.cpp']
