add_library(model OBJECT drive.c check.c)
target_include_directories(model PRIVATE ../../include)

# For a longer run: test_model FIRST_SEED SEEDS, with -v to print each operation.
add_executable(test_model)
target_link_libraries(test_model PRIVATE model strata_static)
add_test(NAME model/agrees COMMAND test_model 1 60)

# The model must notice a fault. Each of these builds a copy of one engine file with `good`
# replaced by `bad`, links it ahead of the real one, and expects a wrong answer.
function(strata_planted_fault name file good bad)
  set(source ${PROJECT_SOURCE_DIR}/core/${file})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${source})
  file(READ ${source} text)
  string(FIND "${text}" "${good}" found)
  if(found EQUAL -1)
    message(FATAL_ERROR "the fault ${name} cannot be planted: ${file} has no '${good}'")
  endif()
  string(REPLACE "${good}" "${bad}" text "${text}")
  file(GENERATE OUTPUT ${name}.c CONTENT "${text}")
  add_executable(test_model_${name} ${CMAKE_CURRENT_BINARY_DIR}/${name}.c)
  target_link_libraries(test_model_${name} PRIVATE model strata_whole)
  add_test(NAME model/catches/${name} COMMAND test_model_${name} 1 60)
  set_tests_properties(model/catches/${name} PROPERTIES PASS_REGULAR_EXPRESSION "wrong answer")
endfunction()

strata_planted_fault(late_point_not_rolled_up rollup/seal.c
  "max64(view->head_spans.items[i].from_ms, view_horizon(view))"
  "max64(view->head_spans.items[i].from_ms, view->state.last_ms)")
strata_planted_fault(resend_counted_twice rollup/resend.c
  "time_ms <= bucket->last_ms" "time_ms < bucket->last_ms")
strata_planted_fault(reset_lost_between_buckets rollup/summary.c
  "value_rise(type, into->last, from->first)" "difference(type, from->first, into->last)")
