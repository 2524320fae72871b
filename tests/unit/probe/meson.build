sources = files('scheduler_test.cpp')
