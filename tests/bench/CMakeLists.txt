# The programs that bench.py runs. Each links only what it measures.
pkg_check_modules(BENCH_SQLITE REQUIRED IMPORTED_TARGET sqlite3)
pkg_check_modules(BENCH_CURL REQUIRED IMPORTED_TARGET libcurl)
pkg_check_modules(BENCH_RRD IMPORTED_TARGET librrd)
find_package(Threads REQUIRED)

add_library(bench_workload STATIC driver.c workload.c)
add_custom_target(bench_programs)
add_dependencies(bench_programs strata)

function(strata_bench_program name)
  add_executable(bench_${name} ${name}.c)
  target_link_libraries(bench_${name} PRIVATE bench_workload Threads::Threads m ${ARGN})
  add_dependencies(bench_programs bench_${name})
endfunction()

strata_bench_program(expect)
strata_bench_program(store strata_static)
strata_bench_program(codec part_codec part_base)
strata_bench_program(http part_base PkgConfig::BENCH_CURL)
strata_bench_program(sqlite PkgConfig::BENCH_SQLITE)
if(BENCH_RRD_FOUND)
  strata_bench_program(rrd PkgConfig::BENCH_RRD)
endif()

# The engines must agree on every answer. No time or size is judged.
if(NOT STRATA_SANITIZE)
  find_program(SYSTEM_PYTHON python3 HINTS /usr/bin REQUIRED)
  add_test(NAME bench/agreement COMMAND ${SYSTEM_PYTHON} -B -m unittest -v test_bench
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
  set_tests_properties(bench/agreement PROPERTIES TIMEOUT 900
    SKIP_REGULAR_EXPRESSION "OK \\(skipped=" ENVIRONMENT STRATA_BUILD=${PROJECT_BINARY_DIR})
endif()
