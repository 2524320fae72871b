sources = files('events.cpp', 'json_writer.cpp', 'outlet.cpp', 'sink.cpp')
