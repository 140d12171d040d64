# The manual: its examples, the runner of those, and its links and names.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
add_test(NAME docs/examples COMMAND ${SYSTEM_PYTHON} -B examples.py)
add_test(NAME docs/runner COMMAND ${SYSTEM_PYTHON} -B -m unittest -v test_examples)
add_test(NAME docs/references COMMAND ${SYSTEM_PYTHON} -B -m unittest -v test_references)

set(environment STRATA_BUILD=${PROJECT_BINARY_DIR} STRATA_LUA=${lua} STRATA_CC=${CMAKE_C_COMPILER}
  STRATA_SANITIZE=${STRATA_SANITIZE})
set_tests_properties(docs/examples docs/runner docs/references PROPERTIES
  WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR} ENVIRONMENT "${environment}" TIMEOUT 900)
