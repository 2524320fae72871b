sources = files('catalog_test.cpp')
