# The engine under faults. kill, full and memory take a seed and a scale, for a longer run.
add_library(faults_ledger STATIC ledger.c)
target_include_directories(faults_ledger PUBLIC ../unit/engine)
target_link_libraries(faults_ledger PUBLIC engine_rig)

foreach(name kill full memory process limits)
  add_executable(test_faults_${name} ${name}.c)
  target_link_libraries(test_faults_${name} PRIVATE faults_ledger)
  add_test(NAME faults/${name} COMMAND test_faults_${name})
endforeach()

foreach(function malloc calloc realloc aligned_alloc strdup strndup)
  target_link_options(test_faults_memory PRIVATE LINKER:--wrap=${function})
endforeach()
