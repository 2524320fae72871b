sources = files('clock_test.cpp')
