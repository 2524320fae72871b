sources = files('diagnosis_test.cpp', 'scheduler_test.cpp', 'steps_test.cpp')
