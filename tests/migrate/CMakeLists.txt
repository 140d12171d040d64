# Debian's own Python, which is the one that has python3-whisper.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(name graphite kill rrd timeless)
  add_test(NAME migrate/${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest -v test_${name}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(migrate/${name} PROPERTIES ENVIRONMENT STRATA=${PROJECT_BINARY_DIR}/strata)
endforeach()
