# What a release promises: its stores open, and its programs keep working.
add_library(compat_sample STATIC sample.c ../unit/engine/rig.c)
target_include_directories(compat_sample PUBLIC ../unit/engine)
target_link_libraries(compat_sample PUBLIC strata_whole PkgConfig::CMOCKA)
add_executable(compat_write write.c)
add_executable(compat_read read.c)
add_executable(compat_census census.c)
foreach(program compat_write compat_read compat_census)
  target_link_libraries(${program} PRIVATE compat_sample)
endforeach()

file(GLOB formats RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} CONFIGURE_DEPENDS format-*)
foreach(format IN LISTS formats)
  add_test(NAME compat/${format} COMMAND compat_read ${CMAKE_CURRENT_SOURCE_DIR}/${format})
endforeach()
add_test(NAME compat/census COMMAND compat_census WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR})
add_test(NAME compat/current
  COMMAND sh -ec [[rm -rf "$2"; "$0" "$3" "$2"; "$1" "$2"]] $<TARGET_FILE:compat_write>
    $<TARGET_FILE:compat_read> ${CMAKE_CURRENT_BINARY_DIR}/current
    ${CMAKE_CURRENT_SOURCE_DIR}/sample.schema.lua)

# Built by the test, so that a break fails that and not the build. The target is for the linters.
add_library(compat_abi OBJECT EXCLUDE_FROM_ALL abi.c)
target_include_directories(compat_abi PRIVATE ../../include)
if(NOT STRATA_SANITIZE)
  add_test(NAME compat/abi
    COMMAND bash ${CMAKE_CURRENT_SOURCE_DIR}/abi.sh ${CMAKE_C_COMPILER} ${PROJECT_BINARY_DIR})
endif()
