find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(name api guard ingest life limits load)
  add_test(NAME spec/server/${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest -v test_${name}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(spec/server/${name} PROPERTIES
    ENVIRONMENT STRATA=${PROJECT_BINARY_DIR}/strata TIMEOUT 600)
endforeach()
set_tests_properties(spec/server/load PROPERTIES LABELS threads)
