sources = files('json_test.cpp', 'export_test.cpp', 'link_test.cpp', 'load_test.cpp', 'policy_test.cpp', 'values_test.cpp')
