uses = ['wire', 'stamp', 'bgpls', 'bpf', 'os', 'config', 'host', 'damping', 'telemetry', 'bgp', 'forwarding',
  'datapath', 'probe', 'status', 'control', 'link']
libraries = [dependency('nlohmann_json'), dependency('libpcap')]
sources = ['client.cpp', 'collect/collect.cpp', 'collect/metrics.cpp', 'collect/rib.cpp', 'collect/route.cpp',
  'collect/site.cpp', 'common.cpp', 'decode/add_path.cpp', 'decode/bgp_events.cpp', 'decode/bgp_text.cpp',
  'decode/captures.cpp', 'decode/decode.cpp', 'decode/frames.cpp', 'decode/link_state_details.cpp',
  'decode/message_details.cpp', 'decode/reassembly.cpp', 'decode/stamp_packets.cpp', 'decode/tunnel_details.cpp',
  'doctor.cpp', 'probe.cpp', 'probe_report.cpp', 'probing.cpp', 'reload.cpp', 'replay/csv.cpp',
  'replay/csv_heading.cpp', 'replay/ping.cpp', 'replay/recording.cpp', 'replay/replay.cpp', 'replay/replayer.cpp',
  'replay/samples.cpp', 'schema.cpp', 'show.cpp', 'trace.cpp', 'trace_report.cpp', 'watch.cpp']

# The collector's page is part of the program.
page = {}
foreach kind : ['html', 'css', 'js']
  page += {kind: import('fs').read('collect/page.' + kind)}
endforeach
configure_file(input: 'collect/page_files.hpp.in', output: 'page_files.hpp', configuration: page)
