# The runner takes any scripts in the language of Prometheus's PromQL tests.
add_executable(promql_scripts run.c script.c check.c)
target_link_libraries(promql_scripts PRIVATE strata_whole)

add_test(NAME promql/scripts COMMAND promql_scripts ${CMAKE_CURRENT_SOURCE_DIR})
add_test(NAME promql/scripts/tiers COMMAND promql_scripts --tiers ${CMAKE_CURRENT_SOURCE_DIR})

get_filename_component(suite ${PROJECT_SOURCE_DIR}/../shared/data/promql ABSOLUTE)
add_test(NAME shared/promql COMMAND promql_scripts ${suite})
set_tests_properties(shared/promql PROPERTIES SKIP_RETURN_CODE 77 LABELS shared)

foreach(name refusals tiers)
  add_executable(test_promql_${name} ../unit/promql/${name}.c)
  target_include_directories(test_promql_${name} PRIVATE ..)
  target_link_libraries(test_promql_${name} PRIVATE engine_rig m)
  add_test(NAME promql/${name} COMMAND test_promql_${name})
endforeach()
