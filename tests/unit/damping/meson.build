sources = files('events_test.cpp', 'property_test.cpp', 'route_test.cpp', 'scenario_test.cpp', 'silence_test.cpp')

# It makes tens of millions of probes, so it is optimized as the product is.
scenario = static_library('scenario', 'scenario.cpp', dependencies: wire)
