sources = files('pace_test.cpp')
