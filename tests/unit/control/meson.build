sources = files('server_test.cpp', 'show_test.cpp', 'sink_test.cpp')
