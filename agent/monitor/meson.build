uses = ['os', 'host', 'telemetry', 'probe', 'status']
libraries = []
sources = ['monitor.cpp']
