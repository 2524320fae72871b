agent_sources += files('bgp_events.cpp', 'bgp_flags.cpp', 'bgp_text.cpp', 'collect.cpp', 'decode.cpp', 'table.cpp')
