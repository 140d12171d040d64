# The logic, against a receiver in the test's own process.
foreach(name points statement tiers)
  add_executable(test_forward_${name} ${name}.c receiver.c ../unit/engine/rig.c)
  target_include_directories(test_forward_${name} PRIVATE ..)
  target_link_libraries(test_forward_${name} PRIVATE strata_whole PkgConfig::CMOCKA)
  add_test(NAME forward/${name} COMMAND test_forward_${name})
endforeach()
set_tests_properties(forward/points forward/tiers PROPERTIES LABELS threads)

# The program and the example, against servers on loopback.
find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
foreach(name peers tls)
  add_test(NAME forward/${name} COMMAND ${SYSTEM_PYTHON} -B -m unittest -v test_${name}
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(forward/${name} PROPERTIES SKIP_REGULAR_EXPRESSION "OK \\(skipped="
    ENVIRONMENT "STRATA=${PROJECT_BINARY_DIR}/strata;PYTHONPATH=../peers:../spec/server")
endforeach()
