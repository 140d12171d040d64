find_package(PkgConfig REQUIRED)
pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# Every test runs under ctest. Those labelled "threads" also run under ThreadSanitizer.
add_subdirectory(../examples ../examples)
add_subdirectory(bench)
add_subdirectory(compat)
add_subdirectory(faults)
add_subdirectory(forward)
add_subdirectory(fuzz)
add_subdirectory(migrate)
add_subdirectory(model)
add_subdirectory(promql)
add_subdirectory(peers)
add_subdirectory(spec/server)

# The public headers stand alone in C99 and in C++, and their functions link from both.
add_executable(test_header_c99 header/c99.c)
add_executable(test_header_cxx header/cxx.cpp)
set_target_properties(test_header_c99 PROPERTIES C_STANDARD 99)
set_target_properties(test_header_cxx PROPERTIES CXX_STANDARD 11 CXX_EXTENSIONS OFF)
foreach(language c99 cxx)
  target_compile_options(test_header_${language} PRIVATE -pedantic-errors -Werror)
  target_link_libraries(test_header_${language} PRIVATE strata_shared)
  add_test(NAME header/${language} COMMAND test_header_${language})
endforeach()

add_executable(test_binding_host unit/binding/host.c)
target_include_directories(test_binding_host PRIVATE ../core)
target_link_libraries(test_binding_host PRIVATE strata_whole PkgConfig::LUAJIT PkgConfig::CMOCKA)
add_test(NAME binding/host COMMAND test_binding_host)
set_tests_properties(binding/host PROPERTIES LABELS threads)

# tests/spec/DIR/NAME_spec.lua is the test spec/DIR/NAME.
find_program(BUSTED busted REQUIRED)
find_program(LUAJIT_PROGRAM luajit REQUIRED)
add_executable(spec_interpreter spec/support/interpreter.c)
# The sanitizers look for the C++ runtime at start-up, before strata.so would bring it in.
target_link_options(spec_interpreter PRIVATE LINKER:--no-as-needed)
target_link_libraries(spec_interpreter PRIVATE PkgConfig::LUAJIT stdc++)
set(lua ${LUAJIT_PROGRAM})
if(STRATA_SANITIZE)
  set(lua ${CMAKE_CURRENT_BINARY_DIR}/spec_interpreter)
endif()
set(program ${PROJECT_BINARY_DIR}/strata)
file(GLOB_RECURSE specs RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS spec/*_spec.lua)
foreach(spec IN LISTS specs)
  string(REGEX REPLACE "_spec\\.lua$" "" name ${spec})
  add_test(NAME ${name} COMMAND ${lua} ${BUSTED} --ignore-lua tests/${spec}
    WORKING_DIRECTORY ${PROJECT_SOURCE_DIR})
  set_tests_properties(${name} PROPERTIES
    ENVIRONMENT "STRATA=${program};STRATA_BUILD=${PROJECT_BINARY_DIR};STRATA_LUA=${lua}")
endforeach()

add_subdirectory(docs)

# A test that runs one of the tools in ../shared, and is reported as skipped without that folder.
get_filename_component(shared ${PROJECT_SOURCE_DIR}/../shared ABSOLUTE)
function(strata_shared_test name tool)
  add_test(NAME shared/${name} COMMAND sh -c [[test -f "$0" || exit 77 && exec python3 "$0" "$@"]]
    ${shared}/tools/${tool} ${program} ${ARGN})
  set_tests_properties(shared/${name} PROPERTIES SKIP_RETURN_CODE 77 LABELS shared)
endfunction()

foreach(cases core exact files)
  strata_shared_test(cases/${cases} run-cases ${shared}/cases/${cases}.txt)
endforeach()
# Each set reads back unchanged, from a store of at most so many bytes a point or bucket.
function(strata_size_test set level limit)
  if(STRATA_SANITIZE AND "${set}" STREQUAL "router") # too slow there
    return()
  endif()
  strata_shared_test(size/${set}/${level} store-size ${shared}/data/sets/${set}.prom.zst ${level}
    ${limit})
endfunction()
strata_size_test(nab raw 1.40)
strata_size_test(cloud raw 3.05)
strata_size_test(weather raw 0.65)
strata_size_test(router raw 0.45)
strata_size_test(nab hourly 10.5)

# tests/unit/PART/NAME.c is the program test_PART_NAME, linked with the parts that PART needs.
function(strata_unit_tests part)
  file(GLOB sources CONFIGURE_DEPENDS unit/${part}/*.c)
  list(TRANSFORM ARGN PREPEND part_)
  foreach(source IN LISTS sources)
    get_filename_component(name ${source} NAME_WE)
    add_executable(test_${part}_${name} ${source})
    target_include_directories(test_${part}_${name} PRIVATE .)
    target_link_libraries(test_${part}_${name} PRIVATE ${ARGN} PkgConfig::CMOCKA)
    add_test(NAME ${part}/${name} COMMAND test_${part}_${name})
  endforeach()
endfunction()

strata_unit_tests(base base)
strata_unit_tests(codec codec base)
strata_unit_tests(schema script schema codec base)
target_compile_definitions(test_schema_statements PRIVATE SCHEMAS="${PROJECT_SOURCE_DIR}/schemas")
strata_unit_tests(store store codec base)
strata_unit_tests(rollup rollup codec base)

# The codecs as a host sees them. The tests borrow only their inputs from the core's headers.
foreach(name timeless vector)
  add_executable(test_codec_${name} unit/codec/public/${name}.c)
  target_include_directories(test_codec_${name} PRIVATE ../core)
  target_link_libraries(test_codec_${name} PRIVATE strata_static PkgConfig::CMOCKA PkgConfig::ZSTD)
  add_test(NAME codec/${name} COMMAND test_codec_${name})
endforeach()
add_test(NAME shared/timeless COMMAND test_codec_timeless ${shared}/data/timeless/tc)
set_tests_properties(shared/timeless PROPERTIES SKIP_RETURN_CODE 77 LABELS shared)

# The engine as a host sees it, through strata.h alone.
find_package(Threads REQUIRED)
add_library(engine_rig STATIC unit/engine/rig.c)
target_link_libraries(engine_rig PUBLIC strata_static PkgConfig::CMOCKA Threads::Threads)
foreach(name compaction concurrent conventions expiry instruments open query reload types write
    moving scripts stream_block streams)
  add_executable(test_engine_${name} unit/engine/${name}.c)
  target_link_libraries(test_engine_${name} PRIVATE engine_rig)
  add_test(NAME engine/${name} COMMAND test_engine_${name})
endforeach()
target_link_libraries(test_engine_stream_block PRIVATE m)
set_tests_properties(engine/concurrent engine/expiry engine/instruments engine/open engine/query
  engine/reload engine/scripts PROPERTIES LABELS threads)

add_executable(test_query_windows unit/query/windows.c unit/engine/rig.c)
target_include_directories(test_query_windows PRIVATE .)
target_link_libraries(test_query_windows PRIVATE strata_whole PkgConfig::CMOCKA)
add_test(NAME query/windows COMMAND test_query_windows)

# The readers as a server uses them: from memory, on several threads.
add_executable(test_formats_memory unit/formats/memory.c)
target_link_libraries(test_formats_memory PRIVATE objects_formats objects_migrate strata_whole
  PkgConfig::CMOCKA)
set_target_properties(test_formats_memory PROPERTIES LINKER_LANGUAGE CXX)
add_test(NAME formats/memory COMMAND test_formats_memory)
set_tests_properties(formats/memory PROPERTIES LABELS threads)

# Backups and damaged files. Planting a wrong bucket takes the engine's insides.
foreach(name backup damage)
  add_executable(test_faults_${name} faults/${name}.c unit/engine/rig.c)
  target_include_directories(test_faults_${name} PRIVATE unit/engine)
  target_link_libraries(test_faults_${name} PRIVATE strata_whole PkgConfig::CMOCKA)
  add_test(NAME faults/${name} COMMAND test_faults_${name})
endforeach()
